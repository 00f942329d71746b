"""Whether two systems differ on the same utterances."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.scoring.wer import Score

RESAMPLES = 10_000
_BLOCK = 250


class Comparison(NamedTuple):
    """`gain` and its 95% interval are in WER points; above 0 the second system is better."""

    gain: float
    gain_low: float
    gain_high: float
    p_value: float
    improvement_probability: float


def resampled_sums(*columns: NDArray[Any]) -> list[NDArray[Any]]:
    """Each column's sum, for each of many draws of the rows. The draws are always the same."""
    rng, rows = np.random.default_rng(0), len(columns[0])
    draws = (rng.integers(rows, size=(_BLOCK, rows)) for _ in range(RESAMPLES // _BLOCK))
    return list(np.hstack([[column[drawn].sum(axis=1) for column in columns] for drawn in draws]))


def paired_bootstrap(
    first: Score, second: Score, groups: Mapping[str, str] | None = None
) -> Comparison:
    """Resample utterances, or whole `groups` of them such as speakers. The test is two-sided."""
    names = [groups[utt] for utt in first.utterances] if groups else first.utterances
    group = np.unique(names, return_inverse=True)[1]
    saved = np.bincount(group, first.utterance_errors - second.utterance_errors)
    words = np.bincount(group, first.lengths)
    all_saved, all_words = resampled_sums(saved, words)
    gains = 100 * all_saved / all_words.clip(1)
    tail = min(np.count_nonzero(gains <= 0), np.count_nonzero(gains >= 0))
    # With n groups that differ, no paired test can show more than n coin flips would.
    least = 2.0 ** (1 - np.count_nonzero(saved))
    p_value = min(1.0, max(2 * (tail + 1) / (RESAMPLES + 1), least))
    low, high = np.quantile(gains, [0.025, 0.975]).tolist()
    return Comparison(first.wer - second.wer, low, high, p_value, float(np.mean(gains > 0)))


def proportions_p_value(first: Score, second: Score) -> float:
    """Wester's two-sided difference of proportions. Unpaired, it takes words as independent."""
    a, b = (min(1.0, score.wer / 100) for score in (first, second))
    pooled = (a + b) / 2
    spread = math.sqrt(2 * pooled * (1 - pooled) / first.words)
    return math.erfc(abs(a - b) / spread / math.sqrt(2)) if spread else 1.0


def p_text(p_value: float) -> str:
    """Four decimals, or an exponent where those would show a zero. Underflow shows as 1e-300."""
    return f"{p_value:.4f}" if p_value >= 1e-4 else f"{max(p_value, 1e-300):.1e}"
