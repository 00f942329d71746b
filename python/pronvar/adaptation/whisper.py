"""Have Whisper transcribe recordings, with guards against its known faults.

- It invents text in silence. So it hears only the *spans* where a voice activity detector finds
  speech, and never its earlier text, which it tends to repeat.
- It takes as long for a second as for its window of 30 seconds. So spans are packed into a window
  with pauses between them, and each word goes back to its span by its time.
- It drops sentences, and gets caught in loops. So a span with too few words for its length, or too
  many, is transcribed again without the others. If it still has too many, it gets no text.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from pronvar.errors import InputError
from pronvar.io.audio import SAMPLE_RATE
from pronvar.io.containers import Samples
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.pieces import pieces_of

NO_SPEECH, INVENTED = "no speech was found", "the teacher invented words"
DROPPED = "words may be missing"
_WINDOW, _GAP, _LEAST_PAUSE, _MARGIN = 29.5, 0.8, 0.7, 0.3  # seconds
_MOST_GAIN = 30  # for the detector, which overlooks very quiet speech
# English is spoken at about 12 letters a second. A Chinese or Korean character counts as three.
_LEAST_LETTERS_A_SECOND, _MOST_LETTERS_A_SECOND = 2.5, 40
_MOST_TOKENS, _TOKENS_A_SECOND = 224, 15  # which end a loop early
_LONGEST_HINT = 120  # tokens
_BEAM = 5


def without_telemetry() -> None:
    """Keep ONNX Runtime, which runs the detector, and the hub's client from reporting their use.

    They do so by default. This must come before faster_whisper is imported.
    """
    os.environ["ORT_DISABLE_TELEMETRY"] = os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"


class Span(NamedTuple):
    """Speech between two pauses. `start` is in seconds from the start of the recording."""

    recording: int  # its place in the list
    start: float
    samples: Samples

    @property
    def seconds(self) -> float:
        """The span's length, with a margin of silence on each side."""
        return len(self.samples) / SAMPLE_RATE


class Heard(NamedTuple):
    """What the teacher made of a span. `confidence` is the mean probability of its words."""

    start: float
    end: float
    text: str
    confidence: float
    doubt: str = ""


def speech_spans(recordings: Iterable[Recording]) -> Iterator[Span]:
    """Yield the spans of each recording. One without speech has a single, empty span."""
    without_telemetry()
    from faster_whisper.vad import VadOptions, get_speech_timestamps

    options = VadOptions(
        max_speech_duration_s=_WINDOW - _GAP,
        min_silence_duration_ms=round(1000 * _LEAST_PAUSE),
        speech_pad_ms=round(1000 * _MARGIN),
    )
    for number, recording in enumerate(recordings):
        offset, has_speech = 0, False
        for piece in pieces_of(recording):
            gain = 1 / max(np.abs(piece).max(initial=0), 1 / _MOST_GAIN)
            for times in get_speech_timestamps((gain * piece).astype(np.float32), options):
                start, has_speech = (offset + times["start"]) / SAMPLE_RATE, True
                yield Span(number, start, piece[times["start"] : times["end"]])
            offset += len(piece)
        if not has_speech:
            yield Span(number, 0.0, np.zeros(0, np.float32))


def windows(spans: Iterable[Span]) -> Iterator[list[Span]]:
    """Yield runs of spans that fit in one window."""
    window: list[Span] = []
    for span in spans:
        if window and sum(s.seconds + _GAP for s in (*window, span)) > _WINDOW:
            yield window
            window = []
        window.append(span)
    if window:
        yield window


def _joined(window: Sequence[Span]) -> Samples:
    gap = np.zeros(round(_GAP * SAMPLE_RATE))
    return np.concatenate([part for s in window for part in (s.samples, gap)], dtype=np.float32)


def doubt_by_length(text: str, seconds: float) -> str:
    """Return DROPPED or INVENTED if nobody says so little or so much in a span, and else ""."""
    letters = len(re.findall(r"\w", text)) + 2 * len(re.findall(r"[\d\u3040-\ud7a3]", text))
    if letters > _MOST_LETTERS_A_SECOND * seconds:
        return INVENTED
    return DROPPED if letters <= _LEAST_LETTERS_A_SECOND * max(0, seconds - 2 * _MARGIN) else ""


