"""A tiny chain model with two networks and a gate between them."""

import numpy as np
import pytest
import torch

from helpers import write
from kaldi_models import TinyHmms, affine_text, network_text
from pronvar.acoustic.kaldi.gate import NetworkFile, openness
from pronvar.acoustic.kaldi.nnet3 import Network
from pronvar.acoustic.kaldi.transitions import after_transitions
from pronvar.io.ark import write_ark
from pronvar.io.scp import read_scp
from pronvar.training.chain.examples import Example, Examples
from pronvar.training.chain.gating import Detector, discriminant, fit_detector, open_share
from pronvar.training.chain.network import TrainableNetwork

HMMS = TinyHmms("A B", (0, 1), chain=True)
LINES = """
input-node name=input dim=4
component-node name=norm component=norm input=input
component-node name=low component=low input=Append(Offset(norm, -3), Offset(norm, 3))
component-node name=high component=high input=low
component-node name=relu component=relu input=Sum(high, Scale(0.5, low))
component-node name=last component=last input=relu
output-node name=output input=last
"""
ANN, BOB, EVERYBODY = [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 0]


@pytest.fixture
def network(tmp_path):
    rng = np.random.default_rng(0)

    def affine(rows, columns):
        return "Affine", affine_text(rng.normal(0, 0.5, (rows, columns)), rng.normal(0, 0.3, rows))

    moments = "<StatsMean> [ 0 0 0 0 ]\n<StatsVar> [ 1 1 1 1 ]\n"
    components = {
        "norm": ("BatchNorm", f"<Dim> 4 <Epsilon> 0 <TargetRms> 1 {moments}"),
        "low": affine(5, 8),
        "high": affine(5, 5),
        "relu": ("RectifiedLinear", "<Dim> 5"),
        "last": affine(len(HMMS.pdfs), 5),
    }
    HMMS.write(tmp_path, network_text(LINES, components))
    return TrainableNetwork(tmp_path / "final.mdl", 3)


def speech(voice, frames=300, seed=0):
    return np.random.default_rng(seed).normal(voice, 0.5, (frames, 4)).astype(np.float32)


def examples(path, voice, seed):
    utterances = [(f"u{n}", speech(voice, seed=100 * seed + n)) for n in range(12)]
    write_ark(utterances, path, scp := path.with_suffix(".scp"), path)
    return Examples([Example((), 300, entry, 4) for entry in read_scp(scp).values()], [])


def outputs(path, features):
    return Network(after_transitions(path), 3)(features, None)


def retrained(network, step=1.0):
    return {parameter: network.start[parameter] + step for parameter in network.upper_parameters}


def detector_of(voice):
    return Detector(np.array(voice) / 4, 0.62, 0.92)


def test_the_gate_follows_the_speakers_of_a_stream(network, tmp_path):
    """Each turn is longer than a chunk of the engine, which has to carry the state on."""
    weights, gate = retrained(network), detector_of(ANN).gate(network)
    network.write(weights, tmp_path / "gated.mdl", gate)
    network.write(weights, tmp_path / "second.mdl")
    stream = np.vstack([speech(voice) for voice in (ANN, BOB, ANN)])
    gated, first, second = (
        outputs(tmp_path / f"{name}.mdl", stream) for name in ("gated", "final", "second")
    )
    evidence = torch.cat(network.evidence([(stream, stream[:, :0])]), 2)[:, 0].numpy()
    opened = openness(evidence @ gate.weights.T + gate.bias, gate.memory)
    assert gated == pytest.approx(first + opened[:, None] * (second - first), abs=1e-3)
    assert opened[10:95].min() > 0.8 and opened[225:].min() > 0.8
    assert (gated[115:195] == first[115:195]).all() and np.abs(second - first).mean() > 0.5


def test_only_the_layers_above_a_change_stand_twice(network, tmp_path):
    network.write(retrained(network), tmp_path / "gated.mdl", detector_of(ANN).gate(network))
    stream = after_transitions(tmp_path / "gated.mdl")
    twice = [name for name in Network(stream, 3).layers if name.startswith("retrained.")]
    assert twice == ["retrained.high", "retrained.relu"]


def test_retraining_again_trains_the_second_network_on_and_adds_a_detector(network, tmp_path):
    path, sizes = tmp_path / "gated.mdl", []
    for voice in ANN, *[BOB] * 9:
        network.write(retrained(network, 0.125), path, detector_of(voice).gate(network))
        network = TrainableNetwork(path, 3)
        sizes.append(len(network.gate.bias))
        if len(sizes) == 2:
            for seed, known in enumerate([ANN, BOB]):
                heard = examples(tmp_path / "ark", known, seed).clean
                assert open_share(network, network.gate, heard, 1) > 0.9
    assert sizes == [1, 2, 3, 4, 5, 6, 7, 8, 8, 8]
    assert path.read_text().count("<ComponentName> retrained.") == 1
    high = "high", "BiasParams"
    assert (network.start[high] - network.shipped[high]).numpy() == pytest.approx(1.25, abs=1e-5)
    shipped = write(tmp_path / "shipped.mdl", NetworkFile(path).ungated({}))
    assert (outputs(shipped, speech(ANN)) == outputs(tmp_path / "final.mdl", speech(ANN))).all()


def test_starting_afresh_forgets_the_second_network_and_its_detectors(network, tmp_path):
    first, again = tmp_path / "first.mdl", tmp_path / "again.mdl"
    network.write(retrained(network, 0.5), first, detector_of(ANN).gate(network))
    adapted = TrainableNetwork(first, 3)
    adapted.start_afresh()
    for start, path in (network, first), (adapted, again):
        start.write(retrained(start, 0.125), path, detector_of(BOB).gate(start))
    assert again.read_bytes() == first.read_bytes()


def test_the_discriminant_is_that_of_the_formula():
    windows = torch.from_numpy(np.random.default_rng(0).normal(1, [0.3, 1, 3] * 4, (9, 12)))
    mean, covariance = windows.mean(0).numpy(), np.cov(windows.T, bias=True)
    wanted = np.linalg.solve(covariance + covariance.diagonal().mean() * np.eye(12), mean)
    assert discriminant(windows) == pytest.approx(wanted / (wanted @ mean), rel=1e-4)


def test_speech_to_keep_closes_the_gate_for_a_like_voice(network, tmp_path):
    def shares(keep):
        gate = fit_detector(network, *sets(ANN, 0), keep, 1).gate(network)
        return [open_share(network, gate, sets(v, 4)[0].clean, 1) for v in (ANN, like, EVERYBODY)]

    def sets(voice, seed):
        return [examples(tmp_path / f"{sum(voice)}{n}", voice, n) for n in (seed, seed + 1)]

    like = [0, 2, 0, 3]
    ann, alike, others = shares(None)
    assert ann > 0.85 and alike > 0.5 and others == 0
    ann, alike, others = shares(sets(like, 2))
    assert ann > 0.85 and alike < 0.05 and others == 0
