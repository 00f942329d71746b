"""Praat's TextGrids, in its long and short text formats."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.writing import write_lines

_VALUE = re.compile(r'"(?:[^"]|"")*"|(?<!\S)-?[\d.]+(?:[eE][-+]?\d+)?(?!\S)')
_TIER_SIZE = re.compile(r'^"(?:Interval|Text)Tier"\n"(?:[^"]|"")*"\n.+\n.+\n(.+)', re.MULTILINE)


class Interval(NamedTuple):
    """A labelled stretch of a recording, in seconds."""

    start: float
    end: float
    label: str


class Tier(NamedTuple):
    """A named row of intervals. `speaker` and `kind` are empty unless the file states them."""

    name: str
    intervals: list[Interval]
    speaker: str = ""
    kind: str = ""


def parse_textgrid(text: str, path: Path) -> tuple[list[Tier], float]:
    """Return a TextGrid's interval tiers and its end time. `path` is for messages."""
    from praatio.utilities.textgrid_io import parseTextgridStr

    # Praat reads only the numbers and strings, in any layout. praatio needs one on each line,
    # and its parser of the long format takes no exponent and drops a minus sign.
    values = _VALUE.findall(text)
    short = "\n".join(['File type = "ooTextFile short"', *values[1:2], "", *values[2:], ""])
    try:
        grid = parseTextgridStr(short, includeEmptyIntervals=True)
        # praatio reads a cut-off file without complaint.
        sizes = [len(tier["entries"]) for tier in grid["tiers"]]
        if len(sizes) == int(values[4]) and sizes == list(map(int, _TIER_SIZE.findall(short))):
            return [
                Tier(tier["name"], [Interval(float(a), float(b), x) for a, b, x in tier["entries"]])
                for tier in grid["tiers"]
                if tier["class"] == "IntervalTier"
            ], grid["xmax"]
    except (IndexError, ValueError):
        pass
    problem = "not a whole TextGrid; save it again from Praat as a text file"
    raise InputError(problem, path, text.rstrip().count("\n") + 1)


def write_textgrid(path: Path, tiers: Sequence[Tier], seconds: float) -> None:
    """Write interval tiers in Praat's long format. The time between intervals gets empty ones.

    The intervals of a tier must not overlap, and must end by `seconds`.
    """
    from praatio.utilities.textgrid_io import getTextgridAsStr

    span = {"xmin": 0, "xmax": seconds}
    listed = [
        {"class": "IntervalTier", "name": tier.name, "entries": tier.intervals, **span}
        for tier in tiers
    ]
    text = getTextgridAsStr({"tiers": listed, **span}, "long_textgrid", includeBlankSpaces=True)
    write_lines(path, [text.rstrip("\n")])
