"""The work on audio, which a worker does for a few minutes of it at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from pronvar.acoustic.posteriors import Posteriors
from pronvar.decode import confidence, segmenting
from pronvar.decode.alignment import lexicon_models, phone_bigram, recognize_phones
from pronvar.decode.loose_alignment import Slots
from pronvar.decode.realignment import PhoneScorer, Realigner
from pronvar.decode.typed_alignment import TypedAligner
from pronvar.evidence.string_alignment import StringAligner
from pronvar.evidence.timed import AlignedWord, Timed, labels, token_rows
from pronvar.io.ark import Matrix
from pronvar.io.audio import SAMPLE_RATE, load_samples
from pronvar.io.data_dir import Utterance
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.pieces import pieces_of
from pronvar.io.recordings.vocabulary import likeliest
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.phone_graph import PhoneGraph, WordModel
from pronvar.pipeline.align.acoustic_model import NUMBA, AcousticModel
from pronvar.pipeline.align.utterances import left_out, part_of
from pronvar.progress import reporting_to
from pronvar.results import LeftOut

NO_FIT = "does not fit its transcript"
_TOO_SHORT = "is too short for its transcript"
_MOST_SECONDS, _MOST_SLOTS_A_SECOND = 120, 12  # of an utterance
_FEW_PHONES = 40  # noise cannot fit more, so the audio need not be read again
_LEAST_ANCHORS = 0.15  # a long recording has them for this share of its words, or of its time


class Transcribed(NamedTuple):
    """A recording, or a part of one, with its transcript in the lexicon's words."""

    recording: Recording
    slots: Slots


class Aligned(NamedTuple):
    """An utterance's rows of the token table, and its scores from `PhoneScorer`."""

    recording: Recording
    rows: list[dict[str, object]]
    scores: Matrix


def _until(seconds: float, phones: Sequence[Timed]) -> list[Timed]:
    """Return the phones with none past `seconds`, since the last frame may overhang the audio."""
    return [Timed(label, min(start, seconds), min(end, seconds)) for label, start, end in phones]


