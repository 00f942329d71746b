"""Measure a phone recognizer against another aligner's boundaries, on native read speech."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pronvar.evidence.aligners.kaldi import read_ctm
from pronvar.evidence.tokens import read_tokens
from pronvar.pipeline.execution.executors import LOCAL
from pronvar.pipeline.execution.runner import open_runner
from pronvar.pipeline.steps.alignment import get_tokens
from pronvar.pipeline.steps.bundled_model import BUNDLED_MODEL, make_posteriors

MOST_MILLISECONDS, LEAST_PERCENT = 28, 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a data dir")
    parser.add_argument("lexicon", type=Path)
    parser.add_argument("ctm", type=Path, help="its words, as the other aligner timed them")
    parser.add_argument("--model", type=Path, default=BUNDLED_MODEL)
    args = parser.parse_args()
    with TemporaryDirectory() as folder, open_runner(1, LOCAL, search="numba") as runner:
        work = Path(folder)
        make_posteriors(runner, args.data, work / "posteriors", model=args.model)
        table = get_tokens(runner, args.data, args.lexicon, work / "posteriors", work / "evidence")
        tokens = read_tokens(table)
    reference = read_ctm([args.ctm], None, (), are_words=True)
    theirs = [word[1:] for utt in tokens["utt"].unique() for word in reference[utt]]
    lags = 1000 * (tokens[["start", "end"]].to_numpy(float) - np.array(theirs))
    error = np.abs(lags).mean()
    percent = 100 * (tokens["canonical"].astype(str) == tokens["observed"].astype(str)).mean()
    print(f"{len(tokens):,} words; {percent:.1f}% are heard in their dictionary form")
    print(f"Boundaries are {error:.1f} ms apart on average, and {lags.mean():+.1f} ms late")
    if error > MOST_MILLISECONDS or percent < LEAST_PERCENT:
        raise SystemExit(f"The targets are {MOST_MILLISECONDS} ms and {LEAST_PERCENT}%")


if __name__ == "__main__":
    main()
