"""OpenFst's binary files as arrays, and their symbol tables.

kaldifst offers arcs only one Python object at a time, and cannot open the look-ahead and n-gram
types that Vosk uses. So the header and the two plain layouts, const and vector, are read here,
and const is written.
"""

from __future__ import annotations

import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.errors import InputError
from pronvar.files.reading import open_binary

_MAGIC = 2125659606
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNMENT, _CONST_VERSION = 16, 2
_EXPANDED, _INPUT_SORTED, _OUTPUT_SORTED = 1, 1 << 28, 1 << 30  # of an FST's properties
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
        body = self._at
        if self.kind == "const":
            states = self._array(_STATE, self._num_states)
            finals, counts, arcs = (
                states["final"],
                states["arcs"],
                self._array(_ARC, self._num_arcs),
            )
        elif self.kind == "vector":
            rows = []
            while self._at < len(self._content):
                final, count = self._take("<fq")
                rows.append((final, count, self._array(_ARC, count).tobytes()))
            finals, counts = (np.array([row[i] for row in rows]) for i in (0, 1))
            arcs = np.frombuffer(b"".join(row[2] for row in rows), _ARC)
        else:
            problem = f"is of type {self.kind}; run `fstconvert --fst_type=const` on it"
            raise InputError(problem, self._path)
        self._at = body
        return Fst(
            self._start,
            np.repeat(np.arange(len(counts)), counts),
            arcs["target"].astype(np.int64),
            arcs["input"].astype(np.int64),
            arcs["output"].astype(np.int64),
            -arcs["cost"].astype(float),
            -finals.astype(float),
        )


def write_fst(path: Path, fst: Fst, by_output: bool = False) -> None:
    """As a const FST, with each state's arcs sorted by their input label, or by their output."""
    order = np.lexsort((fst.output if by_output else fst.input, fst.source))
    arcs, states = np.empty(len(order), _ARC), np.empty(len(fst.final_scores), _STATE)
    for name, column in zip(_ARC.names or (), (*fst[3:5], -fst.score, fst.target), strict=True):
        arcs[name] = column[order]

    def per_state(chosen: Any) -> NDArray[np.int64]:
        return np.bincount(fst.source[chosen], minlength=len(states))

    states["final"], states["arcs"] = -fst.final_scores, per_state(slice(None))
    states["first"] = np.cumsum(states["arcs"]) - states["arcs"]
    states["epsilons"] = per_state(fst.input == 0) + (per_state(fst.output == 0) << 32)
    properties = _EXPANDED | (_OUTPUT_SORTED if by_output else _INPUT_SORTED)
    header = struct.pack("<ii5si8s", _MAGIC, 5, b"const", 8, b"standard")
    header += struct.pack(
        "<iiQqqq", _CONST_VERSION, 0, properties, fst.start, len(states), len(arcs)
    )
    path.write_bytes(header + states.tobytes() + arcs.tobytes())
