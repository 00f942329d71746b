"""An acoustic model as the search sees it: a directory of scores, and what their columns mean."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pronvar.acoustic.backend import K2_ON_CPU, Backend
from pronvar.acoustic.hmms import Hmms
from pronvar.errors import InputError
from pronvar.io.ark import Matrix, MatrixTable, write_ark
from pronvar.io.reading import open_json
from pronvar.io.writing import write_json
from pronvar.lexicon.model import BASE, Lexicon, Phones
from pronvar.lexicon.spelling import Spelling
from pronvar.progress import examples

SILENCE = "SIL"
_FORMAT, _VERSION = "pronvar-posteriors", 2
_SHIFTS = "shifts.scp"
_FLOOR = -40.0
_BYTE_RANGE = 25.5  # below each frame's best score, for models whose outputs are many


@dataclass(frozen=True)
class Outputs:
    """What the columns of an acoustic model's score matrices mean. Silence is phone 0.

    A model with `kaldi_hmms` gives log likelihoods, with priors of 1. Any other gives log
    posteriors: column 2p for the first frame of `phones[p]`, and 2p + 1 for its further frames.
    """

    phones: tuple[str, ...]
    priors: tuple[float, ...]
    frame_seconds: float
    kaldi_hmms: Hmms | None = None

    @classmethod
    def read(cls, path: Path) -> Outputs:
        """Read a posteriors.json of either version."""
        with open_json(path, _FORMAT, _VERSION) as stored:
            hmms = Hmms.from_json(stored["hmms"]) if "hmms" in stored else None
            phones, priors = tuple(stored["phones"]), tuple(stored["priors"])
            return cls(phones, priors, stored["frame_seconds"], hmms)

    def write(self, path: Path) -> None:
        """Write a posteriors.json: version 2 if there are Kaldi HMMs, and else version 1."""
        content = {name: getattr(self, name) for name in ("phones", "priors", "frame_seconds")}
        if self.kaldi_hmms:
            content["hmms"] = self.kaldi_hmms.as_json()
            write_json(path, _FORMAT, _VERSION, content, indent=None)
        else:
            write_json(path, _FORMAT, 1, content)

    @cached_property
    def hmms(self) -> Hmms:
        """The Kaldi model's HMMs, or else context-independent ones with one state a phone."""
        return self.kaldi_hmms or Hmms.context_free(len(self.phones))

    def with_fillers(self, names: Sequence[str]) -> Outputs:
        """Return a copy with filler phones, which stand between words.

        Each has two new columns, after all the others.
        """
        first, added = len(self.priors), 2 * len(names)
        hmms = self.hmms.with_plain_phones(range(first, first + added, 2))
        priors = self.priors + (1.0,) * added
        return Outputs((*self.phones, *names), priors, self.frame_seconds, hmms)

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each phone in `phones`."""
        return {phone: i for i, phone in enumerate(self.phones)}

    def frames(self, start: float, end: float) -> slice:
        """Return the rows of a score matrix from `start` to `end`, which are in seconds."""
        return slice(round(start / self.frame_seconds), round(end / self.frame_seconds))

    def scaled(self, log_posteriors: Matrix, prior_scale: float) -> Matrix:
        """Return scaled log likelihoods: the log posteriors less `prior_scale` times log priors.

        A Kaldi model's scores are log likelihoods already, and come back unchanged.
        """
        if self.kaldi_hmms:
            return log_posteriors
        return log_posteriors - np.float32(prior_scale) * np.log(np.array(self.priors, np.float32))

    def _counterparts(self, lexicon: Lexicon) -> dict[str, str]:
        """Map each lexicon phone in use to the name it would have here. Noise counts as silence."""
        spelling, silence = Spelling(lexicon, self.phones), lexicon.inventory.silence
        used = {phone for _, variant in lexicon.variants() for phone in variant.phones}
        names = {phone: spelling.phone(phone) for phone in used.difference(silence)}
        return names | dict.fromkeys(silence, SILENCE)

    def lacking_phones(self, lexicon: Lexicon) -> list[str]:
        """Return the phones in the lexicon's pronunciations that the model has no phone for."""
        names = self._counterparts(lexicon)
        return [phone for phone, name in names.items() if name not in (SILENCE, *self.phones)]

    def phone_map(self, lexicon: Lexicon) -> dict[str, str]:
        """Map each phone that the lexicon uses to the model's; raise InputError if one has none."""
        if lacking := self.lacking_phones(lexicon):
            raise InputError(
                f"the recognizer lacks {len(lacking)} of the lexicon's phones "
                f"({examples(lacking)}); train one on your data with steps_pron/train_recognizer.sh"
            )
        return self._counterparts(lexicon)

    def guessed_variants(self, lexicon: Lexicon) -> set[tuple[str, Phones]]:
        """Return the new variants, as (word, phones), with a context whose pdfs are guessed.

        Those are the contexts missing from the graph that the model's tree was recovered from. A
        model that came with its tree has none.
        """
        index = {phone: self.index[name] for phone, name in self.phone_map(lexicon).items()}
        return {
            (word, variant.phones)
            for word, variant in lexicon.variants()
            if variant.origin != BASE and self.hmms.is_guessed([index[p] for p in variant.phones])
        }

    def guesses_text(self, lexicon: Lexicon) -> str:
        """Return a line for reports that says how many of the new variants are guessed."""
        new = sum(variant.origin != BASE for _, variant in lexicon.variants())
        guessed = len(self.guessed_variants(lexicon))
        return f"{guessed:,} of {new:,} new variants use a context that the model's graph lacks"


