"""Choose the lines of a script, so that its minutes cover the most words and phones."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from pronvar.adaptation.script.sentences import Line
from pronvar.lexicon.model import Lexicon, Phones

# Reading aloud, with a breath between the lines. A new word has about as many phones as letters.
_PHONES_A_SECOND, _PAUSE_SECONDS = 10.0, 1.0
_PHONE_WEIGHT = 20  # a phone that the script lacks counts as this many pairs of phones


class Selection:
    """The lines so far, with the count of each phone and of each pair of neighbouring phones."""

    def __init__(self, lexicon: Lexicon, seconds: float) -> None:
        self._lexicon, self._most_seconds = lexicon, seconds
        self.lines: dict[Line, None] = {}
        self.seconds = 0.0
        self.counts = Counter[Phones]()

    def _phones(self, line: Line) -> list[str]:
        """Return the line's phones, with an empty string for each of an OOV word's."""
        known = self._lexicon
        return [
            p for w in line.words for p in (known[w][0].phones if w in known else [""] * len(w))
        ]

    def units(self, line: Line) -> set[Phones]:
        """Return the line's phones and its pairs of phones."""
        phones = self._phones(line)
        return {unit for unit in (*zip(phones), *pairwise(phones)) if all(unit)}

    def seconds_of(self, line: Line) -> float:
        """Estimate how long it takes to read the line."""
        return len(self._phones(line)) / _PHONES_A_SECOND + _PAUSE_SECONDS

    def _worth(self, units: Iterable[Phones]) -> float:
        """Return the gain of more examples of these units, which falls with each that there is."""
        counts = self.counts
        return sum(1 / (1 + counts[u]) ** 2 * (1 if u[1:] else _PHONE_WEIGHT) for u in units)

    def best(self, lines: Iterable[Line]) -> Line | None:
        """Return the line that adds most for each second, among those not yet taken."""
        new = (line for line in lines if line not in self.lines)
        return max(new, key=lambda x: self._worth(self.units(x)) / self.seconds_of(x), default=None)

    def take(self, line: Line, share: float = 1.0) -> bool:
        """Add the line, unless the script would then pass that `share` of its time."""
        if line in self.lines or self.seconds + self.seconds_of(line) > share * self._most_seconds:
            return False
        self.lines[line] = None
        self.seconds += self.seconds_of(line)
        self.counts.update(self.units(line))
        return True

    def fill(self, lines: Sequence[Line]) -> None:
        """Take the best of `lines` again and again, until none fits.

        A line's worth only falls as others are taken. So its last worth is an upper bound, and
        only the line at the top of the heap has to be looked at again (the lazy greedy algorithm).
        """
        rows = [(sorted(self.units(line)), self.seconds_of(line)) for line in lines]
        heap = [(-self._worth(units) / seconds, at) for at, (units, seconds) in enumerate(rows)]
        heapq.heapify(heap)
        while heap:
            units, seconds = rows[at := heapq.heappop(heap)[1]]
            if self.seconds + seconds <= self._most_seconds:
                if heap and (entry := (-self._worth(units) / seconds, at)) > heap[0]:
                    heapq.heappush(heap, entry)
                else:
                    self.take(lines[at])
