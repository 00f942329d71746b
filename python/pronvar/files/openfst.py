"""OpenFst's graphs as arrays.

kaldifst writes them, reads the vector type, and prints a graph that is in memory. But it cannot
open the look-ahead and n-gram types that Vosk uses, and OpenFst's own programs are a system package
that reading a model should not need. So a file's header, with its symbol table, and the two tables
of the const type, which a look-ahead graph wraps, are read here.
"""

from __future__ import annotations

import io
import struct
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.errors import InputError
from pronvar.files.reading import open_binary

_MAGIC = 2125659606
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNMENT = 16
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u8")])
_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])


class Fst(NamedTuple):
    """Arcs sorted by source. Scores are negated costs, and -inf where a state is not final."""

    start: int
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    input: NDArray[np.int64]
    output: NDArray[np.int64]
    score: NDArray[np.float64]
    final_scores: NDArray[np.float64]


class FstFile:
    """The header is read at once, and the arcs when asked for."""

    def __init__(self, path: Path) -> None:
        with open_binary(path) as stream:
            self._path, self._content, self._at = path, stream.read(), 0
        self.output_symbols: dict[int, str] = {}
        self._header()
        if self.kind.endswith("_lookahead"):  # a second magic number, and then a const FST
            self._take("<i")
            self._header()

    def _take(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(layout, self._content, self._at)
        except struct.error:
            raise InputError("is truncated; copy it again", self._path) from None
        self._at += struct.calcsize(layout)
        return values

    def _string(self) -> str:
        return str(self._take(f"{self._take('<I')[0]}s")[0].decode(errors="replace"))

    def _symbols(self) -> dict[int, str]:
        self._take("<i")
        self._string()
        pairs = [(self._string(), self._take("<q")[0]) for _ in range(self._take("<qq")[1])]
        return {number: symbol for symbol, number in pairs}

    def _header(self) -> None:
        if self._take("<i")[0] != _MAGIC:
            raise InputError("is not a binary OpenFst file; check the path", self._path)
        self.kind, arc_type = self._string(), self._string()
        if arc_type != "standard":
            raise InputError(f"has {arc_type} arcs, and only standard ones are read", self._path)
        _, self._flags, _, self._start, self._num_states, self._num_arcs = self._take("<iiQqqq")
        if self._flags & _HAS_INPUT_SYMBOLS:
            self._symbols()
        if self._flags & _HAS_OUTPUT_SYMBOLS:
            self.output_symbols = self._symbols()

    def _array(self, dtype: Any, count: int) -> NDArray[Any]:
        if self._flags & _IS_ALIGNED:
            self._at += -self._at % _ALIGNMENT
        first, self._at = self._at, self._at + count * dtype.itemsize
        if count < 0 or self._at > len(self._content):
            raise InputError("is truncated; copy it again", self._path)
        return np.frombuffer(self._content, dtype, count, first)

    def arrays(self) -> Fst:
        if self.kind == "vector":
            return self._through_const()
        if self.kind != "const":
            problem = f"is of type {self.kind}; run `fstconvert --fst_type=const` on it"
            raise InputError(problem, self._path)
        body = self._at
        states, arcs = self._array(_STATE, self._num_states), self._array(_ARC, self._num_arcs)
        self._at = body
        return Fst(
            self._start,
            np.repeat(np.arange(len(states)), states["arcs"]),
            arcs["target"].astype(np.int64),
            arcs["input"].astype(np.int64),
            arcs["output"].astype(np.int64),
            -arcs["cost"].astype(float),
            -states["final"].astype(float),
        )

    def _through_const(self) -> Fst:
        """Not through `as_arrays`: the text of a large language model would take gigabytes."""
        import kaldifst

        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(self._content)  # the original may be compressed
            if (fst := kaldifst.StdVectorFst.read(file.name)) is None:
                raise InputError("is truncated; copy it again", self._path)
            kaldifst.StdConstFst(fst).write(file.name)
            del fst
            return FstFile(Path(file.name)).arrays()


def as_arrays(fst: Any) -> Fst:
    """A graph of kaldifst. Its costs keep six digits."""
    import pandas as pd

    # A line is `source target input output [cost]`, or `state [cost]` for a final state.
    text = io.StringIO(fst.to_str())
    rows = pd.read_csv(text, sep=r"\s+", names=range(5), dtype=float).to_numpy()
    is_arc = ~np.isnan(rows[:, 2])
    rows[np.isnan(rows)] = 0
    arcs, finals = rows[is_arc], rows[~is_arc]
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    final_scores = np.full(fst.num_states, -np.inf)
    final_scores[finals[:, 0].astype(int)] = -finals[:, 1]
    source, target, inputs, outputs = arcs[:, :4].T.astype(np.int64)
    return Fst(fst.start, source, target, inputs, outputs, -arcs[:, 4], final_scores)


def write_fst(path: Path, fst: Fst, by_output: bool = False) -> None:
    """As a const FST, with each state's arcs sorted by their input label, or by their output."""
    import kaldifst

    columns = fst.source, fst.target, fst.input, fst.output, -fst.score
    lines = list(map("{} {} {} {} {:.7g}".format, *(column.tolist() for column in columns)))
    finals = np.flatnonzero(np.isfinite(fst.final_scores))
    lines += (f"{state} {-fst.final_scores[state]:.7g}" for state in finals)
    compiled = kaldifst.compile("\n".join(lines), keep_state_numbering=True)
    compiled.start = int(fst.start)
    kaldifst.arcsort(compiled, sort_type="olabel" if by_output else "ilabel")
    if not kaldifst.StdConstFst(compiled).write(str(path)):
        raise InputError("could not be written; is the disk full?", path)
