"""Tables that the verdicts print, and their pages show."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pronvar.progress import counted, examples, printable
from pronvar.results import Hits

_MOST_PRINTED_ROWS = 20


class Table(NamedTuple):
    """Headings and rows of text. The first `text_columns` are aligned left, the others right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    def lines(self, most: int = _MOST_PRINTED_ROWS) -> list[str]:
        """Return the first rows as aligned lines, or none if the table is empty."""
        cells = [list(map(printable, row)) for row in (self.headings, *self.rows[:most])]
        widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

        def padded(column: int, text: str) -> str:
            padding = " " * (widths[column] - _width(text))
            return text + padding if column < self.text_columns else padding + text

        lines = ["  ".join(map(padded, range(len(row)), row)).rstrip() for row in cells]
        if len(self.rows) > most:
            lines.append(f"... and {len(self.rows) - most:,} more in --json and the report.")
        return lines if self.rows else []


def _width(text: str) -> int:
    """Return the columns that a terminal takes for the text. A Han or Hangul letter takes two."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def hits_table(listed: Mapping[str, Mapping[str, Hits]]) -> Table:
    """Tabulate the listed words that were said or heard, the commonest first.

    `listed` has each model's counts, by its name.
    """
    words = next(iter(listed.values()))
    counts = {word: [hits[word] for hits in listed.values()] for word in words}
    events = {w: sum(h.hits + h.misses + h.false_alarms for h in counts[w]) for w in words}
    rows = [
        [word, name, f"{h.hits:,}", f"{h.misses:,}", f"{h.false_alarms:,}"]
        for word in sorted(filter(events.get, words), key=lambda word: -events[word])
        for name, h in zip(listed, counts[word], strict=True)
    ]
    return Table(["Listed word", "Model", "Hits", "Misses", "False alarms"], rows, 2)


def hits_summary(listed: Mapping[str, Mapping[str, Hits]]) -> Iterator[str]:
    """Sum up each model's counts over the listed words, and name those that nobody said."""
    words = next(iter(listed.values()))
    unsaid = [w for w in words if not any(h[w].hits + h[w].misses for h in listed.values())]
    for name, counts in listed.items() if words else ():
        hits = sum(h.hits for h in counts.values())
        said = hits + sum(h.misses for h in counts.values())
        false_alarms = counted(sum(h.false_alarms for h in counts.values()), "false alarm")
        if len(unsaid) < len(words) or any(h.false_alarms for h in counts.values()):
            yield f"Listed words, {name}: heard {hits:,} of {said:,}, with {false_alarms}."
    if unsaid:
        yield f"The test speech lacks {len(unsaid):,} of the listed words ({examples(unsaid)})."
