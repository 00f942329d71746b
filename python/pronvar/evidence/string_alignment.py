"""Align observed phones with canonical ones by dynamic programming over phonetic distances."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numba
import numpy as np

from pronvar.evidence.coding import Alphabet, Floats, Ints, Strings
from pronvar.lexicon.model import Phones
from pronvar.lexicon.phone_classes import PhoneClasses

INSERTED = -1
_COST_PER_SECOND_APART = 4.0
# Between middles. It only breaks ties, as when one T is heard for the two of `that time`.
_COST_PER_SECOND_OFF_CENTRE = 1e-3
_MOST_TIMED_PHONES = 2000


@numba.njit(cache=True)
def edit_table(substitution: Floats) -> Floats:
    """Return the edit distances between all prefixes of two strings.

    `substitution` has the costs, of shape (canonical, observed). Insertions and deletions cost 1.
    The result has shape (canonical + 1, observed + 1), and its last cell is the whole distance.
    """
    rows, columns = substitution.shape
    table = np.empty((rows + 1, columns + 1))
    table[0] = np.arange(columns + 1)
    for i in range(rows):
        table[i + 1, 0] = i + 1
        for j in range(columns):
            gap = min(table[i, j + 1], table[i + 1, j]) + 1
            table[i + 1, j + 1] = min(table[i, j] + substitution[i, j], gap)
    return table


@numba.njit(cache=True)
def _partners(substitution: Floats) -> tuple[Ints, float]:
    """Return each observed phone's canonical index or INSERTED, and the alignment's cost."""
    table = edit_table(substitution)
    i, j = substitution.shape
    partners = np.full(j, INSERTED)
    while i and j:
        # Gaps come first in the trace, so that among equals the last phone is the one lost.
        if table[i, j] == table[i - 1, j] + 1:
            i -= 1
        elif table[i, j] == table[i, j - 1] + 1:
            j -= 1
        else:
            i, j = i - 1, j - 1
            partners[j] = i
    return partners, table[-1, -1]


@numba.njit(cache=True)
def _align_all(canonical: Strings, observed: Strings, distances: Floats) -> tuple[Ints, Floats]:
    partners = np.empty(len(observed.codes), np.int64)
    costs = np.empty(len(observed.starts) - 1)
    for pair in range(len(costs)):
        said = canonical.codes[canonical.starts[pair] : canonical.starts[pair + 1]]
        first, end = observed.starts[pair], observed.starts[pair + 1]
        substitution = np.empty((len(said), end - first))
        for i in range(len(said)):
            for j in range(first, end):
                substitution[i, j - first] = distances[said[i], observed.codes[j]]
        partners[first:end], costs[pair] = _partners(substitution)
    return partners, costs


class StringAligner:
    """Aligns phone strings by edit distance, with substitution costs from phonetic classes."""

    def __init__(self, phones: Iterable[str], classes: PhoneClasses) -> None:
        self.alphabet = Alphabet(phones)
        self.distances = self.alphabet.distances(classes)

    def align_all(
        self, canonical: Sequence[Phones], observed: Sequence[Phones]
    ) -> tuple[Ints, Floats]:
        """Align each canonical string with the observed string of the same index.

        Return two arrays. The first has, for all observed phones end to end, the index of the
        canonical phone within its string, or INSERTED. The second has each pair's cost. Thus
        aligning `K AE T` with `K AE T S` gives 0, 1, 2, INSERTED.
        """
        return _align_all(
            self.alphabet.encode(canonical), self.alphabet.encode(observed), self.distances
        )

    def nearest(
        self, candidates: Sequence[Sequence[Phones]], observed: Sequence[Phones]
    ) -> list[Phones]:
        """Return for each observed string the closest of its candidates, the first among equals."""
        open_cases = [
            (options, heard)
            for options, heard in zip(candidates, observed, strict=True)
            if len(options) > 1
        ]
        costs = iter(
            self.align_all(
                [phones for options, _ in open_cases for phones in options],
                [heard for options, heard in open_cases for _ in options],
            )[1]
            .round(9)
            .tolist()
        )
        return [
            options[0] if len(options) == 1 else min(options, key=lambda _: next(costs))
            for options in candidates
        ]

    def align_timed(
        self, canonical: Phones, said_at: Floats, observed: Phones, heard_at: Floats
    ) -> Ints:
        """Align one pair of timed strings; return each observed phone's canonical index.

        The index is INSERTED where there is none. `said_at` and `heard_at` have a row (start, end)
        in seconds for each canonical and each observed phone. Pairing phones that lie apart in time
        costs extra.

        The table grows with the square of the length. Partners are never far apart in time, so a
        long recording is cut at the longest pause near its middle, and each half is aligned alone.
        """
        if len(canonical) > _MOST_TIMED_PHONES:
            quarter = len(canonical) // 4
            pauses = said_at[quarter:-quarter, 0] - said_at[quarter - 1 : -quarter - 1, 1]
            i = quarter + int(pauses.argmax())
            j = int(np.searchsorted(heard_at.mean(axis=1), (said_at[i - 1, 1] + said_at[i, 0]) / 2))
            first = self.align_timed(canonical[:i], said_at[:i], observed[:j], heard_at[:j])
            second = self.align_timed(canonical[i:], said_at[i:], observed[j:], heard_at[j:])
            return np.append(first, np.where(second == INSERTED, INSERTED, second + i))
        rows, columns = (self.alphabet.encode([phones]).codes for phones in (canonical, observed))
        apart = np.maximum(said_at[:, :1] - heard_at[:, 1], heard_at[:, 0] - said_at[:, 1:]).clip(0)
        off_centre = np.abs(said_at.mean(axis=1, keepdims=True) - heard_at.mean(axis=1))
        by_time = _COST_PER_SECOND_APART * apart + _COST_PER_SECOND_OFF_CENTRE * off_centre
        return _partners(self.distances[np.ix_(rows, columns)] + by_time)[0]


def realizations(length: int, observed: Phones, partners: Iterable[int]) -> list[Phones]:
    """Return the observed phones that each of `length` canonical phones became.

    `partners` has each observed phone's canonical index, or INSERTED. A deleted phone gets an empty
    tuple. An insertion joins the phone before it, or the first phone if there is none.
    """
    realized: list[Phones] = [()] * length
    owner = 0
    for phone, partner in zip(observed, partners, strict=True):
        owner = owner if partner == INSERTED else partner
        realized[owner] += (phone,)
    return realized
