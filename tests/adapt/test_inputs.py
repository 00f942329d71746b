import pytest

from helpers import lexicon, pronvar, weights, write
from pronvar.adaptation.additions import read_additions
from pronvar.adaptation.recordings import Vocabulary, read_recordings
from pronvar.errors import InputError

WORDS = "no no. i don't dogs' u.s. well known e-mail [unk] unk mr café"


@pytest.mark.parametrize(
    ("typed", "matched"),
    [
        ("No. “I don’t!”", "no i don't"),
        ("(Dogs') U.S., Mr. CAFÉ", "dogs' u.s. mr café"),
        ("Well-known E-mail — no...I", "well known e-mail no i"),
        ("[unk] 'No' Zorblax? 42", "[unk] no zorblax 42"),
    ],
)
def test_typed_text_finds_the_models_words(typed, matched):
    assert " ".join(Vocabulary(WORDS.split()).match(typed.split())) == matched


def test_a_folder_of_recordings(tmp_path, capsys):
    for name in "ann/day 1/a.WAV", "ann/b.flac", "c.wav", "untyped.wav":
        write(tmp_path / name, "")
    write(tmp_path / "ann/day 1/a.txt", "One,\r\ntwo.".encode("utf-16"))
    write(tmp_path / "ann/b.lab", "three")
    write(tmp_path / "c.wav.TXT", "four")
    assert [u[:3] for u in read_recordings(tmp_path)] == [
        ("ann-b", "ann", ("three",)),
        ("ann-day_1-a", "ann", ("One,", "two.")),
        ("c", "c", ("four",)),
    ]
    assert "1 recordings have no transcript (untyped.wav)" in capsys.readouterr().err
    write(tmp_path / "c.flac", "")
    write(tmp_path / "c.txt", "five")
    with pytest.raises(InputError, match="same name"):
        read_recordings(tmp_path)


def test_additions_take_the_models_case_and_phones(tmp_path):
    base = lexicon("the DH AH; zoo Z UW")
    added, bare = read_additions(write(tmp_path / "a", "Kaldi\nZUH Z AH1\nthe z ah\nZoo\n"), base)
    assert bare == ["kaldi"] and weights(added, "zuh") == {"Z AH": 1}
    assert weights(added, "the") == {"DH AH": 1, "Z AH": 1} and added["zoo"] == base["zoo"]
    added, bare = read_additions(write(tmp_path / "a", "the 0.2 Z AH\n"), base)
    assert not bare and weights(added, "the") == {"DH AH": 1, "Z AH": 0.2}
    with pytest.raises(InputError, match=r":2: the model has no phone 'York'; it has AH DH UW Z"):
        read_additions(write(tmp_path / "a", "Kaldi\nNew York\n"), base)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("model out", "nothing to do"),
        ("--add words model model/new", "within the input"),
        ("--add words model .", "would replace"),
        ("--add words model theirs", "not written by adapt"),
        ("--add words --work-dir theirs model out", "not written by adapt"),
        ("--add words --keep-data model model out", "need --data"),
        ("--add words model out", "neither final.mdl"),
    ],
)
def test_refusals_touch_nothing_of_the_users(tmp_path, monkeypatch, capsys, command, message):
    monkeypatch.chdir(tmp_path)
    files = [write(tmp_path / name, "x") for name in ("words", "model/README", "theirs/thesis")]
    assert pronvar("adapt", *command.split()) == 1
    assert message in capsys.readouterr().err
    assert [list(path.parent.iterdir()) for path in files[1:]] == [[path] for path in files[1:]]
    assert not (tmp_path / "out").exists()
