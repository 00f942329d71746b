"""Log mel filterbanks, relative to the speaker's mean spectrum.

The steps from power spectra onwards are separate functions because training augments between them.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from pronvar.io.ark import Matrix
from pronvar.io.audio import SAMPLE_RATE

T = TypeVar("T")
MEL_BINS = 40
FREQUENCIES = np.linspace(0, SAMPLE_RATE / 2, 257)
_MEL_RANGE_HZ = (60.0, 7600.0)
WINDOW_SAMPLES, _SHIFT_SAMPLES, _FFT_SAMPLES = 400, 160, 512
_WINDOW = (np.hanning(WINDOW_SAMPLES) ** 0.85).astype(np.float32)  # Povey's
_PREEMPHASIS = 0.97
# Empty bands (above 4 kHz on a telephone) and digital silence end up on one floor.
FLOOR = 3e-5
_SPEECH_RANGE = 10**-2.5  # frames within 25 dB of the loud ones count as speech
_REFERENCE_UTTERANCES = 20
_REFERENCE_FRAMES = 1000


def power_spectra(samples: Matrix) -> Matrix:
    """Return the power spectrum of every 10 ms, as (frames, 257).

    `samples` are mono at SAMPLE_RATE. The frames are Kaldi's with --snip-edges=false, so frame t is
    centred on the time from 10t to 10t + 10 ms. Audio shorter than one window is padded.

    Training has these from lhotse. They are computed here too so that aligning needs no torch.
    """
    samples = np.pad(samples, (0, max(0, WINDOW_SAMPLES - len(samples))))
    count = (len(samples) + _SHIFT_SAMPLES // 2) // _SHIFT_SAMPLES
    padded = np.pad(samples, ((WINDOW_SAMPLES - _SHIFT_SAMPLES) // 2, WINDOW_SAMPLES), "symmetric")
    frames = sliding_window_view(padded, WINDOW_SAMPLES)[::_SHIFT_SAMPLES][:count]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames[:, 1:] -= _PREEMPHASIS * frames[:, :-1]  # the window is 0 at the first sample
    spectra = rfft(frames * _WINDOW, _FFT_SAMPLES)
    return spectra.real**2 + spectra.imag**2


def mel_edges() -> Matrix:
    """Return the corners of the filters, evenly spaced on the scale log(1 + Hz / 700)."""
    low, high = np.log1p(np.array(_MEL_RANGE_HZ) / 700)
    return np.linspace(low, high, MEL_BINS + 2)


def mel_filters() -> Matrix:
    """Return triangular mel filters, as (257, MEL_BINS)."""
    edges = mel_edges()
    distance = np.abs(np.log1p(FREQUENCIES / 700)[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.asarray(np.maximum(0, 1 - distance), dtype=np.float32)


def reference_utterances(utterances: Sequence[T]) -> Sequence[T]:
    """Return an even sample of a speaker's utterances, from which to take the speaker's mean.

    Give all of the speaker's, so that the sample is the same however the jobs are split.
    """
    return utterances[:: -(-len(utterances) // _REFERENCE_UTTERANCES)]


def reference_frames(spectra: Iterable[Matrix]) -> Matrix:
    """Return an even sample of the speech frames, so that the share of silence does not matter."""
    speech = []
    for power in spectra:
        energy = power.sum(axis=1)
        speech.append(power[energy >= np.quantile(energy, 0.95) * _SPEECH_RANGE])
    frames = np.concatenate(speech)
    return frames[:: -(-len(frames) // _REFERENCE_FRAMES)].copy()


def normalized_log(mel: Matrix, reference_mel: Matrix) -> Matrix:
    """Return the floored log of `mel`, less the mean log of the speaker's reference frames."""
    floor = np.float32(FLOOR * reference_mel.mean() + 1e-20)
    return np.log(mel + floor) - np.log(reference_mel + floor).mean(axis=0)
