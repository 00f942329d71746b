"""How well an utterance's phones would fit its audio if some of them were others.

A confidence and a rule's site both ask that. The answer must not depend on the boundaries that the
dictionary's phones were given, so each alternative is aligned anew. Two tables make that cheap:

    before[i, t]    the best score of the first i phones in the first t frames
    after[i, t]     the best score of the other phones in the other frames

With `K AE T` as phones 4 to 6, the score of `K AE D` is `before[6]`, taken through D, plus
`after[7]`, at the best t. So all boundaries are free, and only one phone is aligned.

The scores are those of `PhoneScorer`, which have one form whatever the acoustic model is.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numba
import numpy as np
from numpy.typing import ArrayLike

from pronvar.acoustic.hmms import RIGHT, SILENCE_PHONE
from pronvar.acoustic.posteriors import Outputs, Posteriors, write_posteriors
from pronvar.decode.alignment import ALIGNMENT_WEIGHTS
from pronvar.decode.typed_alignment import UNKNOWN_PHONE, with_unknown_phone
from pronvar.evidence.coding import Floats, Ints
from pronvar.io.ark import Matrix

FRAME_SECONDS = 0.03
SCORE_RANGE = 25.5  # below each frame's best, so that a byte holds a score to 0.1
_KALDI_SCALE = 2.5  # with the best of all contexts, its phones lie that much closer than ours
_NEIGHBOURS, _MARGIN_FRAMES = 2, 3  # an alternative may move a boundary over so many of each


class PhoneScorer:
    """Reduces a model's scores to two columns a phone: for its first frame and its further ones.

    A phone of a Kaldi model takes the best of its pdfs, in any context, and shorter frames are
    added up to FRAME_SECONDS. `phones` are the model's, and then UNKNOWN_PHONE.
    """

    def __init__(self, outputs: Outputs) -> None:
        self.phones = (*outputs.phones, UNKNOWN_PHONE)
        self._frames_in_one = max(1, round(FRAME_SECONDS / outputs.frame_seconds))
        self._scale = np.float32(_KALDI_SCALE if outputs.kaldi_hmms else 1)
        self._pdfs: list[list[int]] = []
        for places in outputs.hmms.units:
            units = {unit for symbol_units in places for unit in symbol_units}
            states = [state for state in outputs.hmms.states if state.unit in units]
            self._pdfs.append(sorted({state.first_column for state in states}))
            self._pdfs.append(sorted({state.later_column for state in states}))

    def __call__(self, posteriors: Posteriors, utt: str) -> Matrix:
        """Return an utterance's scores as (frames, 2 * phones), with 0 for each frame's best."""
        by_pdf = posteriors.scores(utt, ALIGNMENT_WEIGHTS.prior)
        scores = np.column_stack([by_pdf[:, pdfs].max(axis=1) for pdfs in self._pdfs])
        scores = np.add.reduceat(scores, np.arange(0, len(scores), self._frames_in_one))
        scores = np.maximum(
            self._scale * (scores - scores.max(axis=1, keepdims=True)), -SCORE_RANGE
        )
        return with_unknown_phone(scores, FRAME_SECONDS)

    def for_phone_loop(self, posteriors: Posteriors, folder: Path) -> Posteriors:
        """Return `posteriors`, or for a GMM or a triphone model their reduction, in `folder`.

        A free loop over triphones has an arc for every three phones, and MFA's English models
        have hundreds of them with stress and word position.
        """
        outputs = posteriors.outputs
        if RIGHT not in outputs.hmms.asks and self._frames_in_one == 1:
            return posteriors
        seconds = self._frames_in_one * outputs.frame_seconds
        reduced = ((utt, self(posteriors, utt)[:, :-2]) for utt in posteriors.utterances)
        folder.mkdir()
        described = Outputs(outputs.phones, (1.0,) * len(self._pdfs), seconds)
        write_posteriors(described, reduced, folder, folder)
        return Posteriors(folder, posteriors.backend)


@numba.njit(cache=True)
def _through(row: Floats, by_column: Matrix, phone: int, first: int, out: Floats) -> None:
    """Take a row of `before` through a phone, into `out`. The rows begin at frame `first`."""
    begins, stays = by_column[2 * phone, first:], by_column[2 * phone + 1, first:]
    out[0] = best = -np.inf
    for t in range(len(row) - 1):
        out[t + 1] = best = max(row[t] + begins[t], best + stays[t])


@numba.njit(cache=True)
def _before(by_column: Matrix, phones: Ints, may_pause: Ints) -> Floats:
    """Return the table `before`. A row includes the pause that may follow its last phone."""
    table = np.full((len(phones) + 1, by_column.shape[1] + 1), -np.inf)
    table[0, 0], paused = 0.0, np.empty(table.shape[1])
    for at, row in enumerate(table):
        if at:
            _through(table[at - 1], by_column, phones[at - 1], 0, row)
        if may_pause[at]:
            _through(row, by_column, SILENCE_PHONE, 0, paused)
            for t in range(len(row)):
                row[t] = max(row[t], paused[t])
    return table


@numba.njit(cache=True)
def _back_through(row: Floats, by_column: Matrix, phone: int, out: Floats) -> None:
    """Take a row of `after` back through a phone, and keep the better of that and `out`."""
    rest = row[-1]  # the best score from the next frame on, for a phone that has begun
    for t in range(len(row) - 2, -1, -1):
        begun, rest = (
            by_column[2 * phone, t] + rest,
            max(row[t], by_column[2 * phone + 1, t] + rest),
        )
        out[t] = max(out[t], begun)


@numba.njit(cache=True)
def _after(by_column: Matrix, phones: Ints, may_pause: Ints) -> Floats:
    """Return the table `after`. A row includes the pause that may precede its first phone."""
    table = np.full((len(phones) + 1, by_column.shape[1] + 1), -np.inf)
    table[-1, -1] = 0.0
    for at in range(len(phones), -1, -1):
        if at < len(phones):
            _back_through(table[at + 1], by_column, phones[at], table[at])
        if may_pause[at]:
            _back_through(table[at], by_column, SILENCE_PHONE, table[at])
    return table


@numba.njit(cache=True)
def _between(before: Floats, strings: Ints, after: Floats, by_column: Matrix, first: int) -> Floats:
    """Return the score of each row of `strings` between two rows that begin at frame `first`."""
    best, rows = np.full(len(strings), -np.inf), np.empty((2, len(before)))
    for number, phones in enumerate(strings):
        row = before
        for at, phone in enumerate(phones):
            _through(row, by_column, phone, first, rows[at % 2])
            row = rows[at % 2]
        for t in range(len(row)):
            best[number] = max(best[number], row[t] + after[t])
    return best


class Realigner:
    """An utterance's words, each as the numbers of its phones, with optional pauses between them.

    `phones` has them end to end, and `score` is that of their best alignment. A score is -inf where
    there are more phones than frames.
    """

    def __init__(self, scores: Matrix, words: Sequence[Sequence[int]]) -> None:
        self._by_column = np.ascontiguousarray(scores.T, np.float32)
        self.phones = np.array([phone for word in words for phone in word], np.int64)
        self._may_pause = np.zeros(len(self.phones) + 1, np.int64)
        self._may_pause[[0, *accumulate(map(len, words))]] = 1
        self._before = _before(self._by_column, self.phones, self._may_pause)
        self.score = float(self._before[-1, -1])

    @cached_property
    def _after(self) -> Floats:
        return _after(self._by_column, self.phones, self._may_pause)

    @cached_property
    def _boundaries(self) -> list[int]:
        """A frame at which the best path is between phones i - 1 and i, for each i."""
        return (self._before + self._after).argmax(axis=1).tolist()

    def score_of(self, phones: Ints) -> float:
        """Return the score with as many other phones in place of all."""
        return float(_before(self._by_column, phones, self._may_pause)[-1, -1])

    def with_replaced(self, start: int, end: int, strings: ArrayLike) -> Floats:
        """Return the score with each of `strings` in place of the phones from `start` up to `end`.

        The strings must have one length, which may be 0.
        """
        first = self._boundaries[start - _NEIGHBOURS] if start >= _NEIGHBOURS else 0
        beyond = self._boundaries[end + _NEIGHBOURS : end + _NEIGHBOURS + 1]
        first, last = max(0, first - _MARGIN_FRAMES), beyond[0] + _MARGIN_FRAMES if beyond else None
        before, after = self._before[start, first:last], self._after[end, first:last]
        return _between(before, np.asarray(strings, np.int64), after, self._by_column, first)
