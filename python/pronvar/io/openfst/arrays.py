"""A graph as arrays, and what OpenFst's files of it have in common."""

from __future__ import annotations

from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAGIC = 2125659606
# The two tables of the const type. `epsilons` counts a state's arcs without input, and output.
STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])
ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
Numbers = NDArray[np.int64]


class Flag(IntFlag):
    """The flags of a file's header."""

    HAS_INPUT_SYMBOLS = 1
    HAS_OUTPUT_SYMBOLS = 2
    IS_ALIGNED = 4


class Fst(NamedTuple):
    """An FST as parallel arrays, with its arcs sorted by source.

    `source`, `target`, `input`, `output` and `score` have the shape (arcs,), and `final_scores`
    (states,). Label 0 is epsilon. Scores are negated costs, and -inf where a state is not final.
    """

    start: int
    source: Numbers
    target: Numbers
    input: Numbers
    output: Numbers
    score: NDArray[np.float64]
    final_scores: NDArray[np.float64]

    def arcs_at(self, rows: Numbers) -> Fst:
        """Return the FST with only the arcs at the indices `rows`, in that order. States stay."""
        columns = self.source, self.target, self.input, self.output
        source, target, inputs, outputs = (column[rows] for column in columns)
        return Fst(self.start, source, target, inputs, outputs, self.score[rows], self.final_scores)

    def with_arcs(
        self, source: Numbers, target: Numbers, labels: Numbers, score: NDArray[np.float64]
    ) -> Fst:
        """Return an acceptor with these arcs after its others, and so not sorted."""
        columns = map(np.append, self[1:6], (source, target, labels, labels, score))
        return Fst._make((self.start, *columns, self.final_scores))

    def sorted_by(self, labels: Numbers) -> Fst:
        """Return the FST with its arcs sorted by source, and then by `labels` (one per arc)."""
        return self.arcs_at(np.argsort(self.source << 32 | labels, kind="stable"))
