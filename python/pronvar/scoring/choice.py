"""The one rule by which a recognizer is chosen: the fewest errors, within the limit on harm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from pronvar.scoring.significance import paired_test, resampled_sums
from pronvar.scoring.verdicts import MAX_HARM, SIGNIFICANCE
from pronvar.scoring.wer import Score

T = TypeVar("T")
# How sure we must be that the harm is within the limit. At 0.95, a recognizer that does no harm at
# all would mostly be refused, unless there were some 20,000 words to check it on.
_CONFIDENCE = 0.8


def harm(before: Score, after: Score, transcribed: bool = True) -> float:
    """The percent more errors that `after` makes.

    For speech without transcripts, the references are what `before` heard. There are then no
    errors to compare with, so it is the percent of the words that are heard otherwise.
    """
    whole = before.errors if transcribed else before.words
    return 100 * (after.errors - before.errors) / max(whole, 1)


def harm_bound(before: Score, after: Score, transcribed: bool = True) -> float:
    """The most that `harm` may be, allowing for the luck of the sample."""
    added = after.utterance_errors - before.utterance_errors
    whole = before.utterance_errors if transcribed else before.lengths
    more, of = resampled_sums(added, whole)
    return float(np.quantile(100 * more / of.clip(1), _CONFIDENCE))


class Rule(NamedTuple):
    """`significance` is the p-value under which a gain counts. With None, even a tie does."""

    significance: float | None = SIGNIFICANCE
    max_harm: float = MAX_HARM
    keep_is_transcribed: bool = True

    def is_harmless(self, shipped: Score, candidate: Score) -> bool:
        """Both are scores on the speech to keep."""
        return harm_bound(shipped, candidate, self.keep_is_transcribed) <= self.max_harm

    def is_in_doubt(self, shipped: Score, candidate: Score) -> bool:
        """The harm that was found is within the limit, but chance may hide more."""
        found = harm(shipped, candidate, self.keep_is_transcribed)
        return found <= self.max_harm and not self.is_harmless(shipped, candidate)

    def is_better(self, current: Score, candidate: Score) -> bool:
        if self.significance is None:
            return candidate.errors <= current.errors
        test = paired_test(current, candidate)
        return test.gain > 0 and test.p_value < self.significance

    def choose(self, current: Score, harmless: Mapping[T, Score]) -> T | None:
        """The best of the candidates, or None if it is not enough better than `current`."""
        best = min(harmless, key=lambda name: harmless[name].errors, default=None)
        return best if best is not None and self.is_better(current, harmless[best]) else None
