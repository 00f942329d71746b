"""Another model's phone posteriors, recast as first frames and further frames of each phone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy.special import softmax

from pronvar.acoustic.posteriors import SILENCE, Outputs
from pronvar.errors import InputError
from pronvar.files.ark import Matrix, read_ark, read_matrix
from pronvar.files.scp import read_scp
from pronvar.lexicon.model import Inventory
from pronvar.lexicon.spelling import without_position

_BLANKS = {"<blk>", "<blank>", "<eps>", "<pad>", "<PAD>", "[PAD]", "<b>"}
_NOT_PHONES = {"<unk>", "<UNK>", "[UNK]", "<sos/eos>", "<s>", "</s>", "|", "sil", "SIL"}
_REPEAT_SHARE = 0.05  # of a phone that goes on, the part that may be a second one of its kind


class ForeignPosteriors:
    """A column for each symbol, as probabilities, log probabilities or logits.

    A CTC blank may continue any phone, or be silence. A phone starts where its posterior rises.
    """

    def __init__(
        self, archive: Path, symbols: Mapping[int, str], inventory: Inventory, allow_pipes: bool
    ) -> None:
        self._archive, self._allow_pipes = archive, allow_pipes
        named = {i: without_position(s) for i, s in symbols.items() if not s.startswith("#")}
        noise = (_NOT_PHONES | set(inventory.silence)) - set(inventory.speech)
        names = {i: SILENCE if s in noise else s for i, s in named.items() if s not in _BLANKS}
        self.phones = (SILENCE, *sorted(set(names.values()) - {SILENCE}))
        self._pooling = np.zeros((max(named, default=0) + 1, len(self.phones) + 1))  # blank last
        for column in named:
            self._pooling[column, self.phones.index(names[column]) if column in names else -1] = 1

    def _matrices(self) -> Iterator[tuple[str, Matrix]]:
        if ".scp" not in self._archive.suffixes:
            return read_ark(self._archive)
        return (
            (utt, read_matrix(entry))
            for utt, entry in read_scp(self._archive, self._allow_pipes).items()
        )

    def __iter__(self) -> Iterator[tuple[str, Matrix]]:
        for utt, matrix in self._matrices():
            if matrix.shape[1] != len(self._pooling) or not len(matrix):
                raise InputError(
                    f"{utt!r} has {len(matrix)} rows of {matrix.shape[1]} columns, but the "
                    "symbol table has "
                    f"{len(self._pooling)} ids; column n must be symbol n",
                    self._archive,
                )
            if not np.isfinite(matrix.max(axis=1)).all():
                raise InputError(f"{utt!r} holds NaN or infinity; compute it again", self._archive)
            linear = matrix.min() > -0.01 and np.allclose(matrix.sum(axis=1), 1, atol=0.1)
            pooled = (matrix.clip(0) if linear else softmax(matrix, axis=1)) @ self._pooling
            phones, blank = pooled[:, :-1], pooled[:, -1:]
            first = phones * (
                1 - (1 - _REPEAT_SHARE) * np.pad(phones[:-1], ((1, 0), (0, 0))).clip(0, 1)
            )
            first[:, 0] += blank[:, 0]
            both = np.stack([first, phones + blank], axis=2).reshape(len(matrix), -1)
            yield utt, np.log(both + 1e-17).astype(np.float32)

    def outputs(self, frame_seconds: float) -> Outputs:
        total, frames = np.zeros(2 * len(self.phones)), 0
        for _, matrix in self:
            total, frames = total + np.exp(matrix).sum(axis=0), frames + len(matrix)
        if not frames:
            raise InputError("holds no matrices", self._archive)
        return Outputs(self.phones, tuple((total / frames + 1e-5).tolist()), frame_seconds)