def write_posteriors(
    outputs: Outputs, matrices: Iterable[tuple[str, Matrix]], partial: Path, final: Path
) -> None:
    """Write post.ark, post.scp and posteriors.json into `partial`.

    The scp points into `final`, to which the caller renames `partial`. Each matrix is
    (frames, columns) and holds natural logs.
    """
    ark, scp = "post.ark", "post.scp"
    byte_range = _BYTE_RANGE if outputs.kaldi_hmms else None
    write_ark(matrices, partial / ark, partial / scp, final.resolve() / ark, byte_range)
    outputs.write(partial / "posteriors.json")


def write_boundary_shifts(shifts: Iterable[tuple[str, Matrix]], partial: Path, final: Path) -> None:
    """Add shifts.ark and shifts.scp to the files of `write_posteriors`.

    Each matrix is (frames, 1): how many seconds late a phone starts, if that is its first frame.
    """
    write_ark(shifts, partial / "shifts.ark", partial / _SHIFTS, final.resolve() / "shifts.ark")


class Posteriors:
    """A directory that `write_posteriors` filled. Indexing gives an utterance's floored scores.

    As a tensor has its device, the scores have the `backend` that searches them.
    """

    def __init__(self, directory: Path, backend: Backend = K2_ON_CPU) -> None:
        self.backend = backend
        self.outputs = Outputs.read(directory / "posteriors.json")
        self._matrices = MatrixTable(directory / "post.scp")
        self._shifts = MatrixTable(directory / _SHIFTS) if (directory / _SHIFTS).exists() else None
        self.utterances: Sequence[str] = sorted(self._matrices)

    def __contains__(self, utt: str) -> bool:
        return utt in self._matrices

    def seconds(self, utt: str) -> float:
        """Return an utterance's duration, from the number of its frames."""
        return len(self[utt]) * self.outputs.frame_seconds

    def boundary_seconds(self, utt: str) -> Matrix:
        """Return, for each frame and for the end, the time of a phone boundary just before it."""
        times = np.arange(len(self[utt]) + 1) * self.outputs.frame_seconds
        if self._shifts and utt in self._shifts:
            times[1:-1] += self._shifts[utt][1:, 0].astype(float).round(3)
        return times

    def __getitem__(self, utt: str) -> Matrix:
        return np.maximum(self._matrices[utt], np.float32(_FLOOR))

    def scores(self, utt: str, prior_scale: float) -> Matrix:
        """Return an utterance's (frames, columns) scaled log likelihoods; see `Outputs.scaled`."""
        return self.outputs.scaled(self[utt], prior_scale)
