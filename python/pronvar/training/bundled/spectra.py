"""Training speech as spectra, which are augmented anew in each epoch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from pronvar.acoustic.bundled.features import power_spectra, reference_frames, reference_utterances
from pronvar.io.ark import Matrix
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import Utterance

_MAGNITUDE_SCALE = 64  # keeps quiet and loud spectra inside float16's range


def packed_spectra(utterance: Utterance) -> NDArray[np.float16]:
    """Return the utterance's spectra in 16 bits, which take 185 MB an hour."""
    return (np.sqrt(power_spectra(load_samples(utterance))) * _MAGNITUDE_SCALE).astype(np.float16)


def unpacked(spectra: Tensor) -> Tensor:
    """Return the power spectra that `packed_spectra` stored."""
    return spectra.float().div_(_MAGNITUDE_SCALE).square_()


def speaker_reference(utterances: Sequence[Utterance]) -> Matrix:
    """Return the power spectra that one speaker's features are relative to."""
    return reference_frames(
        power_spectra(load_samples(u)) for u in reference_utterances(utterances)
    )
