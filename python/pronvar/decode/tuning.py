"""Choose the search weights on dev lattices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from pronvar.decode.lattice import Lattice, Weights, best_path
from pronvar.files.reading import open_json
from pronvar.files.writing import write_json
from pronvar.measure.wer import Transcripts, edit_counts

_FORMAT, _VERSION = "pronvar-weights", 1
_LM_RATIO, _PENALTY_STEP, _PRIOR_STEP = 1.15, 0.3, 0.2
_FIRST_REACH = (2, 2, 1)
_MAX_REACH = 12
Point = tuple[int, ...]  # grid steps from the weights of the search


def read_weights(path: Path) -> Weights:
    with open_json(path, _FORMAT, _VERSION) as stored:
        return Weights(*(float(stored[name]) for name in Weights._fields))


def write_weights(weights: Weights, path: Path) -> None:
    write_json(path, _FORMAT, _VERSION, weights._asdict())


def weights_at(origin: Weights, point: Point) -> Weights:
    """The penalty moves in units of the LM weight, as Kaldi's does."""
    lm = origin.lm * _LM_RATIO ** point[0]
    values = (
        lm,
        lm * (origin.penalty / origin.lm + _PENALTY_STEP * point[1]),
        origin.prior + _PRIOR_STEP * point[2],
    )
    return Weights(*(round(value, 4) for value in values))


def best_point(errors: Callable[[Point], int]) -> Point:
    """Grid search, widened on every side where the best point lies on the edge.

    A point is judged together with its six neighbours: on a few thousand words, the single
    lowest count is mostly luck.
    """
    errors = cache(errors)

    def smoothed(point: Point) -> tuple[int, int]:
        around = [
            (*point[:axis], point[axis] + step, *point[axis + 1 :])
            for axis in range(3)
            for step in (-1, 1)
        ]
        return 2 * errors(point) + sum(map(errors, around)), sum(map(abs, point))

    low, high = [-reach for reach in _FIRST_REACH], list(_FIRST_REACH)
    while True:
        best = min(
            product(*(range(a, b + 1) for a, b in zip(low, high, strict=True))), key=smoothed
        )
        wider_low = [max(min(a, at - 1), -_MAX_REACH) for a, at in zip(low, best, strict=True)]
        wider_high = [min(max(b, at + 1), _MAX_REACH) for b, at in zip(high, best, strict=True)]
        if (wider_low, wider_high) == (low, high):
            return best
        low, high = wider_low, wider_high


class Rescorer:
    """The hypotheses that stored lattices give under other weights."""

    def __init__(
        self,
        lattices: Mapping[str, Lattice],
        words: Sequence[Sequence[str]],
        searched: Weights,
        priors: Sequence[float],
    ) -> None:
        self._lattices, self._words, self.searched = lattices, words, searched
        self._log_priors = np.log(priors)

    def hypotheses(self, weights: Weights) -> dict[str, tuple[str, ...]]:
        change = Weights(*(new - old for new, old in zip(weights, self.searched, strict=True)))
        found = {}
        for utt, lattice in self._lattices.items():
            tags = lattice.tag[best_path(lattice, change, self._log_priors)]
            found[utt] = tuple(w for tag in tags[tags > 0].tolist() for w in self._words[tag - 1])
        return found

    def tune(self, references: Transcripts) -> Point:
        @cache
        def utterance_errors(utt: str, words: tuple[str, ...]) -> int:
            return sum(edit_counts(references[utt], words))

        @cache
        def errors(point: Point) -> int:
            if point[2] and not self._log_priors.any():  # a Kaldi model's scores have no priors
                return errors((*point[:2], 0))
            hypotheses = self.hypotheses(weights_at(self.searched, point))
            return sum(utterance_errors(utt, hypotheses.get(utt, ())) for utt in references)

        return best_point(errors)
