"""`pronvar align` beside `mfa align`: processor time and word boundaries, on one hour of speech.

    bin/pronvar-python benchmarks/align_speed.py TEST_CLEAN MFA_DICT MFA_MODEL WORK
    bin/pronvar-python benchmarks/align_speed.py DATA_DIR MFA_DICT MFA_MODEL WORK --ctm WORDS_CTM

`mfa` must be on PATH. Both get the same folder, the same dictionary and as many jobs. pronvar uses
its bundled recognizer, so the dictionary must be in ARPAbet. MFA's run is kept in WORK and used
again. Each first aligns one speaker untimed, since numba compiles parts of both on first use.
With --ctm, both align a data dir instead, and are compared with a third aligner's words.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

from corpora import ROOT, librispeech
from pronvar.evidence.aligners.kaldi import read_ctm
from pronvar.evidence.timed import Timed
from pronvar.io.data_dir import Utterance, by_speaker, read_data_dir
from pronvar.io.textgrids import parse_textgrid
from pronvar.io.writing import atomic_dir, write_lines
from timing import costed, report

_SECONDS, _SPEAKERS = 3600, 20
Words = Mapping[str, Sequence[Timed]]


def an_hour(test_clean: Path) -> Iterator[Utterance]:
    """Yield three minutes of each of 20 speakers."""
    total = 0.0
    speakers = list(by_speaker(librispeech(test_clean)).values())[::2][:_SPEAKERS]
    for number, utterances in enumerate(speakers, 1):
        for u in utterances:
            if u.audio and total < number * _SECONDS / len(speakers):
                total += soundfile.info(u.audio.source).duration
                yield u


def write_folders(utterances: Iterable[Utterance], out: Path) -> None:
    """Write the utterances as MFA takes them: a folder for each speaker, with .lab files."""
    for u in utterances:
        assert u.audio
        write_lines(lab := out / u.speaker / f"{u.id}.lab", [" ".join(u.words)])
        shutil.copyfile(u.audio.source, lab.with_suffix(Path(u.audio.source).suffix))


def _words(folder: Path) -> dict[str, list[Timed]]:
    """Return the words of each TextGrid in `folder`, by the file's name."""
    found = {}
    for file in folder.rglob("*.TextGrid"):
        tiers, _ = parse_textgrid(file.read_text("utf-8"), file)
        found[file.stem] = [Timed(i.label, i.start, i.end) for i in tiers[0].intervals if i.label]
    return found


def print_differences(name: str, words: Words, reference: Words) -> None:
    """Compare the starts and ends of words, in the files that have as many as the reference."""
    same = [utt for utt in reference if len(words.get(utt, ())) == len(reference[utt])]
    ours, theirs = ([word[1:] for utt in same for word in w[utt]] for w in (words, reference))
    signed = 1000 * np.subtract(ours, theirs)
    print(
        f"{name}: {len(signed):,} words, in {len(same)} of {len(reference)} files. A boundary is "
        f"{abs(signed).mean():.1f} ms away on average, {signed.mean():+.1f} ms with its sign, and "
        f"within 25 ms in {(abs(signed) <= 25).mean():.0%}."
    )


def main() -> int:
    """Run both aligners, and return 1 if pronvar takes more than half of MFA's time."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "corpus", "dictionary", "model", "work":
        parser.add_argument(name, type=Path)
    parser.add_argument("--nj", type=int, default=1)
    parser.add_argument("--only-mfa", action="store_true", help="run MFA, and keep its result")
    parser.add_argument("--ctm", type=Path)
    args = parser.parse_args()
    data, timing = args.work / "speech", args.work / f"mfa_seconds_{args.nj}.json"
    if not data.exists():
        with atomic_dir(data) as partial:
            write_folders(read_data_dir(args.corpus) if args.ctm else an_hour(args.corpus), partial)
    if not timing.exists():
        jobs = "-j", args.nj, "--use_mp" if args.nj > 1 else "--no_use_mp"
        mfa = "mfa", "align", *jobs, "--clean", "-t", args.work / "mfa_work"
        costed(*mfa, min(data.iterdir()), args.dictionary, args.model, args.work / "mfa_warm_up")
        seconds, _ = costed(*mfa, data, args.dictionary, args.model, args.work / "mfa")
        timing.write_text(json.dumps(seconds))
    if args.only_mfa:
        return 0
    align = ROOT / "bin/pronvar", "align", "--overwrite", "--nj", args.nj
    costed(*align, min(data.iterdir()), args.dictionary, args.work / "warm_up")
    ours, gigabytes = costed(*align, data, args.dictionary, args.work / "pronvar")
    theirs = json.loads(timing.read_text())
    print(f"Processor seconds: MFA {theirs:.1f}, and pronvar {ours:.1f} in {gigabytes:.2f} GB.")
    words = {name: _words(args.work / name) for name in ("pronvar", "mfa")}
    print_differences("pronvar against mfa", words["pronvar"], words["mfa"])
    if args.ctm:
        reference = read_ctm([args.ctm], None, (), are_words=True)
        for name, found in words.items():
            print_differences(f"{name} against the CTM", found, reference)
        return 0
    return int(not report("pronvar's processor time over MFA's", ours / theirs, 0.5, "times"))


if __name__ == "__main__":
    sys.exit(main())
