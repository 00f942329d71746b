"""`pronvar align` beside `mfa align`: processor time and word boundaries, on one hour of speech.

    bin/pronvar-python benchmarks/align_speed.py TEST_CLEAN MFA_DICT MFA_MODEL WORK

`mfa` must be on PATH. Both get the same folder, the same dictionary and as many jobs. pronvar uses
its bundled recognizer, so the dictionary must be in ARPAbet. MFA's run is kept in WORK and used
again. pronvar first aligns one speaker untimed, since numba compiles the search on first use.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile

from corpora import ROOT, librispeech
from pronvar.io.data_dir import by_speaker
from pronvar.io.textgrids import Interval, parse_textgrid
from pronvar.io.writing import atomic_dir, write_lines
from timing import costed, report

_SECONDS, _SPEAKERS = 3600, 20


def write_hour(test_clean: Path, out: Path) -> None:
    """Write three minutes of each of 20 speakers, in folders with .lab files."""
    total = 0.0
    speakers = list(by_speaker(librispeech(test_clean)).values())[::2][:_SPEAKERS]
    for number, utterances in enumerate(speakers, 1):
        for u in utterances:
            if u.audio and total < number * _SECONDS / len(speakers):
                write_lines(out / u.speaker / f"{u.id}.lab", [" ".join(u.words)])
                shutil.copyfile(u.audio.source, out / u.speaker / f"{u.id}.flac")
                total += soundfile.info(u.audio.source).duration


def _words(textgrid: Path) -> list[Interval]:
    tiers, _ = parse_textgrid(textgrid.read_text("utf-8"), textgrid)
    return [interval for interval in tiers[0].intervals if interval.label]


def print_differences(ours: Path, theirs: Path) -> None:
    """Compare the starts and ends of words, in the TextGrids that have the same words."""
    differences, files = list[float](), sorted(theirs.rglob("*.TextGrid"))
    same = 0
    for file in files:
        if (other := ours / file.relative_to(theirs)).exists():
            a, b = _words(other), _words(file)
            if [word.label for word in a] == [word.label for word in b]:
                same += 1
                differences += list(np.subtract([w[:2] for w in a], [w[:2] for w in b]).flat)
    signed = 1000 * np.array(differences)
    print(
        f"{len(signed) // 2:,} words, in {same} of MFA's {len(files)} files; pronvar wrote "
        f"{len(list(ours.rglob('*.TextGrid')))}. A word boundary is {abs(signed).mean():.1f} ms "
        f"from MFA's on average, {signed.mean():+.1f} ms with its sign, and within 25 ms in "
        f"{(abs(signed) <= 25).mean():.0%}."
    )


def main() -> int:
    """Run both aligners, and return 1 if pronvar takes more than half of MFA's time."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "test_clean", "dictionary", "model", "work":
        parser.add_argument(name, type=Path)
    parser.add_argument("--nj", type=int, default=1)
    parser.add_argument("--only-mfa", action="store_true", help="run MFA, and keep its result")
    args = parser.parse_args()
    data, timing = args.work / "hour", args.work / f"mfa_seconds_{args.nj}.json"
    if not data.exists():
        with atomic_dir(data) as partial:
            write_hour(args.test_clean, partial)
    if not timing.exists():
        inputs = data, args.dictionary, args.model, args.work / "mfa"
        jobs = "-j", args.nj, "--use_mp" if args.nj > 1 else "--no_use_mp"
        seconds, _ = costed("mfa", "align", *inputs, *jobs, "--clean", "-t", args.work / "mfa_work")
        timing.write_text(json.dumps(seconds))
    if args.only_mfa:
        return 0
    align = ROOT / "bin/pronvar", "align", "--overwrite", "--nj", args.nj
    costed(*align, min(data.iterdir()), args.dictionary, args.work / "warm_up")
    ours, gigabytes = costed(*align, data, args.dictionary, args.work / "pronvar")
    theirs = json.loads(timing.read_text())
    print(f"Processor seconds: MFA {theirs:.1f}, and pronvar {ours:.1f} in {gigabytes:.2f} GB.")
    print_differences(args.work / "pronvar", args.work / "mfa")
    return int(not report("pronvar's processor time over MFA's", ours / theirs, 0.5, "times"))


if __name__ == "__main__":
    sys.exit(main())
