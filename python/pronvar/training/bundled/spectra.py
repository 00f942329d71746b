"""Training speech as spectra, which are augmented anew in each epoch."""

from collections.abc import Sequence

import numpy as np
import torch
from lhotse.features.kaldi.layers import Wav2Spec
from numpy.typing import NDArray
from torch import Tensor

from pronvar.acoustic.bundled.features import WINDOW_SAMPLES, reference_frames, reference_utterances
from pronvar.io.ark import Matrix
from pronvar.io.audio import SAMPLE_RATE, load_samples
from pronvar.io.data_dir import Utterance

_MAGNITUDE_SCALE = 64  # keeps quiet and loud spectra inside float16's range
_SPECTROGRAM = Wav2Spec(SAMPLE_RATE, use_energy=False)


def lhotse_spectra(samples: Matrix) -> Matrix:
    """Return the power spectrum of every 10 ms. Audio shorter than one window is padded."""
    padded = np.pad(samples, (0, max(0, WINDOW_SAMPLES - len(samples))))
    with torch.no_grad():
        return np.asarray(_SPECTROGRAM(torch.from_numpy(padded)[None])[0].numpy())


def packed_spectra(utterance: Utterance) -> NDArray[np.float16]:
    """Return the utterance's spectra in 16 bits, which take 185 MB an hour."""
    return (np.sqrt(lhotse_spectra(load_samples(utterance))) * _MAGNITUDE_SCALE).astype(np.float16)


def unpacked(spectra: Tensor) -> Tensor:
    """Return the power spectra that `packed_spectra` stored."""
    return spectra.float().div_(_MAGNITUDE_SCALE).square_()


def speaker_reference(utterances: Sequence[Utterance]) -> Matrix:
    """Return the power spectra that one speaker's features are relative to."""
    return reference_frames(
        lhotse_spectra(load_samples(u)) for u in reference_utterances(utterances)
    )
