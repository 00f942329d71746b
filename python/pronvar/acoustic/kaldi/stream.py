"""The tokens, numbers and matrices of a Kaldi model file, in binary or in text mode."""

import codecs
import math
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pronvar.errors import InputError
from pronvar.evidence.coding import Floats
from pronvar.io.limits import MAX_MODEL_BYTES
from pronvar.io.reading import open_binary

_TOKEN = re.compile(rb"\s*(\S{1,1000})\s?")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_ARRAY_TYPES = {"FM", "DM", "FV", "DV", "FP", "DP"}
_NUMBER_FORMATS = {("i", 4): "<i", ("i", 8): "<q", ("f", 4): "<f", ("f", 8): "<d"}
Span = tuple[int, int]  # the first byte, and the one after the last


def _written(values: NDArray[Any], is_binary: bool) -> bytes:
    if is_binary:
        sizes = b"".join(struct.pack("<bi", 4, size) for size in values.shape)
        return (b"FM " if values.ndim == 2 else b"FV ") + sizes + values.astype("<f4").tobytes()
    rows = (" ".join(f"{value:.9g}" for value in row) for row in np.atleast_2d(values).tolist())
    return (" [ " + "\n".join(rows) + " ]").encode()


class Stream:
    """Reads a file from front to back. Each error names the line, or in binary mode the byte."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        """Read the file at `path`, or `content` that was made from it."""
        if content is None:
            with open_binary(path, MAX_MODEL_BYTES) as stream:
                content = stream.read()
        self.path, self._content = path, content
        self.is_binary = self._content.startswith(b"\0B")
        header = b"\0B" if self.is_binary else codecs.BOM_UTF8
        self.position = len(header) if self._content.startswith(header) else 0  # of the next byte

    def with_matrices(
        self, replacements: Mapping[Span, NDArray[Any]], part: tuple[int, int | None] = (0, None)
    ) -> bytes:
        """Return a part of the file, with a new matrix or vector in place of that at each span."""
        pieces, done = [], part[0]
        for (start, end), values in sorted(replacements.items()):
            pieces += [self._content[done:start], _written(values, self.is_binary)]
            done = end
        return b"".join([*pieces, self._content[done : part[1]]])

    def written(self, *values: str | float | NDArray[Any]) -> bytes:
        """Return tokens, numbers, vectors and matrices as a file of this mode has them."""
        pieces = []
        for value in values:
            if isinstance(value, np.ndarray):
                pieces.append(_written(value, self.is_binary) + b"\n" * (not self.is_binary))
            elif isinstance(value, str) or not self.is_binary:
                pieces.append(f"{value} ".encode())
            else:
                pieces.append(struct.pack("<bi" if isinstance(value, int) else "<bf", 4, value))
        return b"".join(pieces)

    def error(self, problem: str) -> InputError:
        """Return an InputError that names the file and the current line or byte."""
        if self.is_binary:
            return InputError(f"at byte {self.position}: {problem}", self.path)
        return InputError(problem, self.path, self._content.count(b"\n", 0, self.position - 1) + 1)

    def _truncated(self) -> InputError:
        self.position = len(self._content)
        return self.error("the file is truncated; copy it again")

    def _unexpected(self, wanted: str, found: str) -> InputError:
        if self.position >= len(self._content):
            return self._truncated()
        return self.error(f"expected {wanted}, found {found[:40]!r}; is this the right file?")

    def _raw(self, dtype: str, count: int) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        if count < 0 or self.position + size > len(self._content):
            raise self._truncated()
        self.position += size
        return np.frombuffer(self._content, dtype, count, self.position - size)

    def peek(self) -> str:
        """Return the next token without consuming it, or "" if there is none."""
        found = _TOKEN.match(self._content, self.position)
        return found[1].decode(errors="replace") if found else ""

    def token(self) -> str:
        """Read the next token, and one whitespace character after it."""
        if not (found := _TOKEN.match(self._content, self.position)):
            raise self._truncated()
        self.position = found.end()
        return found[1].decode(errors="replace")

    def expect(self, *wanted: str) -> str:
        """Read the next token, and raise InputError unless it is one of `wanted`."""
        if (token := self.token()) not in wanted:
            raise self._unexpected(" or ".join(wanted), token)
        return token

    def after(self, tag: str) -> "Stream":
        """Read `tag` and return the stream, as in `stream.after("<NUMPDFS>").integer()`."""
        self.expect(tag)
        return self

    def skip_to_last(self, tag: str) -> None:
        """Move forward past the last occurrence of `tag` in the file."""
        if (at := self._content.rfind(tag.encode(), self.position)) < 0:
            raise self._truncated()
        self.position = at
        self.token()

    def paragraph(self) -> list[str]:
        """Read the lines up to the next blank one."""
        if not (blank := _BLANK_LINE.search(self._content, self.position)):
            raise self._truncated()
        text = self._content[self.position : blank.start()]
        self.position = blank.end()
        return text.decode(errors="replace").strip().splitlines()

    def _number(self, kind: str) -> Any:
        if not self.is_binary:
            token = self.token()
            try:
                return int(token) if kind == "i" else float(token)
            except ValueError:
                raise self._unexpected("a number", token) from None
        size = abs(self._unpacked("b"))  # negative for an unsigned type
        if size not in (4, 8):
            raise self._unexpected("a number", self.peek())
        return self._unpacked(_NUMBER_FORMATS[kind, size])

    def _unpacked(self, layout: str) -> Any:
        """Read one binary number. A model has so many that numpy would be slow."""
        try:
            (value,) = struct.unpack_from(layout, self._content, self.position)
        except struct.error:
            raise self._truncated() from None
        self.position += struct.calcsize(layout)
        return value

    def integer(self) -> int:
        """Read an integer, which in binary mode has 4 or 8 bytes after a size byte."""
        return self._in_range(self._number("i"))

    def _in_range(self, value: float) -> int:
        if not -(2**31) <= value < 2**32 or value != int(value):
            raise self.error("expected a 32-bit integer; the file is damaged")
        return int(value)

    def real(self) -> float:
        """Read a float or a double."""
        if not math.isfinite(value := float(self._number("f"))):
            raise self.error(f"expected a number, found {value}; the file is damaged")
        return value

    def boolean(self) -> bool:
        """Read a truth value, which Kaldi writes as T or F."""
        return bool(self._raw("S1", 1)[0] == b"T") if self.is_binary else self.token() == "T"

    def _text_rows(self) -> list[Floats]:
        self.expect("[")
        if (end := self._content.find(b"]", self.position)) < 0:
            raise self._truncated()
        rows = []
        for line in self._content[self.position : end].splitlines(keepends=True):
            self.position += len(line)
            try:
                rows.append(np.array(line.split(), float))
            except ValueError:
                raise self.error("expected numbers; the file is damaged") from None
        self.position = end + 1
        return [row for row in rows if len(row)]

    def integers(self) -> list[int]:
        """Read a vector of integers, such as `[ 1 2 3 ]` in text mode."""
        if self.is_binary:
            return self._raw("<i4", self.integer()).tolist()
        return [self._in_range(value) for row in self._text_rows() for value in row]

    def integer_pairs(self) -> list[list[int]]:
        """Read a vector of integer pairs, such as `[ -1,0 0,1 ]` in text mode."""
        if self.is_binary:
            return self._raw("<i4", 2 * self.integer()).reshape(-1, 2).tolist()
        self.expect("[")
        try:
            return [
                [self._in_range(int(n)) for n in pair.split(",")] for pair in iter(self.token, "]")
            ]
        except ValueError:
            raise self.error("expected pairs such as -1,0; the file is damaged") from None

    def matrix(self) -> Floats:
        """Read an uncompressed matrix, as float64.

        A vector comes as one row, and a packed matrix as the whole symmetric one. Raise
        InputError unless all its values are finite as 32-bit floats.
        """
        values = self.unchecked_matrix()
        if not np.abs(values).max(initial=0) <= np.finfo(np.float32).max:
            raise self.error("a matrix holds NaN or infinity; the file is damaged")
        return values

    @np.errstate(invalid="ignore")
    def unchecked_matrix(self) -> Floats:
        """Read a matrix as `matrix` does, with any values. Training's statistics may have NaN."""
        if self.is_binary:
            kind = self.expect(*sorted(_ARRAY_TYPES))
            packed = kind[1] == "P"
            rows = 1 if kind[1] == "V" else self.integer()
            columns = rows if packed else self.integer()
            if min(rows, columns) < 0 or max(rows, columns) > len(self._content):
                raise self._truncated()
            count = rows * (rows + 1) // 2 if packed else rows * columns
            values = self._raw("<f4" if kind[0] == "F" else "<f8", count)
        else:
            lines = self._text_rows() or [np.zeros(0)]
            lengths, values = list(map(len, lines)), np.concatenate(lines)
            rows, columns = len(lines), lengths[-1]
            packed = rows > 1 and lengths == list(range(1, rows + 1))
            if not packed and min(lengths) != max(lengths):
                raise self.error("the rows of a matrix differ in length; the file is damaged")
        if not packed:
            return values.astype(float).reshape(rows, columns)
        square = np.zeros((rows, rows))
        square[np.tril_indices(rows)] = values
        return square + np.tril(square, -1).T

    def vector(self) -> Floats:
        """Read a vector of floats or doubles, as a flat array of float64."""
        return self.matrix().ravel()

    def skip_values(self) -> None:
        """Go on to the next <Token>, past numbers, truth values and matrices."""
        while not (ahead := self._next_symbol()).startswith("<"):
            if self.peek() in _ARRAY_TYPES or (not self.is_binary and ahead == "["):
                self.unchecked_matrix()
            elif not self.is_binary or ahead in ("T", "F"):
                self.boolean()
            else:
                self._number("i")

    def _next_symbol(self) -> str:
        """Return the next byte in binary mode, where whitespace is data, or else the next token."""
        if self.is_binary:
            return self._content[self.position : self.position + 1].decode("latin-1")
        return self.peek()


def read_kaldi_matrix(path: Path) -> Floats:
    """Read a file that holds one matrix, such as final.mat or global_cmvn.stats."""
    return Stream(path).matrix()


def read_cmvn_stats(path: Path) -> Floats:
    """Read CMVN statistics, as (2, dim + 1): the sums and the count, over the sums of squares."""
    stats = read_kaldi_matrix(path)
    if len(stats) != 2 or stats.shape[1] < 2 or stats[0, -1] <= 0:
        raise InputError("holds no CMVN statistics; copy it again", path)
    return stats
