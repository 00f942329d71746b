"""How often something happens at its sites, by group, speaker and word, with 95% intervals."""

from collections.abc import Sequence
from math import hypot

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from pronvar.evidence.coding import Floats

COLUMNS = (
    *("kind", "name", "by", "group", "speaker", "word"),
    *("speakers", "sites", "applied", "rate", "low", "high"),
)
_QUANTILE = 0.975


def wilson_interval(rate: Floats, sites: Floats) -> tuple[Floats, Floats]:
    """Return the ends of Wilson's 95% interval for a rate at independent sites."""
    spread = ndtri(_QUANTILE) ** 2 / sites
    half_width = np.sqrt(spread * rate * (1 - rate) + spread**2 / 4)
    low, high = ((rate + spread / 2 + sign * half_width) / (1 + spread) for sign in (-1, 1))
    return low.clip(0, rate), high.clip(rate, 1)


def _rates_by(sites: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return a row of counts, a rate and its interval for each combination of `keys`.

    A speaker's sites are alike, so a thousand from three speakers say less about their group than
    a thousand from a hundred. As in Korn and Graubard (1998), the interval is for the number of
    independent sites that would give the variance that is seen between the speakers, made smaller
    still where the speakers are few. One speaker's interval is about that speaker alone.
    """
    by_speaker = sites.groupby(list(dict.fromkeys([*keys, "speaker"])))["applied"]
    counts = by_speaker.agg(sites="size", applied="sum").reset_index()
    totals = counts.groupby(list(keys))[["sites", "applied"]].transform("sum")
    expected = counts["sites"] * totals["applied"] / totals["sites"]
    counts = counts.assign(speakers=1, squares=(counts["applied"] - expected) ** 2)
    table = counts.groupby(list(keys))[["speakers", "sites", "applied", "squares"]].sum()
    speakers, number, applied, squares = table.to_numpy(float).T
    rate, freedom = applied / number, np.maximum(speakers - 1, 1)
    variance = speakers / freedom * squares / number**2
    effective = np.divide(rate * (1 - rate), variance, out=number.copy(), where=variance > 1e-12)
    effective *= np.where(speakers > 1, (ndtri(_QUANTILE) / stdtrit(freedom, _QUANTILE)) ** 2, 1)
    low, high = wilson_interval(rate, np.minimum(effective, number))
    return table.assign(rate=rate, low=low, high=high).reset_index()


def difference(
    first: tuple[float, float, float], second: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Return the first rate less the second, and the ends of its interval (Newcombe, 1998).

    Each is a rate with the ends of its own interval, and the two are of other speakers.
    """
    (a, a_low, a_high), (b, b_low, b_high) = first, second
    return a - b, a - b - hypot(a - a_low, b_high - b), a - b + hypot(a_high - a, b - b_low)


def rate_table(sites: pd.DataFrame, kind: str, keys: Sequence[str]) -> pd.DataFrame:
    """Return the rates of what `keys` name, as a table of COLUMNS.

    `sites` has the columns `name`, `group`, `speaker`, `word` and `applied`, which is 0 or 1. In
    the result, `by` says what a row is about: `all`, or a `group`, a `speaker` or a `word`. A
    speaker whose group is empty is in no group's row.
    """
    parts = {
        "all": _rates_by(sites, keys),
        "group": _rates_by(sites[sites["group"] != ""], [*keys, "group"]),
        "speaker": _rates_by(sites, [*keys, "group", "speaker"]),
    }
    if "word" not in keys:
        parts["word"] = _rates_by(sites, [*keys, "word"])
    tables = [
        table.assign(kind=kind, by=by).reindex(columns=COLUMNS, fill_value="")
        for by, table in parts.items()
    ]
    whole = pd.concat([table for table in tables if len(table)] or tables[:1])
    return whole.sort_values(list(keys), kind="stable", ignore_index=True)
