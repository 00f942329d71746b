"""Whether two systems differ on the same utterances."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.evaluation.wer import Score
from pronvar.results import SIGNIFICANCE

RESAMPLES = 10_000
LEAST_UTTERANCES = 6  # on which `paired_test` can be significant
_BLOCK = 250
_LONGEST_TAIL = math.ceil(SIGNIFICANCE / 2 * (RESAMPLES + 1)) - 2  # that is still significant


class Comparison(NamedTuple):
    """`gain` and its 95% interval are in WER points; above 0 the second system is better."""

    gain: float
    gain_low: float
    gain_high: float
    p_value: float
    improvement_probability: float


def resampled_sums(*columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Return each column's sums over RESAMPLES bootstrap draws of the rows.

    The columns have one length and share the draws, which are always the same.
    """
    rng, rows = np.random.default_rng(0), len(columns[0])
    draws = (rng.integers(rows, size=(_BLOCK, rows)) for _ in range(RESAMPLES // _BLOCK))
    return list(np.hstack([[column[drawn].sum(axis=1) for column in columns] for drawn in draws]))


def error_interval(errors: Score) -> tuple[float, float]:
    """Return the 95% interval of an error rate, in percent.

    It is a bootstrap over the utterances, as in Kaldi's compute-wer-bootci. That has no width where
    they are few or all right, so it is widened to hold Wilson's interval for independent words.
    """
    wrong, words = resampled_sums(errors.utterance_errors, errors.lengths)
    low, high = np.quantile(wrong / words.clip(1), [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2])
    count, z = errors.words, NormalDist().inv_cdf(1 - SIGNIFICANCE / 2)
    if (share := errors.errors / count) <= 1:
        reach = z * math.sqrt(count * share * (1 - share) + z**2 / 4) / (count + z**2)
        middle = (errors.errors + z**2 / 2) / (count + z**2)
        low, high = min(low, max(0, middle - reach)), max(high, min(1, middle + reach))
    return 100 * float(low), 100 * float(high)


def paired_test(first: Score, second: Score, groups: Mapping[str, str] | None = None) -> Comparison:
    """Compare two systems by a two-sided permutation test, and invert it for the interval.

    If the systems are alike, swapping their outputs for any utterances changes nothing. A swap
    gives at least the gain that was seen just when the swapped utterances gain nothing together.
    So the test draws random halves of the utterances, or of whole `groups` such as speakers:

    - p is twice the share of the halves whose gain is on the other side of 0, or at 0.
    - The interval holds the middle 95% of the halves' gains (Hartigan, 1969).

    So the interval excludes 0 exactly when p < 0.05. That takes six utterances that differ, since
    five of five coins fall alike too often.
    """
    if first is second:
        return Comparison(0.0, 0.0, 0.0, 1.0, 0.0)
    names = [groups[utt] for utt in first.utterances] if groups else first.utterances
    group = np.unique(names, return_inverse=True)[1]
    saved = np.bincount(group, first.utterance_errors - second.utterance_errors)
    columns = np.array([saved, np.bincount(group, first.lengths)])
    rng = np.random.default_rng(0)
    halves = (rng.integers(2, size=(len(saved), _BLOCK)) for _ in range(RESAMPLES // _BLOCK))
    half_saved, half_words = np.hstack([columns @ is_drawn for is_drawn in halves])
    gains = 100 * half_saved / half_words.clip(1)
    tail = min(np.count_nonzero(gains <= 0), np.count_nonzero(gains >= 0))
    p_value = min(1.0, 2 * (tail + 1) / (RESAMPLES + 1))
    # An empty half rules out no gain at all.
    is_empty = (half_saved == 0) & (half_words == 0)
    widest = max(100, np.abs(gains).max())
    low = np.sort(np.where(is_empty, -widest, gains))[_LONGEST_TAIL]
    high = np.sort(np.where(is_empty, widest, gains))[-1 - _LONGEST_TAIL]
    gain = first.wer - second.wer
    return Comparison(gain, float(low), float(high), p_value, float(np.mean(gains > 0)))


def proportions_p_value(first: Score, second: Score) -> float:
    """Return the two-sided p-value of Wester's test for a difference of proportions.

    The test is unpaired, and takes words as independent.
    """
    a, b = (min(1.0, score.wer / 100) for score in (first, second))
    pooled = (a + b) / 2
    spread = math.sqrt(2 * pooled * (1 - pooled) / first.words)
    return math.erfc(abs(a - b) / spread / math.sqrt(2)) if spread else 1.0


def p_text(p_value: float) -> str:
    """Format a p-value to four decimals, or with an exponent where it is under 0.0001.

    Underflow shows as 1e-300.
    """
    return f"{p_value:.4f}" if p_value >= 1e-4 else f"{max(p_value, 1e-300):.1e}"
