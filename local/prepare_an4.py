"""CMU's AN4: spelled names, addresses and numbers."""

import argparse
from pathlib import Path

from corpus import corpus_root, run, utterance, write_corpus
from download import download
from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance, hold_out
from pronvar.io.reading import numbered_fields
from wav_copies import as_wav

URL = "https://github.com/cmusphinx/an4/archive/b567d132f43304e70a2b2eca6077f22255311812.tar.gz"
DEV_SPEAKERS = 12


def _official_set(root: Path, name: str) -> list[Utterance]:
    """Read the set `name` from its list of files and its transcripts, which end in (FILE)."""
    listed = (Path(fields[0]) for _, fields in numbered_fields(root / f"etc/an4_{name}.fileids"))
    files = {file.name: file for file in listed}
    path = root / "etc" / f"an4_{name}.transcription"
    utterances = []
    for number, (*words, label) in numbered_fields(path):
        if not (file := files.get(label.strip("()"))):
            problem = f"{label} is not in an4_{name}.fileids; unpack the corpus again"
            raise InputError(problem, path, number)
        sphere = root / "wav" / f"{file}.sph"
        audio = sphere if sphere.exists() else root / "wav" / f"{file}.wav"
        spoken = [word for word in words if word not in ("<s>", "</s>")]
        speaker = file.parent.name
        utterances.append(utterance(f"{speaker}-{file.name}", speaker, spoken, audio))
    return utterances


def prepare(args: argparse.Namespace) -> None:
    """Write AN4's data dirs and dict dir, with 12 training speakers as the dev set."""
    root = corpus_root(args.corpus_dir or download(URL, args.downloads / "an4"), "etc/an4.dic")
    train, dev = hold_out(_official_set(root, "train"), DEV_SPEAKERS)
    sets = {"train": train, "dev": dev, "test": _official_set(root, "test")}
    write_corpus(as_wav(sets, args.out), root / "etc" / "an4.dic", args.out)


if __name__ == "__main__":
    run(__doc__, prepare)
