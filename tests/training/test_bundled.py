from itertools import pairwise

import numpy as np
import pytest
import soundfile
import torch

from helpers import lexicon
from pronvar.acoustic.bundled.features import power_spectra
from pronvar.acoustic.bundled.inference import NumpyNetwork, recognize
from pronvar.acoustic.bundled.network import (
    PhoneNetwork,
    load_checkpoint,
    load_network,
    save_network,
)
from pronvar.acoustic.bundled.weights import Size, read_weights
from pronvar.errors import InputError
from pronvar.evidence.timed import Timed
from pronvar.io.data_dir import Audio, Utterance
from pronvar.pipeline.steps.bundled_model import BUNDLED_MODEL
from pronvar.training.bundled import training
from pronvar.training.bundled.aligned_training import aligned_speakers, train_on_alignments
from pronvar.training.bundled.spectra import lhotse_spectra
from pronvar.training.bundled.validation import Validation

PITCHES = {"lo": 400, "mid": 1200, "hi": 2800}


def test_the_bundled_model_is_small_and_hears_only_its_context():
    network = load_network(BUNDLED_MODEL)
    assert BUNDLED_MODEL.stat().st_size < 20_000_000
    features = torch.randn(300, 40, requires_grad=True)
    network(features)[50, 9].backward()
    heard, reach = features.grad.abs().sum(dim=1).nonzero(), 3 * network.size.context - 1
    assert (heard.min(), heard.max()) == (151 - reach, 151 + reach)
    other = network.for_fine_tuning(["SIL", "new", "AA"])
    assert torch.equal(other.output.weight[4:], network.output.weight[2:4])


@pytest.mark.parametrize("frames", [1, 100, 1802])
def test_numpy_computes_what_torch_does(frames):
    features = np.random.default_rng(0).normal(0, 2, (frames, 40)).astype(np.float32)
    ours = NumpyNetwork(read_weights(BUNDLED_MODEL)).scores(features)
    theirs = load_network(BUNDLED_MODEL).scores(features)
    assert len(ours.log_posteriors) == -(-frames // 3)
    assert ours.log_posteriors == pytest.approx(theirs.log_posteriors, abs=2e-3)
    assert ours.boundary_shifts == pytest.approx(theirs.boundary_shifts, abs=1e-5)


@pytest.mark.parametrize("length", [100, 400, 479, 480, 5000])
def test_spectra_are_those_of_lhotse(length):
    samples = np.random.default_rng(0).normal(0.1, 0.1, length).astype(np.float32)
    assert power_spectra(samples) == pytest.approx(lhotse_spectra(samples), rel=1e-3, abs=1e-5)


@pytest.fixture
def tones(tmp_path):
    """A language of three tones with random lengths, and the truth for each 30 ms frame."""
    rng, utterances, truth = np.random.default_rng(0), [], {}
    for i in range(24):
        words = [str(word) for word in rng.permutation(list(PITCHES))]
        frames = [name for name in ("SIL", *words, "SIL") for _ in range(rng.integers(4, 12))]
        pitch = np.repeat([PITCHES.get(name, 0) for name in frames], 480)
        samples = 0.3 * np.sin(2 * np.pi * pitch * np.arange(len(pitch)) / 16000) + rng.normal(
            0, 0.003, len(pitch)
        )
        soundfile.write(tmp_path / f"{i}.wav", samples, 16000)
        utterances.append(
            Utterance(str(i), "s", tuple(words), Audio(str(i), str(tmp_path / f"{i}.wav")))
        )
        truth[str(i)] = frames
    return utterances, truth, lexicon("lo lo; mid mid; hi hi")


def test_training_from_scratch_learns_another_phone_set_with_true_durations(tones, tmp_path):
    utterances, truth, lex = tones
    network = training.train(
        utterances, lex, training.Schedule(8, 0.003, batch_seconds=3), tmp_path / "checkpoint"
    )
    right = [
        network.phones[column // 2] == name
        for utt, (matrix, _) in recognize(network, utterances, utterances)
        for column, name in zip(matrix.argmax(axis=1), truth[utt], strict=True)
    ]
    assert np.mean(right) > 0.85


def test_training_on_alignments_learns_boundaries_finer_than_a_frame(tmp_path):
    rng, utterances, alignment = np.random.default_rng(0), [], {}
    phones = ["SIL", *PITCHES]
    for utt in map(str, range(40)):
        names, lengths = ["SIL", *rng.permutation(list(PITCHES)), "SIL"], rng.integers(10, 30, 5)
        pitch = np.repeat([PITCHES.get(name, 0) for name in names], lengths * 160)
        samples = 0.3 * np.sin(2 * np.pi * pitch * np.arange(len(pitch)) / 16000)
        soundfile.write(tmp_path / f"{utt}.wav", samples + rng.normal(0, 0.003, len(pitch)), 16000)
        utterances.append(Utterance(utt, "s", (), Audio(utt, str(tmp_path / f"{utt}.wav"))))
        times = pairwise(np.cumsum([0, *lengths]) / 100)
        alignment[utt] = [Timed(f"{n}_S", *span) for n, span in zip(names, times, strict=True)]
    speakers = aligned_speakers(utterances, alignment, phones, tmp_path / "ctm")
    schedule = training.Schedule(25, 0.01)
    torch.manual_seed(0)
    initial = PhoneNetwork(phones, Size(48, 48, 1))
    network = train_on_alignments(speakers, phones, schedule, initial)
    errors = []
    for utt, (posteriors, shifts) in recognize(network, utterances, utterances):
        for phone in alignment[utt][1:-1]:
            frame = posteriors[:, 2 * phones.index(phone.label[:-2])].argmax()
            errors.append(abs(0.03 * frame + shifts[frame, 0] - phone.start))
    assert np.median(errors) < 0.005  # whole frames alone would miss most by 0.01
    with pytest.raises(InputError, match=r"ctm: the lexicon lacks the phones .*hi_S"):
        aligned_speakers(utterances, alignment, phones[:-1], tmp_path / "ctm")


def test_a_killed_fine_tuning_goes_on_to_the_same_weights(tones, tmp_path, monkeypatch):
    def run(checkpoint):
        return training.train(
            tones[0][:6],
            tones[2],
            training.Schedule(2, 0.001, 3),
            tmp_path / checkpoint,
            BUNDLED_MODEL,
        )

    def save_and_die(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    save = training.save_network
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "save_network", save_and_die)
        run("killed")
    assert torch.equal(run("killed").output.weight, run("whole").output.weight)


def test_validation_keeps_what_training_gains_and_undoes_what_it_ruins(tones, tmp_path):
    utterances, _, lex = tones

    def trained(name, rate, initial):
        check = Validation(utterances[18:], lex, tmp_path / f"{name}.best")
        schedule = training.Schedule(3, rate, batch_seconds=2)
        kept = training.train(utterances[:18], lex, schedule, tmp_path / name, initial, check)
        return kept, check.loss(kept), check.loss(load_network(tmp_path / name))

    good, good_loss, _ = trained("good", 0.003, None)
    assert load_checkpoint(tmp_path / "good.best")[1]["epoch"] > 0
    save_network(good, tmp_path / "start")
    _, kept_loss, last_loss = trained("wild", 3.0, tmp_path / "start")
    assert kept_loss <= good_loss + 0.01 < last_loss


def test_weights_that_do_not_fit_the_header_are_named(tmp_path):
    network = load_network(BUNDLED_MODEL)
    network.phones = network.phones[:-1]
    save_network(network, tmp_path / "model")
    with pytest.raises(InputError, match="model: its weights do not fit"):
        load_network(tmp_path / "model")
