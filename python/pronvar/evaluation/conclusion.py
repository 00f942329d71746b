"""The statement that opens a verdict: better, worse, or too little speech to tell."""

from __future__ import annotations

import math

from pronvar.progress import counted
from pronvar.results import BETTER, SIGNIFICANCE, UNCLEAR, WORSE, WerChange

TITLES = {BETTER: "Better", WORSE: "Worse", UNCLEAR: "Too little speech to tell"}
_WORTHWHILE_GAIN = 0.1  # of the errors
_STANDARD_ERRORS = 2.8  # a gain this large gives p < 0.05 in four samples of five
_INTERVAL_WIDTH = 3.92  # in standard errors
_CHANGED_SHARE = 0.4  # of the errors, that come or go between two recognizers at the least
_LEAST_MORE_WORDS = 100


def conclusion_of(change: WerChange, is_dev: bool = False) -> str:
    """Return BETTER or WORSE if the paired test is significant, and else UNCLEAR.

    The dev set, which tuned the weights and chose the recognizer, can show harm but no gain.
    """
    if change.p_value >= SIGNIFICANCE:
        return UNCLEAR
    if change.after >= change.before:
        return WORSE
    return UNCLEAR if is_dev else BETTER


def words_to_tell(change: WerChange) -> int:
    """Estimate how many test words would show the difference that was seen.

    A smaller one than a tenth of the errors is taken to be that tenth, unless the test set was
    already large enough to show it.
    """
    errors = max(change.before * change.words / 100, 1)
    width = change.gain_high - change.gain_low  # of a few utterances, it is all that can be
    measured = width / _INTERVAL_WIDTH * change.words / 100 if width < 100 else 0
    detectable = _STANDARD_ERRORS * max(measured, math.sqrt(_CHANGED_SHARE * errors))
    seen, worthwhile = (
        abs(change.before - change.after) * change.words / 100,
        _WORTHWHILE_GAIN * errors,
    )
    gain = max(seen, worthwhile if worthwhile < detectable else worthwhile / 10)
    return math.ceil(change.words * (detectable / gain) ** 2)


def headline(change: WerChange, seconds: float | None = None, is_dev: bool = False) -> str:
    """Word the conclusion with its figures. `seconds` is the length of the test speech."""
    conclusion = conclusion_of(change, is_dev)
    size = counted(change.words, change.unit if is_dev else f"test {change.unit}")
    figures = (
        f"{change.name} {change.before:.2f} before and {change.after:.2f} after, on "
        f"{size}. The gain's 95% interval is "
        f"{change.gain_low:.2f} to {change.gain_high:.2f} points (p = {change.p_value:.4f})."
    )
    if conclusion != UNCLEAR:
        return f"{TITLES[conclusion]}. {figures}"
    if conclusion_of(change) == BETTER:
        words = max(words_to_tell(change), change.words)
        remedy = f"There is no test set: give --test-data with about {words:,} {change.unit}s"
        return f"{TITLES[UNCLEAR]}. {remedy}. On dev, {figures}"
    more = max(words_to_tell(change) - change.words, change.words, _LEAST_MORE_WORDS)
    amount = f"{float(f'{more:.2g}'):,.0f} more {change.unit}s of test speech"
    if seconds:
        amount += f", or {counted(math.ceil(seconds / 60 * more / change.words), 'minute')}"
    return f"{TITLES[UNCLEAR]}. A sure answer takes about {amount}. {figures}"
