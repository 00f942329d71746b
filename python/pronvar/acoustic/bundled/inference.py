"""Run the phone recognizer over utterances. This needs no torch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import log_softmax

from pronvar.acoustic.bundled.features import (
    mel_filters,
    normalized_log,
    power_spectra,
    reference_frames,
    reference_utterances,
)
from pronvar.acoustic.bundled.weights import FRAME_SECONDS, SUBSAMPLING, Weights
from pronvar.acoustic.posteriors import Outputs
from pronvar.io.ark import Matrix
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import Utterance, by_speaker
from pronvar.progress import progress

_CHUNK_FRAMES = 600  # so that a long recording takes no more memory than a short one


class Scores(NamedTuple):
    """What a network gives for an utterance, with a row for every SUBSAMPLING feature frames."""

    log_posteriors: Matrix
    # One column: how many seconds late a phone starts, if that is its first frame.
    boundary_shifts: Matrix | None

    @classmethod
    def of(cls, logits: Matrix, shifts: Matrix | None) -> "Scores":
        """Convert the output layers' values. A shift is at most one feature frame."""
        seconds = None if shifts is None else shifts.clip(-1, 1) * (FRAME_SECONDS / SUBSAMPLING)
        return cls(log_softmax(logits, axis=1), seconds)


class Network(Protocol):
    """`NumpyNetwork`, or torch's `PhoneNetwork`."""

    @property
    def outputs(self) -> Outputs:
        """What the columns of the log posteriors mean."""

    def scores(self, features: Matrix) -> Scores:
        """Score one utterance's (frames, MEL_BINS) features."""


def with_margins(features: Matrix, context: int) -> Matrix:
    """Repeat the edge frames, for `context` more network frames at each end."""
    margin = context * SUBSAMPLING
    return np.pad(features, ((margin, margin + -len(features) % SUBSAMPLING), (0, 0)), "edge")


class NumpyNetwork:
    """Computes what `PhoneNetwork` does, on the CPU."""

    def __init__(self, weights: Weights) -> None:
        self._size, self._tensors = weights.size, weights.tensors
        priors = tuple(weights.tensors["priors"].tolist())
        self.outputs = Outputs(weights.phones, priors, FRAME_SECONDS)

    def _affine(self, name: str, x: Matrix) -> Matrix:
        y = x @ self._tensors[f"{name}.weight"].T
        y += self._tensors[f"{name}.bias"]
        return y

    def _normalized(self, name: str, x: Matrix) -> Matrix:
        y = x - x.mean(axis=1, keepdims=True)
        y *= (np.einsum("tc,tc->t", y, y)[:, None] / y.shape[1] + 1e-5) ** -0.5
        y *= self._tensors[f"{name}.weight"]
        y += self._tensors[f"{name}.bias"]
        return y

    def _convolved(self, name: str, maps: Matrix, stride: tuple[int, int]) -> Matrix:
        """Apply a convolution and a ReLU to (frames, bands, maps). Only the bands are padded."""
        kernels = self._tensors[f"{name}.weight"].transpose(2, 3, 1, 0)
        frames, bands, _, count = kernels.shape
        padded = np.pad(maps, ((0, 0), (bands // 2, bands // 2), (0, 0)))
        windows = sliding_window_view(padded, (frames, bands), (0, 1))  # type: ignore[call-overload]
        windows = windows[:: stride[0], :: stride[1]]
        patches = windows.transpose(0, 1, 3, 4, 2).reshape(-1, kernels.size // count)
        y = patches @ kernels.reshape(-1, count)
        y += self._tensors[f"{name}.bias"]
        return np.maximum(y, 0, out=y).reshape(*windows.shape[:2], count)

    def _hidden(self, features: Matrix) -> Matrix:
        """Return the last hidden layer. The layers use up the margins of `features` as context."""
        maps = self._convolved("front.0", features[2:-2, :, None] / 2, (SUBSAMPLING, 2))
        maps = self._convolved("front.4", self._convolved("front.2", maps, (1, 1)), (1, 2))
        x = self._affine("project", maps.reshape(len(maps), -1))
        for name in (f"blocks.{block}" for block in range(self._size.blocks)):
            y = self._normalized(f"{name}.norm", x)
            before, now, after = self._tensors[f"{name}.mix.weight"][:, 0, :, 0].T.copy()
            y = self._affine(f"{name}.up", y[:-2] * before + y[1:-1] * now + y[2:] * after)
            x = x[1:-1] + self._affine(f"{name}.down", np.maximum(y, 0, out=y))
        return self._normalized("norm", x)

    def scores(self, features: Matrix) -> Scores:
        """Score one utterance's (frames, MEL_BINS) features."""
        padded = with_margins(features, self._size.context)
        step, margins = _CHUNK_FRAMES * SUBSAMPLING, 2 * self._size.context * SUBSAMPLING
        chunks = (padded[at : at + step + margins] for at in range(0, len(features), step))
        hidden = np.concatenate([self._hidden(chunk) for chunk in chunks])
        shifts = self._affine("shift_output", hidden) if self._size.has_shifts else None
        return Scores.of(self._affine("output", hidden), shifts)


def speaker_features(
    wanted: Sequence[Utterance], corpus: Sequence[Utterance]
) -> Iterator[tuple[Utterance, Matrix]]:
    """Yield each of `wanted` with its (frames, MEL_BINS) features, a speaker at a time.

    A speaker's mean comes from the whole `corpus`, so it does not depend on how the jobs are split.
    """
    speakers, filters = by_speaker(corpus), mel_filters()
    for speaker, speaker_utterances in progress(by_speaker(wanted).items(), "speakers"):
        spectra = {
            u.id: power_spectra(load_samples(u)) for u in reference_utterances(speakers[speaker])
        }
        reference = reference_frames(spectra.values()) @ filters
        for u in speaker_utterances:
            power = spectra[u.id] if u.id in spectra else power_spectra(load_samples(u))
            yield u, normalized_log(power @ filters, reference)


def recognize(
    network: Network, wanted: Sequence[Utterance], corpus: Sequence[Utterance]
) -> Iterator[tuple[str, Scores]]:
    """Yield the id and the scores of each of `wanted`. `corpus` gives the speakers' means."""
    for utterance, features in speaker_features(wanted, corpus):
        yield utterance.id, network.scores(features)
