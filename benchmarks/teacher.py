"""Check that a teacher's transcripts give 85% of the gain that the true ones give.

Usage: pronvar-python benchmarks/teacher.py [--teacher small] [--parts ...] CORPORA MODEL WORK
CORPORA is laid out as for retrain.py. Each part retrains MODEL twice on the same speech, once with
its transcripts and once without. Both models are tested on other speech, against true transcripts.
What is done in WORK is not done again.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from corpora import arctic, seconds_of, speechocean
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.evaluation.significance import resampled_sums
from pronvar.evaluation.wer import Score
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.vocabulary import Vocabulary
from runs import Runs
from timing import report

_MOST_LOST = 15  # percent of the gain
_ACCENTED = "speechocean762"
Speech = Sequence[Utterance]


def train_and_test(part: str, corpora: Path, runs: Runs) -> tuple[Speech, Speech]:
    """Return a quarter of an hour of the accented speech or of a voice, and 2,000 test words."""
    if part == _ACCENTED:
        train, test = speechocean(corpora / part, runs.work)
        return train[::11], test[::8]
    said = arctic(corpora / "voices" / part, Vocabulary(VoskModel(runs.model).lexicon))
    return said[:300], said[-240:]


def retrained(runs: Runs, part: str, train: Speech, test: Speech, teacher: str = "") -> Path:
    """Retrain on the true transcripts, or with a `teacher` on none."""
    name = f"{part}-{'teacher' if teacher else 'true'}"
    data = runs.data(name, train)
    if teacher:
        (data / "text").unlink()
    # With a token test set, all of the speech is for training and choosing.
    options = "--data", data, "--test-data", runs.data(f"{part}-token", test[:5])
    return runs.adapted(name, "--retrain", *options, *["--teacher", teacher] * bool(teacher))


def share_interval(shipped: Score, true: Score, taught: Score) -> tuple[float, float]:
    """Return the 95% interval of the teacher's share of the gain, in percent, by a bootstrap.

    A share of a gain that may be 0 has no bounds, and both ends are then NaN.
    """
    saved = (shipped.utterance_errors - score.utterance_errors for score in (true, taught))
    true_gains, gains = resampled_sums(*saved)
    if np.quantile(true_gains, 0.025) <= 0:
        return np.nan, np.nan
    low, high = np.quantile(100 * gains / true_gains.clip(1), [0.025, 0.975])
    return float(low), float(high)


def check(runs: Runs, part: str, train: Speech, test: Speech, teacher: str) -> bool:
    """Report the share of the gain that is lost with the teacher, and compare the two models."""
    print(f"{part}: {sum(map(seconds_of, train)) / 60:.1f} minutes to learn from")
    data = runs.data(f"{part}-test", test)
    true, taught = (retrained(runs, part, train, test, name) for name in ("", teacher))
    true_gain, gain = (100 - runs.remaining(model, data) for model in (true, taught))
    decodings = [runs.heard(model, data) for model in (runs.model, true, taught)]
    runs.compared(f"{taught.name} against {true.name}", data.name, *decodings[1:])
    low, high = share_interval(*(decoding.score for decoding in decodings))
    print(f"  the teacher's share of the gain has a 95% interval of {low:.0f}% to {high:.0f}%")
    lost = 100 * (1 - gain / true_gain) if true_gain > 0 else float("nan")
    return report(f"{part}: the gain that is lost", lost, _MOST_LOST, "%")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in "corpora", "model", "work":
        parser.add_argument(argument, type=Path)
    parser.add_argument("--teacher", default="small")
    parser.add_argument("--parts", nargs="+", default=[_ACCENTED, "bdl"], help="or other voices")
    args = parser.parse_args()
    shared = Runs(args.model, args.work)
    met = [
        check(shared, part, *train_and_test(part, args.corpora, shared), args.teacher)
        for part in args.parts
    ]
    sys.exit(not all(met))
