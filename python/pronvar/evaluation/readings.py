"""Score a hypothesis against a transcript that can be read in several ways, as sclite does.

`1990` may have been said in three ways, and nobody knows what `[inaudible]` was. To let one model's
hearing settle that would favour it. So every reading is right, for every model.
"""

from collections.abc import Sequence

import kaldialign
import numpy as np
from numpy.typing import NDArray

from pronvar.io.data_dir import Words
from pronvar.io.recordings.vocabulary import Slot

Row = NDArray[np.int32]
GAP = ""  # stands opposite an insertion or a deletion


def _after(row: Row, way: Words, heard: NDArray[np.str_]) -> Row:
    """Extend a row of edit distances, which has one for each prefix of `heard`, by these words."""
    steps = np.arange(len(row), dtype=np.int32)
    for word in way:
        best = row + 1
        best[1:] = np.minimum(best[1:], row[:-1] + (heard != word))
        row = np.minimum.accumulate(best - steps) + steps  # with insertions
    return row


def closest_reading(slots: Sequence[Slot], hypothesis: Words) -> tuple[Words, Words]:
    """Return the reading with the fewest errors, and the hypothesis that is scored against it.

    That lacks the words which fall in an UNKNOWN slot. Of equal ways, the likeliest is taken.

    A backward pass finds, at each slot that leaves a choice, the fewest errors of the rest of the
    transcript against each suffix of the hypothesis. The forward pass can then choose slot by slot.

    >>> slots = [(("room",),), (("twelve",), ("one", "two")), (), (("now",),)]
    >>> closest_reading(slots, ("broom", "one", "two", "er", "now"))
    (('room', 'one', 'two', 'now'), ('broom', 'one', 'two', 'now'))
    """
    heard = np.array(hypothesis, str)
    row = first_row = np.arange(len(heard) + 1, dtype=np.int32)
    rest: dict[int, Row] = {}
    for number, slot in reversed(list(enumerate(slots))):
        if len(slot) != 1:
            rest[number] = row[::-1]
        rows = [_after(row, way[::-1], heard[::-1]) for way in slot]
        row = np.min(rows, axis=0) if slot else np.minimum.accumulate(row)

    said: list[str] = []
    row, is_scored = first_row, np.ones(len(heard), bool)
    for number, slot in enumerate(slots):
        if slot:
            rows = [_after(row, way, heard) for way in slot]
            best = int(np.argmin([(r + rest[number]).min() for r in rows])) if slot[1:] else 0
            said += slot[best]
            row = rows[best]
        else:
            end = int((np.minimum.accumulate(row) + rest[number]).argmin())
            start = int(row[: end + 1].argmin())
            is_scored[start:end] = False
            # From here on, every path goes through that choice.
            steps = first_row - end
            row = np.where(steps < 0, np.iinfo(np.int32).max // 2, row[start] + steps)
    return tuple(said), tuple(heard[is_scored].tolist())


def aligned(reference: Words, hypothesis: Words) -> list[tuple[str, str]]:
    """Pair the tokens of both with the fewest errors."""
    return kaldialign.align(list(reference), list(hypothesis), GAP)


def in_parts(reference: Words, hypothesis: Words, count: int) -> list[tuple[Words, Words]]:
    """Cut a reference into `count` even parts, and its hypothesis where that is aligned to them.

    The parts together have the errors of the whole.
    """
    parts: list[list[tuple[str, str]]] = [[] for _ in range(count)]
    passed = 0
    for pair in aligned(reference, hypothesis):
        parts[min(count - 1, passed * count // max(len(reference), 1))].append(pair)
        passed += pair[0] != GAP
    return [(tuple(a for a, _ in part if a), tuple(b for _, b in part if b)) for part in parts]
