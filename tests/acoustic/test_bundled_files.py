import gzip

import numpy as np
import pytest

from helpers import ROOT
from pronvar.acoustic.bundled.features import (
    mel_filters,
    normalized_log,
    power_spectra,
    reference_frames,
)
from pronvar.acoustic.bundled.inference import NumpyNetwork
from pronvar.acoustic.bundled.weights import read_weights
from pronvar.acoustic.posteriors import Outputs, Posteriors, write_boundary_shifts, write_posteriors


def test_weights_of_version_1_give_the_posteriors_that_they_gave(tmp_path):
    packed = (ROOT / "tests/released/8ce8cc7/model.safetensors.gz").read_bytes()
    (tmp_path / "model").write_bytes(gzip.decompress(packed))
    network = NumpyNetwork(read_weights(tmp_path / "model"))
    spectra = power_spectra((np.sin(np.arange(4000) ** 2 / 9000) / 4).astype(np.float32))
    features = normalized_log(spectra @ mel_filters(), reference_frames([spectra]) @ mel_filters())
    posteriors, shifts = network.scores(features)
    released = [-0.453, -0.869, -1.588, -0.806, -0.405, -1.135, -1.261, -1.683, -1.716]
    assert posteriors[:, 0] == pytest.approx(released, abs=2e-3)
    assert (network.outputs.phones, shifts) == (("SIL", "A"), None)


@pytest.mark.parametrize(
    ("shifts", "times"),
    [
        (None, [0, 0.03, 0.06, 0.09]),
        ([], [0, 0.03, 0.06, 0.09]),
        ([("u", np.float32([[-0.01], [0.004], [-0.01]]))], [0, 0.034, 0.05, 0.09]),
    ],
)
def test_boundaries_are_shifted_within_the_utterance(tmp_path, shifts, times):
    matrices = [("u", np.zeros((3, 2), np.float32))]
    write_posteriors(Outputs(("SIL",), (0.5, 0.5), 0.03), matrices, tmp_path, tmp_path)
    if shifts is not None:
        write_boundary_shifts(shifts, tmp_path, tmp_path)
    assert Posteriors(tmp_path).boundary_seconds("u") == pytest.approx(times)
