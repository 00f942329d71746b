"""Faults of a recording that make a recognizer miss words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pronvar.io.audio import SAMPLE_RATE
from pronvar.io.containers import Samples

_FRAME = 320  # samples, which is 20 ms
_SILENT_DB = -55  # of full scale
_QUIET_WORD_DB = 35  # below the loud frames
_NEAR_PEAK, _CLIPPED_SHARE = 0.9, 0.015  # clean speech has few of its samples so near its peak
_LEAST_SNR_DB = 15
_VOICE_HZ, _HIGH_HZ, _NARROW_DB = (300, 3400), (5000, 7500), 50
_EDGE_SECONDS, _LOUD_EDGE_DB = 0.035, 10


class Fault(NamedTuple):
    """What is wrong, as the end of a sentence on "the audio", and what to do."""

    problem: str
    remedy: str
    is_fatal: bool = False  # no model could hear the word
    can_be_learned: bool = False  # by retraining


TOO_SHORT = Fault(
    "is too short for these words",
    "Check that the file is whole, and has these words.",
    is_fatal=True,
)
NO_SPEECH = Fault("has no speech there", "Listen to it: was the word said, or lost?", is_fatal=True)


def _decibels(power: float) -> float:
    return float(10 * np.log10(power + 1e-12))


class AudioFaults:
    """Measures a recording's samples, for a model that hears up to half of `model_rate` Hz."""

    def __init__(self, samples: Samples, model_rate: float) -> None:
        padded = np.pad(samples - samples.mean(), (0, -len(samples) % _FRAME))
        self._frames, self._seconds = padded.reshape(-1, _FRAME), len(samples) / SAMPLE_RATE
        self._levels = 10 * np.log10(self._frames.var(axis=1) + 1e-12)
        self._loud = float(np.quantile(self._levels, 0.95))
        peak = np.quantile(np.abs(samples), 0.999)  # resampling overshoots a flat top
        self._is_at_peak = np.abs(samples) > _NEAR_PEAK * peak
        self._is_wideband_model = model_rate >= 2 * _HIGH_HZ[1]

    def _clipping(self, start: float, end: float) -> Iterator[Fault]:
        part = self._is_at_peak[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE) + 1]
        # The loudest word of a clean recording is often near the peak, so the whole must be too.
        if len(part) and min(part.mean(), self._is_at_peak.mean()) > _CLIPPED_SHARE:
            problem = f"is clipped: {part.mean():.0%} of its samples are at the limit"
            yield Fault(problem, "Turn the microphone's gain down, and record again.")

    def _noise(self) -> Iterator[Fault]:
        if (snr := self._loud - np.quantile(self._levels, 0.05)) < _LEAST_SNR_DB:
            problem = f"is noisy: speech is only {snr:.0f} dB above the background"
            remedy = "Move the microphone closer, or retrain on audio like this."
            yield Fault(problem, remedy, can_be_learned=True)

    def _band(self) -> Iterator[Fault]:
        power = np.square(np.abs(np.fft.rfft(self._frames * np.hanning(_FRAME)))).mean(axis=0)
        hertz = np.fft.rfftfreq(_FRAME, 1 / SAMPLE_RATE)
        voice, high = (power[(a <= hertz) & (hertz < b)].mean() for a, b in (_VOICE_HZ, _HIGH_HZ))
        if self._is_wideband_model and _decibels(voice) - _decibels(high) > _NARROW_DB:
            problem = "is narrow band, as a telephone's: it has no sound above 5 kHz"
            remedy = "Record at 16 kHz or more, or retrain on audio like this."
            yield Fault(problem, remedy, can_be_learned=True)

    def of_recording(self) -> list[Fault]:
        """Return the faults of the whole recording."""
        if (level := self._levels.max()) < _SILENT_DB:
            problem = f"is silent: it never gets louder than {level:.0f} dB of full scale"
            remedy = "Check the microphone and the channel, and record again."
            return [Fault(problem, remedy, is_fatal=True)]
        return [*self._clipping(0, self._seconds), *self._noise(), *self._band()]

    def of_word(self, start: float, end: float) -> Fault | None:
        """Return the gravest fault between a word's times, in seconds."""
        first, last = (int(time * SAMPLE_RATE / _FRAME) for time in (start, end))
        if self._levels[first : last + 1].max(initial=-120) < self._loud - _QUIET_WORD_DB:
            return NO_SPEECH
        faults = [*self._clipping(start, end), *self._noise(), *self._band()]
        edges = ("starts", start, 0), ("ends", self._seconds - end, -2)  # the last is padded
        for verb, gap, frame in edges if len(self._levels) > 1 else ():
            if gap < _EDGE_SECONDS and self._levels[frame] > self._loud - _LOUD_EDGE_DB:
                remedy = "Record a moment of silence before and after the words."
                faults.append(Fault(f"is too short: it {verb} within the word", remedy))
        return faults[0] if faults else None