@dataclass(frozen=True)
class Aligner:
    """All that a worker needs. `lexicon` has the transcripts' words, and `loop` their phones."""

    model: AcousticModel
    lexicon: Lexicon
    phone_map: Mapping[str, str]
    loop: PhoneGraph
    scratch: Path
    least_fit: float  # of decode/confidence.py, below which an utterance is left out

    @classmethod
    def for_speech(
        cls,
        speech: Sequence[Transcribed],
        model: AcousticModel,
        lexicon: Lexicon,
        scratch: Path,
        keep_all: bool,
    ) -> Aligner:
        """Make the aligner of a corpus. An entry such as `[noise] NSN` counts as unknown."""
        words = {word for _, slots in speech for ways in slots for way in ways for word in way}
        used = lexicon.restricted_to({w for w in words if w in lexicon and lexicon.is_speech(w)})
        phone_map = model.outputs.phone_map(lexicon)
        sentences = (likeliest(map(tuple, slots)) for _, slots in speech)
        loop = phone_bigram(sentences, used, phone_map)
        least_fit = -math.inf if keep_all else confidence.LEAST_FIT
        return cls(model, used, phone_map, loop, scratch, least_fit)

    @cached_property
    def _models(self) -> dict[str, WordModel]:
        return lexicon_models(self.lexicon, self.lexicon, self.phone_map)

    @cached_property
    def phone_scorer(self) -> PhoneScorer:
        """What gives the scores for confidences and for `pronvar rates`."""
        return PhoneScorer(self.model.outputs)

    @cached_property
    def _strings(self) -> StringAligner:
        return StringAligner(self.phone_scorer.phones, PhoneClasses(self.model.outputs.phones))

    def cut(self, long: Transcribed) -> list[Transcribed | LeftOut]:
        """Cut a long recording and its transcript into utterances; see decode/segmenting.py."""
        recording, slots = long
        is_strict = math.isfinite(self.least_fit)
        if is_strict and all(map(confidence.is_steady, pieces_of(recording))):
            return [left_out(recording, NO_FIT)]
        times = [0.0, *accumulate(len(piece) / SAMPLE_RATE for piece in pieces_of(recording))]
        pieces = [part_of(recording, *span) for span in pairwise(times)]
        starts = {piece.id: start for piece, start in zip(pieces, times, strict=False)}
        with TemporaryDirectory(dir=self.scratch) as folder, reporting_to(None):
            posteriors = self.model.score(pieces, Path(folder))
            posteriors = self.phone_scorer.for_phone_loop(posteriors, Path(folder, "phones"))
            found = segmenting.anchors(posteriors, starts, slots, self._models, self.loop)
        shares = len(found) / len(slots), sum(said.end - said.start for said in found) / times[-1]
        if max(shares) < _LEAST_ANCHORS and is_strict:
            return [left_out(recording, NO_FIT)]
        return [
            Transcribed(part_of(recording, start, min(end, times[-1])), slots[part])
            for start, end, part in segmenting.segments(found, len(slots), times[-1])
        ]

    def problem(self, utterance: Transcribed) -> str | None:
        """Say why an utterance is not worth a try, if it is not."""
        words = [word for ways in utterance.slots for way in ways for word in way]
        if not any(word in self.lexicon for word in words):
            return (
                f"has no word of the lexicon ({' '.join(words[:5])})" if words else "has no words"
            )
        if len(utterance.slots) > _MOST_SLOTS_A_SECOND * utterance.recording.seconds:
            return _TOO_SHORT
        return NO_FIT if utterance.recording.seconds > _MOST_SECONDS else None

    def _checked(
        self,
        recording: Recording,
        words: Sequence[AlignedWord],
        recognized: Sequence[Timed],
        posteriors: Posteriors,
    ) -> Aligned | LeftOut:
        """Return an aligned utterance's tokens with their confidences, unless it does not fit."""
        scores, names = self.phone_scorer(posteriors, recording.id), self.phone_scorer.phones
        aligned = Realigner(scores, [list(map(names.index, labels(w.phones))) for w in words])
        if not math.isfinite(aligned.score):
            return left_out(recording, _TOO_SHORT)
        fit = confidence.transcript_fit(aligned, scores, list(map(names.index, labels(recognized))))
        audio = Utterance(recording.id, recording.speaker, (), recording.audio)
        if len(aligned.phones) < _FEW_PHONES and confidence.is_steady(load_samples(audio)):
            fit = 0.0
        if fit < self.least_fit:
            return left_out(recording, f"{NO_FIT} ({fit:.2f}, and {self.least_fit} is needed)")
        lengths = [len(word.phones) for word in words]
        sure = confidence.phone_confidences(confidence.phone_margins(aligned, names), fit)
        seconds = posteriors.seconds(recording.id)
        if recording.rate or recording.audio.end:  # or else its length is only a guess
            seconds = min(seconds, recording.seconds)
        words = [word._replace(phones=_until(seconds, word.phones)) for word in words]
        timed = words, _until(seconds, recognized), self._strings, seconds, recording.audio.start
        rows = list(token_rows(recording.id, recording.speaker, *timed))
        for row, phones in zip(
            rows, np.split(sure, np.cumsum(lengths[:-1], dtype=int)), strict=True
        ):
            row["confidence"] = phones.mean()
            row["phone_confidences"] = " ".join(f"{c:.2f}" for c in phones if not math.isnan(c))
            row["fit"] = fit
        return Aligned(recording, rows, scores)

    def _align(self, batch: Sequence[Transcribed], folder: Path) -> Iterator[Aligned | LeftOut]:
        recordings = {recording.id: recording for recording, _ in batch}
        transcripts = {recording.id: slots for recording, slots in batch}
        typed = TypedAligner(self.model.outputs, self._models)
        first_pass = partial(typed.best_pdfs, transcripts, NUMBA)
        posteriors = self.model.score(list(recordings.values()), folder, first_pass)
        by_phone = self.phone_scorer.for_phone_loop(posteriors, folder / "phones")
        recognized = dict(recognize_phones(by_phone, list(recordings), self.loop))
        for utt, words in typed(posteriors, transcripts):
            if words:
                yield self._checked(recordings[utt], words, recognized[utt], posteriors)
            else:
                yield left_out(recordings[utt], _TOO_SHORT if words is None else NO_FIT)

    def align(self, batch: Sequence[Transcribed]) -> list[Aligned | LeftOut]:
        """Align utterances. The model's scores are large, and are deleted at once."""
        with TemporaryDirectory(dir=self.scratch) as folder, reporting_to(None):
            return list(self._align(batch, Path(folder)))
