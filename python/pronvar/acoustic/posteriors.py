"""A directory of phone posteriors: Kaldi ark/scp, and a JSON file that names the columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pronvar.errors import InputError
from pronvar.files.ark import Matrix, MatrixTable, write_ark
from pronvar.files.reading import open_json
from pronvar.files.writing import write_json
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.spelling import Spelling
from pronvar.progress import examples

SILENCE = "SIL"
_FORMAT, _VERSION = "pronvar-posteriors", 1
_FLOOR = -40.0


@dataclass(frozen=True)
class Outputs:
    """Column 2p is the first frame of `phones[p]`, and 2p+1 its further frames."""

    phones: tuple[str, ...]
    priors: tuple[float, ...]
    frame_seconds: float

    @classmethod
    def read(cls, path: Path) -> Outputs:
        with open_json(path, _FORMAT, _VERSION) as stored:
            return cls(tuple(stored["phones"]), tuple(stored["priors"]), stored["frame_seconds"])

    @cached_property
    def index(self) -> dict[str, int]:
        return {phone: i for i, phone in enumerate(self.phones)}

    def frames(self, start: float, end: float) -> slice:
        return slice(round(start / self.frame_seconds), round(end / self.frame_seconds))

    def scaled(self, log_posteriors: Matrix, prior_scale: float) -> Matrix:
        """Scaled likelihoods: log posteriors less `prior_scale` times the log priors."""
        return log_posteriors - np.float32(prior_scale) * np.log(np.array(self.priors, np.float32))

    def _counterparts(self, lexicon: Lexicon) -> dict[str, str | None]:
        """For each phone in use. Noise counts as silence."""
        reduce, inventory = Spelling(lexicon, self.phones), lexicon.inventory
        used = {phone for _, variant in lexicon.variants() for phone in variant.phones}
        names = {phone: reduce.phone(phone) for phone in used.difference(inventory.silence)}
        found = {phone: name if name in self.index else None for phone, name in names.items()}
        return {**found, **dict.fromkeys(inventory.silence, SILENCE)}

    def lacking_phones(self, lexicon: Lexicon) -> list[str]:
        return [phone for phone, own in self._counterparts(lexicon).items() if own is None]

    def phone_map(self, lexicon: Lexicon) -> dict[str, str]:
        """The model's phone for each phone that the lexicon uses."""
        if lacking := self.lacking_phones(lexicon):
            raise InputError(
                f"the recognizer lacks {len(lacking)} of the lexicon's phones "
                f"({examples(lacking)}); "
                "train one on your data with steps_pron/train_recognizer.sh"
            )
        return {phone: own for phone, own in self._counterparts(lexicon).items() if own}


def write_posteriors(
    outputs: Outputs, matrices: Iterable[tuple[str, Matrix]], partial: Path, final: Path
) -> None:
    """Fill `partial`, which will be renamed to `final`. Matrices hold natural logs."""
    write_ark(matrices, partial / "post.ark", partial / "post.scp", final.resolve() / "post.ark")
    content = {
        "phones": outputs.phones,
        "priors": outputs.priors,
        "frame_seconds": outputs.frame_seconds,
    }
    write_json(partial / "posteriors.json", _FORMAT, _VERSION, content)


class Posteriors:
    def __init__(self, directory: Path) -> None:
        self.outputs = Outputs.read(directory / "posteriors.json")
        self._matrices = MatrixTable(directory / "post.scp")
        self.utterances: Sequence[str] = sorted(self._matrices)

    def __contains__(self, utt: str) -> bool:
        return utt in self._matrices

    def seconds(self, utt: str) -> float:
        return len(self[utt]) * self.outputs.frame_seconds

    def __getitem__(self, utt: str) -> Matrix:
        return np.maximum(self._matrices[utt], np.float32(_FLOOR))

    def scores(self, utt: str, prior_scale: float) -> Matrix:
        return self.outputs.scaled(self[utt], prior_scale)
