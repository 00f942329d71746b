"""One Gaussian for each network output, which gives an untrained network its first alignments.

A network that aligns for itself from the start lets a single phone take most of the frames.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import dct

from pronvar.acoustic.bundled.weights import SUBSAMPLING
from pronvar.evidence.coding import Floats
from pronvar.io.ark import Matrix
from pronvar.training.bundled.graphs import soft_alignment
from pronvar.training.forward_backward import Paths

_CEPSTRA = 13
_ITERATIONS = 16
_ACOUSTIC_SCALE = 0.3
_PRIOR_FRAMES = 5  # of the global mean and variance, for rare phones
_QUIET_SHARE = 0.15


def _cepstra(features: Matrix) -> Floats:
    """Return cepstra and their deltas, at the network's frame rate."""
    static = dct(features.astype(float), norm="ortho")[:, :_CEPSTRA]
    static = static.reshape(-1, SUBSAMPLING, _CEPSTRA).mean(axis=1)
    padded = np.pad(static, ((1, 1), (0, 0)), "edge")
    return np.hstack([static, padded[2:] - padded[:-2]])


class FlatStart:
    """Baum-Welch from one shared Gaussian. Phone 0, silence, starts from the quiet frames."""

    def __init__(self, features: Sequence[Matrix], graphs: Sequence[Paths], outputs: int) -> None:
        pieces = [_cepstra(utt_features) for utt_features in features]
        frames = np.concatenate(pieces)
        quiet = frames[:, 0] < np.quantile(frames[:, 0], _QUIET_SHARE)
        shares = np.where(np.arange(outputs) < 2, quiet[:, None], ~quiet[:, None]).astype(float)
        for _ in range(_ITERATIONS):
            counts = shares.sum(axis=0)[:, None] + _PRIOR_FRAMES
            self._means = (shares.T @ frames + _PRIOR_FRAMES * frames.mean(axis=0)) / counts
            squares = (shares.T @ frames**2 + _PRIOR_FRAMES * (frames**2).mean(axis=0)) / counts
            self._variances = squares - self._means**2 + 1e-3
            shares = soft_alignment(map(self._scores, pieces), graphs)[0].astype(float)

    def _scores(self, cepstra: Floats) -> Matrix:
        precisions = 1 / self._variances
        constant = (self._means**2 * precisions + np.log(self._variances)).sum(axis=1)
        logs = cepstra @ (self._means * precisions).T - (cepstra**2 @ precisions.T + constant) / 2
        return (_ACOUSTIC_SCALE * (logs - logs.max(axis=1, keepdims=True))).astype(np.float32)

    def scores(self, features: Matrix) -> Matrix:
        """Return scaled log likelihoods as (network frames, outputs), with 0 for a frame's best.

        The number of rows of `features` must be a multiple of SUBSAMPLING.
        """
        return self._scores(_cepstra(features))
