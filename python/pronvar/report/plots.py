"""Two kinds of SVG plot. They are drawn here so that each mark can name itself on hover."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pronvar.report.markup import Markup, tag

_WIDTH, _HEIGHT, _ROW, _CHARACTER = 420, 290, 20, 6.8
_MOST_LABELS = 12
# In the SVG itself, so that a plot also stands alone as a file.
_STYLE = Markup(
    "<style>.plot{font:12px system-ui,sans-serif;background:#fff}.plot text{fill:#333}"
    ".plot line{stroke:#e2e2e2}.plot .mark{fill:#7a8794;stroke:#7a8794}"
    ".plot .best{fill:#0a6e5c;stroke:#0a6e5c}.plot .base{fill:#b3541e;stroke:#b3541e}"
    ".plot circle{fill-opacity:.75}</style>"
)


class Mark(NamedTuple):
    name: str
    x: float
    y: float = 0.0
    kind: str = "mark"  # `best` and `base` stand out, and are labelled first
    low: float = 0.0
    high: float = 0.0


class _Axis:
    def __init__(
        self, values: Sequence[float], first: float, last: float, log: bool = False
    ) -> None:
        self._scale = math.log10 if log and min(values) > 0 else float
        low, high = self._scale(min(values)), self._scale(max(values))
        margin = (high - low) * 0.06 or 0.5
        self._low, self._high, self._first, self._last = low - margin, high + margin, first, last

    def __call__(self, value: float) -> float:
        share = (self._scale(value) - self._low) / (self._high - self._low)
        return round(self._first + share * (self._last - self._first), 1)

    def ticks(self) -> list[float]:
        low, high = self._low, self._high
        if self._scale is math.log10:
            powers = range(math.floor(low), math.ceil(high))
            if high - low > 0.8:
                steps = [m * 10.0**p for p in powers for m in (1, 2, 5)]
                return [step for step in steps if low <= math.log10(step) <= high]
            low, high = 10**low, 10**high
        unit = 10 ** math.floor(math.log10((high - low) / 6))
        step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= (high - low) / 6)
        return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _svg(label: str, height: float, x: _Axis, x_name: str, *parts: Markup) -> Markup:
    grid = []
    for tick in x.ticks():
        grid.append(tag("line", x1=x(tick), x2=x(tick), y1=8, y2=height - 40))
        grid.append(tag("text", f"{tick:g}", x=x(tick), y=height - 26, text_anchor="middle"))
    grid.append(tag("text", x_name, x=_WIDTH - 10, y=height - 8, text_anchor="end"))
    box = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {_WIDTH} {height}"}
    return tag("svg", _STYLE, *grid, *parts, class_="plot", role="img", aria_label=label, **box)


def _dot(mark: Mark, x: float, y: float, hint: str) -> Markup:
    return tag("circle", tag("title", f"{mark.name}: {hint}"), cx=x, cy=y, r=4, class_=mark.kind)


def intervals(marks: Sequence[Mark], x_name: str) -> Markup:
    """Draw an SVG plot with a row for each mark: a dot at `x` and a bar from `low` to `high`."""
    left = min(210, 12 + _CHARACTER * max(len(mark.name) for mark in marks))
    x = _Axis([end for mark in marks for end in (mark.low, mark.high)], left + 6, _WIDTH - 10)

    def rows() -> Iterator[Markup]:
        for i, mark in enumerate(marks):
            y = 18 + i * _ROW
            yield tag("text", mark.name, x=left, y=y + 4, text_anchor="end")
            yield tag("line", x1=x(mark.low), x2=x(mark.high), y1=y, y2=y, class_=mark.kind)
            yield _dot(mark, x(mark.x), y, f"{mark.x:.2f} ({mark.low:.2f} to {mark.high:.2f})")

    return _svg(f"{x_name} by condition", 48 + len(marks) * _ROW, x, x_name, *rows())


def scatter(marks: Sequence[Mark], x_name: str, y_name: str, log: bool = False) -> Markup:
    """Draw an SVG scatter plot. With `log`, the x axis is logarithmic if every x is above 0."""
    x = _Axis([mark.x for mark in marks], 44, _WIDTH - 10, log)
    y = _Axis([mark.y for mark in marks], _HEIGHT - 40, 24)

    def parts() -> Iterator[Markup]:
        yield tag("text", y_name, x=4, y=13, paint_order="stroke", stroke="#fff", stroke_width=6)
        for tick in y.ticks():
            kind = "base" if tick == 0 else None
            yield tag("line", x1=44, x2=_WIDTH - 10, y1=y(tick), y2=y(tick), class_=kind)
            yield tag("text", f"{tick:g}", x=38, y=y(tick) + 4, text_anchor="end")
        ranked = sorted(marks, key=lambda mark: mark.kind == "mark")
        for mark in reversed(ranked):
            yield _dot(mark, x(mark.x), y(mark.y), f"{mark.x:.2f}, {mark.y:.2f}")
        taken: list[tuple[float, float, float]] = []
        for mark in (
            ranked if len(marks) <= _MOST_LABELS else (m for m in ranked if m.kind != "mark")
        ):
            width, at = _CHARACTER * len(mark.name), y(mark.y)
            left = x(mark.x) + 8 if x(mark.x) + 8 + width < _WIDTH else x(mark.x) - 8 - width
            if all(abs(at - row) > 12 or left > b or left + width < a for a, b, row in taken):
                taken.append((left, left + width, at))
                yield tag("text", mark.name, x=round(left, 1), y=at + 4)

    return _svg(f"{y_name} against {x_name}", _HEIGHT, x, x_name, *parts())
