import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import write
from pronvar.errors import InputError
from pronvar.io.data_dir import (
    MIXED,
    Audio,
    Utterance,
    fill_data_dir,
    hold_out,
    read_data_dir,
    share,
)

AUDIO = st.builds(
    Audio,
    st.just("rec"),
    st.just("sox 'a b.wav' -t wav - |"),
    st.sampled_from([0.0, 1.25]),
    st.sampled_from([None, 2.5]),
    st.sampled_from([None, 1]),
    st.just(""),
)
WORDS = st.lists(st.sampled_from(["NA", '"', "你"]), max_size=3).map(tuple)


@given(
    st.lists(
        st.builds(Utterance, st.text("abc", min_size=1), st.sampled_from("xy"), WORDS, AUDIO),
        min_size=1,
        unique_by=lambda u: u.id,
    )
)
def test_round_trip(tmp_path, utterances):
    fill_data_dir(utterances, tmp_path)
    back = [u._replace(audio=u.audio._replace(place="")) for u in read_data_dir(tmp_path)]
    assert back == sorted(utterances, key=lambda u: u.id)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("wav.scp", "u1 a.wav\n", "text:2: utterance 'u2' is not in wav.scp"),
        ("wav.scp", "u1 a.wav\nu2 cat b |\n", "wav.scp:2: this entry is a command"),
        ("utt2spk", "u1 a\nu2\n", "utt2spk:2: expected"),
        ("segments", "u1 u1 0 1\nu2 u1 2 1\n", "segments:2: the end must follow"),
        ("segments", "u1 other 0 1\n", "segments:1: recording 'other'"),
    ],
)
def test_errors(tmp_path, name, text, message):
    write(tmp_path / "text", "u1 a\nu2\n")
    write(tmp_path / "wav.scp", "u2 b.wav\nu1 a.wav\n")
    write(tmp_path / name, text)
    with pytest.raises(InputError, match=message):
        read_data_dir(tmp_path, allow_pipes=False)


@given(st.integers(0, 30), st.integers(1, 12))
def test_shares_cover_everything_once(size, jobs):
    assert [i for job in range(1, jobs + 1) for i in share(range(size), job, jobs)] == list(
        range(size)
    )


def test_held_out_speakers_are_whole():
    rest, held = hold_out(
        [Utterance(f"{s}-{i}", str(s), ()) for s in range(125) for i in range(2)], 25
    )
    assert (len(rest), len({u.speaker for u in held})) == (200, 25)
    assert not {u.speaker for u in rest} & {u.speaker for u in held}


def test_a_mix_of_channels_that_was_asked_for_survives_a_data_dir(tmp_path):
    fill_data_dir([Utterance("u", "s", ("a",), Audio("u", "u.wav", channel=MIXED))], tmp_path)
    assert (tmp_path / "segments").read_text() == "u u 0.0 -1 mix\n"
    assert read_data_dir(tmp_path)[0].audio.channel == MIXED