class Whisper:
    """The model in `folder`, on the CPU. `hints` are words and phrases to spell as they are."""

    def __init__(self, folder: Path, threads: int, hints: Sequence[str] = ()) -> None:
        without_telemetry()
        from faster_whisper import BatchedInferencePipeline, WhisperModel

        try:
            self._model = WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=threads)
        except Exception as error:  # the libraries have no error class for a damaged model
            problem = f"cannot be loaded as a Whisper model ({error}); download or convert it again"
            raise InputError(problem, folder) from None
        # Unlike the model's `transcribe`, this one decodes a window exactly once.
        self._pipeline = BatchedInferencePipeline(self._model)
        listed = f"{', '.join(hints)}." if hints else ""  # or Whisper would go on with the list
        tokens = self._model.hf_tokenizer.encode(listed, add_special_tokens=False).ids
        self._prompt = self._model.hf_tokenizer.decode(tokens[:_LONGEST_HINT])
        self.languages: Sequence[str] = self._model.supported_languages

    def language_probabilities(self, recordings: Sequence[Recording]) -> dict[str, float]:
        """Return each language's probability in the first window of speech, if there is any."""
        window = next(windows(s for s in speech_spans(recordings) if s.seconds), None)
        if window and len(self.languages) > 1:
            return dict(self._model.detect_language(_joined(window))[2])
        return {}

    def _heard(self, window: Sequence[Span], language: str) -> list[Heard]:
        """Transcribe a window, and share its words out among its spans."""
        samples = _joined(window)
        segments, _ = self._pipeline.transcribe(
            samples,
            language,
            beam_size=_BEAM,
            initial_prompt=self._prompt or None,
            max_new_tokens=min(_MOST_TOKENS, _TOKENS_A_SECOND * (1 + len(samples) // SAMPLE_RATE)),
            word_timestamps=True,
            vad_filter=False,
        )
        words = [word for segment in segments for word in segment.words]
        # Whisper's words take in the pauses around them. But a span's first word cannot end within
        # the span's margin, so the end places a word.
        borders = np.cumsum([span.seconds + _GAP for span in window[:-1]]) + _MARGIN / 2
        places = np.searchsorted(borders, [word.end for word in words])
        heard = []
        for number, span in enumerate(window):
            said = [word for word, place in zip(words, places, strict=True) if place == number]
            text = " ".join("".join(word.word for word in said).split())
            confidence = float(mean([word.probability for word in said] or [0]))
            doubt = doubt_by_length(text, span.seconds)
            heard.append(Heard(span.start, span.start + span.seconds, text, confidence, doubt))
        return heard

    def _guarded(self, window: Sequence[Span], language: str) -> list[Heard]:
        """Transcribe a window, and then its doubtful spans again, until each is sound or alone."""
        heard = self._heard(window, language) if window else []
        again = [number for number, span in enumerate(heard) if span.doubt]
        if len(window) > 1:
            for part in [again] if len(again) < len(window) else [again[::2], again[1::2]]:
                retried = self._guarded([window[number] for number in part], language)
                for number, span in zip(part, retried, strict=True):
                    heard[number] = span
        return [h._replace(text="", confidence=0.0) if h.doubt == INVENTED else h for h in heard]

    def transcribe(
        self, recordings: Sequence[Recording], language: str, report: Callable[[float], None]
    ) -> Iterator[list[Heard]]:
        """Yield the spans of each recording in turn, with their text.

        `report` is called before each window with the share of the audio that is done.
        """
        starts = [0.0, *accumulate(r.seconds or 1.0 for r in recordings)]
        silence = Heard(0.0, 0.0, "", 0.0, NO_SPEECH)

        def by_span() -> Iterator[tuple[int, Heard]]:
            for window in windows(speech_spans(recordings)):
                report((starts[window[0].recording] + window[0].start) / starts[-1])
                heard = iter(self._guarded([span for span in window if span.seconds], language))
                yield from ((s.recording, next(heard) if s.seconds else silence) for s in window)

        for _, pairs in groupby(by_span(), key=lambda pair: pair[0]):
            yield [heard for _, heard in pairs]
