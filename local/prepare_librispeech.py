"""LibriSpeech (Panayotov et al., 2015): train-clean-5, dev-clean and test-clean, with CMUdict."""

from __future__ import annotations

import argparse
from pathlib import Path

from corpus import cmudict_path, corpus_root, read_cmudict, run, utterance, write_corpus
from download import download
from pronvar.corpus.data_dir import Utterance, read_text

HOME = "https://www.openslr.org/resources"
# set -> (part, OpenSLR resource, its published MD5)
PARTS = {
    "train": ("train-clean-5", 31, "5df7d4e78065366204ca6845bb08f490"),
    "dev": ("dev-clean", 12, "42e2234ba48799c1f50f24a7926300a1"),
    "test": ("test-clean", 12, "32fa31d27d2e1cad72775fee3f4849a9"),
}


def _read_part(directory: Path) -> list[Utterance]:
    return [
        utterance(name, name.split("-")[0], words, text.with_name(f"{name}.flac"))
        for text in sorted(directory.glob("*/*/*.trans.txt"))
        for name, words in read_text(text).items()
    ]


def prepare(args: argparse.Namespace) -> None:
    sets = {}
    for name, (part, resource, md5) in PARTS.items():
        directory = args.corpus_dir or download(
            f"{HOME}/{resource}/{part}.tar.gz", args.downloads / part, md5
        )
        sets[name] = _read_part(corpus_root(directory, part) / part)
    write_corpus(sets, cmudict_path(), args.out, read_cmudict, trim=True)


if __name__ == "__main__":
    run(__doc__, prepare)
