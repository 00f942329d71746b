"""Stereo is mixed only where that keeps the speech."""

import numpy as np
import pytest
import soundfile

from pronvar.errors import InputError
from pronvar.io.audio import inspect_audio, load_samples
from pronvar.io.data_dir import MIXED, Audio, Utterance
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.pieces import pieces_of

RATE = 16000


def noise(seed, talks="########"):
    """Return noise in each half second that `talks` marks."""
    gate = np.repeat([mark == "#" for mark in talks], RATE // 2)
    return np.random.default_rng(seed).normal(0, 0.1, len(gate)) * gate


ANN, BOB, HISS = noise(0, "##..#..."), noise(1, "..#...##"), noise(2) / 1000


def saved(tmp_path, *channels):
    soundfile.write(path := tmp_path / "a.wav", np.stack(channels, axis=1), RATE)
    return path


def load(path, **stretch):
    return load_samples(Utterance("u", "s", (), Audio("r", str(path), **stretch)))


@pytest.mark.parametrize(
    "channels",
    [
        (ANN, ANN),
        (ANN + HISS, 0.2 * ANN),
        (ANN + BOB, np.roll(ANN + BOB, 9)),  # two microphones, a hand apart
        (ANN, noise(2) / 5),
        (HISS, ANN),
        (HISS, HISS, ANN, ANN / 300),
        (0 * ANN, 0 * ANN),
        (ANN[:100], ANN[:100]),
    ],
)
def test_channels_that_are_alike_are_mixed(tmp_path, channels):
    path = saved(tmp_path, *channels)
    assert inspect_audio(path) == (len(channels[0]) / RATE, RATE, None, "")
    assert np.array_equal(load(path), soundfile.read(path, dtype="float32")[0].mean(axis=1))


@pytest.mark.parametrize(
    ("channels", "taken"),
    [
        ((ANN, -0.99 * ANN), 0),
        ((-0.6 * ANN + 0.1, ANN + 0.1), 1),
    ],
)
def test_the_loudest_channel_is_taken_where_they_cancel(tmp_path, channels, taken):
    info = inspect_audio(saved(tmp_path, *channels))
    assert info.channel == taken and "cancel" in info.remark


@pytest.mark.parametrize(
    "channels",
    [(ANN, BOB), (ANN, BOB / 50), (ANN + BOB / 6, (BOB + ANN / 6) / 4), (ANN + HISS, HISS, BOB)],
)
def test_a_speaker_on_each_side_needs_a_choice(tmp_path, channels):
    path = saved(tmp_path, *channels)
    with pytest.raises(InputError, match=r"--channel 0 .*--channel mix.*`channel` column"):
        inspect_audio(path)
    assert inspect_audio(path, 0) == (4, RATE, 0, "")
    assert inspect_audio(path, "mix") == (4, RATE, MIXED, "")


def test_a_chosen_channel_must_exist_and_sound_unless_the_file_is_mono(tmp_path):
    path = saved(tmp_path, ANN, HISS)
    for channel, reason in (2, "has no channel 2"), (-1, "has no channel"), (1, "1 is silent"):
        with pytest.raises(InputError, match=reason):
            inspect_audio(path, channel)
    assert inspect_audio(saved(tmp_path, ANN), 1).channel is None


def test_a_data_dirs_channels_that_cancel_are_not_mixed_to_silence(tmp_path, capsys):
    path = saved(tmp_path, ANN, -0.9 * ANN)
    assert np.abs(load(path) - ANN).max() < 1e-4
    assert np.abs(load(path, start=0.5, end=1.0) - ANN[8000:16000]).max() < 1e-4
    assert capsys.readouterr().err.count("cancel when mixed, so only channel 0") == 1


def test_pieces_come_from_the_chosen_channel(tmp_path):
    audio = Audio("a", str(saved(tmp_path, ANN, BOB)), channel=1)
    (piece,) = pieces_of(Recording("a", "", "", audio, 4, RATE))
    assert np.abs(piece - BOB).max() < 1e-4


def test_a_data_dirs_two_speakers_are_mixed_only_on_request(tmp_path):
    path = saved(tmp_path, ANN, BOB)
    mixed = load(path, start=0.0, end=2.0, channel=MIXED)
    assert np.abs(mixed - (ANN + BOB)[: 2 * RATE] / 2).max() < 1e-4
    with pytest.raises(InputError, match=r"speaker on each channel.*reco2file_and_channel"):
        load(path)


def test_there_is_no_warning_where_the_user_chose(tmp_path, capsys):
    path = saved(tmp_path, ANN, BOB)
    assert np.abs(load(path, channel=1) - BOB).max() < 1e-4
    load(path, channel=inspect_audio(path, "mix").channel)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("sign", [1, -1])
def test_segments_and_pieces_hear_what_the_whole_does(tmp_path, sign):
    odd_one_out = np.where(np.arange(len(ANN)) < RATE // 10, -sign, sign) * 0.9
    info = inspect_audio(path := saved(tmp_path, ANN, odd_one_out * ANN))
    whole = load(path)
    assert np.array_equal(load(path, start=0.0, end=0.1), whole[: RATE // 10])
    audio = Audio("a", str(path), channel=info.channel)
    assert np.array_equal(next(pieces_of(Recording("a", "", "", audio, 4, RATE))), whole)
