"""--remove and --written-forms on the released network, with the vosk package as the judge."""

import json
import shutil
import sys
from itertools import pairwise

import pytest

from helpers import figures, make_static, pronvar, record, shell, snapshot, write
from model_shapes import add_rescoring, with_arpa
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.io.data_dir import read_data_dir

pytestmark = [pytest.mark.xdist_group("adapt"), pytest.mark.usefixtures("no_kaldi_programs")]
VOSK = """
import json, sys, vosk, wave
vosk.SetLogLevel(-2)
recognizer = vosk.KaldiRecognizer(vosk.Model(sys.argv[1]), 16000, *filter(None, sys.argv[2:3]))
for path in sys.argv[3:]:
    recognizer.AcceptWaveform(wave.open(path).readframes(10**9))
    print(json.loads(recognizer.FinalResult())["text"])
"""


@pytest.fixture
def model(tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(tiny_model, tmp_path / "model")


@pytest.fixture
def said(small, tmp_path):
    """Two short prompts, which are recorded in speech/."""
    train = sorted(read_data_dir(small / "train"), key=lambda u: len(u.words))
    parts = "PLEASE ENTER YOUR", "THE POUND KEY"
    found = [next(u for u in train if part in " ".join(u.words)) for part in parts]
    record(found, tmp_path / "speech")
    return [" ".join(u.words).lower() for u in found]


def heard(model, grammar=None):
    paths = sorted(model.parent.glob("speech/*.wav"))
    phrases = json.dumps(grammar) if grammar else ""
    return shell(sys.executable, "-c", VOSK, model, phrases, *paths).stdout.split()


@pytest.mark.parametrize("shape", ["look-ahead", "static", "rescoring"])
def test_what_is_removed_stays_out_and_its_homophone_is_heard_as_typed(
    model, said, tmp_path, capsys, shape
):
    before, options = heard(model), []
    assert "please" in before and ("pound", "key") in pairwise(before)
    if shape == "rescoring":
        add_rescoring(model, banned="cajun")
        make_static(model)
    elif shape == "static":
        options = with_arpa(model)
    write(tmp_path / "remove", "Please\npound key\nzorblax\n")
    write(tmp_path / "add", "PleaZe = please\nYOUR\n")
    lists = "--remove", "remove", "--add", "add", "--written-forms", "--word-prob", 1e-9
    assert pronvar("adapt", *lists, *options, model, "first") == 0
    assert "please: removed; pleaze sounds the same" in capsys.readouterr().out
    write(tmp_path / "text", "\n".join([*said, "please call zorblax"] * 3))
    assert pronvar("adapt", "--text", "text", "first", "second") == 0
    assert "at a weight of 0.05, the default." in capsys.readouterr().out

    for out in tmp_path / "first", tmp_path / "second":
        graphs = {k: v for k, v in snapshot(out).items() if "align_lexicon" not in k}
        assert not [k for k, v in graphs.items() if b"please" in v or b"zorblax" in v]
    assert {"pound", "key"} <= VoskModel(tmp_path / "first").lexicon.keys()
    words = heard(tmp_path / "second")
    assert words.count("PleaZe") == before.count("please") and "YOUR" in words
    assert ("pound", "key") not in pairwise(words) and abs(len(words) - len(before)) <= 1, words
    if shape == "look-ahead":
        listed = heard(tmp_path / "second", [*said, "pound key", "[unk]"])
        assert "enter" in listed and "please" not in listed
        assert ("pound", "key") not in pairwise(listed)


def test_a_removed_word_comes_back_only_by_its_name(model, said, tmp_path, capsys):
    write(tmp_path / "remove", "please\nsay a\n")
    write(tmp_path / "add", "Wi-Fi = y five\nCajun\nNew Konferens\n")
    lists = "--remove", "remove", "--add", "add", "--written-forms"
    assert pronvar("adapt", *lists, model, "first") == 0
    verdict = capsys.readouterr().out
    assert "say a: removed as a phrase" in verdict and "keeps the model's spelling (New)" in verdict
    for number, given in enumerate([model, "first"]):
        assert pronvar("adapt", "--changes", "first.report/changes.txt", given, f"c{number}") == 0
        lexicon = VoskModel(tmp_path / f"c{number}").lexicon
        assert {"Wi-Fi", "Cajun", "new", "Konferens"} <= lexicon.keys() and "please" not in lexicon

    for option, text in ("--add", "please enter"), ("--grammar", "now say a word"):
        write(tmp_path / "list", f"cajun\n{text}\n")
        assert pronvar("adapt", option, "list", "first", "out") == 1
        assert "list:2: has '" in capsys.readouterr().err
    write(tmp_path / "list", "please P L IY Z\n")
    assert pronvar("adapt", "--add", "list", "--remove", "remove", model, "out") == 1
    assert pronvar("adapt", "--add", "list", "--word-prob", 0.01, "first", "out") == 0
    assert "though an earlier run removed it" in capsys.readouterr().out
    assert "please" in heard(tmp_path / "out")
    found = figures(capsys, "history", "out")
    assert found["removed"] == 1 and "--remove: 2 lines of words and phrases." in found["runs"][0]
