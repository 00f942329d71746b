"""--changes, and an adapted model as MODEL, keep all that an earlier run did."""

import re
import shutil

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from helpers import ROOT, figures, pronvar, record, snapshot, write
from model_shapes import with_arpa
from pronvar.adaptation.additions import rare_entries, shared_probability
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.io.data_dir import read_text
from pronvar.io.vosk_files import copy_model_files
from pronvar.io.vosk_history import read_history

pytestmark = [pytest.mark.xdist_group("adapt"), pytest.mark.usefixtures("no_kaldi_programs")]
RELEASED = ROOT / "tests/released/8ce8cc7"
SENTENCE = "please hold the cajun line"
# The list of the run that wrote RELEASED/with_words, which also had this probability and penalty.
WORDS = "konferens K AA N F ER AH N S\ncajun\nplease enter\n"
OPTIONS = "--add", "words", "--word-prob", 0.01, "--penalty", 0.5


@pytest.fixture
def model(tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "words", WORDS)
    write(tmp_path / "more", "thanx = thank\n")
    write(tmp_path / "text", SENTENCE)
    return shutil.copytree(tiny_model, tmp_path / "model")


def assert_has_the_first_run(directory, has_text=True):
    found = VoskModel(directory)
    assert "konferens" in found.lexicon and found.history.penalty == 0.5
    assert found.language_model.probability("konferens") == pytest.approx(0.0095, rel=0.06)
    assert found.language_model.probability("cajun") > 0.009
    assert found.language_model.has_sentence(SENTENCE.split()) == has_text


@pytest.mark.parametrize("graph", ["look-ahead", "static"])
def test_adapting_again_keeps_words_boosts_text_and_the_penalty(model, tmp_path, graph):
    more = with_arpa(model) if graph == "static" else ()
    assert pronvar("adapt", *OPTIONS, *more, "--text", "text", model, "first") == 0
    write(tmp_path / "other", "thank you for your call")
    assert pronvar("adapt", "--add", "more", "--text", "other", "first", "second") == 0
    assert_has_the_first_run(tmp_path / "second")
    assert "thanx" in VoskModel(tmp_path / "second").lexicon
    assert "Run 2:" in (tmp_path / "second/adaptation/README.txt").read_text()


def test_two_weeks_of_text_give_what_one_run_does(model, asterisk, tmp_path):
    """Passing all of it again gives the same model, and passing the new part a close one."""
    said = [" ".join(words) for words in read_text(asterisk / "train/text").values()]
    write(tmp_path / "a", "\n".join(said[:150:2]))
    write(tmp_path / "b", "\n".join(said[1:150:2]))
    runs = "a model first", "a --text b model once", "b first new", "a --text b first again"
    for run in runs:
        assert pronvar("adapt", "--penalty", 0.5, "--text", *run.split()) == 0
    found = {name: VoskModel(tmp_path / name) for name in ("first", "once", "new", "again")}
    words = [w for w in " ".join(said[150:450]).lower().split() if w in found["first"].lexicon]
    scores = {}
    for name, adapted in found.items():
        lm = adapted.language_model
        scores[name] = lm.table.score(sliding_window_view([lm.ids[word] for word in words], 3))
        assert (adapted.history.penalty, adapted.history.text_weight) == (0.5, 0.05)
    assert scores["again"] == pytest.approx(scores["once"], abs=0.001)
    apart = {name: abs(np.mean(scores[name] - scores["once"])) for name in ("first", "new")}
    assert apart["new"] < 0.5 * apart["first"], apart
    assert len({found[name].history.text_words for name in ("once", "new", "again")}) == 1


def test_an_edited_list_keeps_the_rest_of_its_run(model, tmp_path, capsys):
    write(tmp_path / "words", WORDS + "brzeczyszczyk B R IH K\n")
    assert pronvar("adapt", *OPTIONS, "--text", "text", model, "first") == 0
    network = tmp_path / "first/am/final.mdl"
    write(network, network.read_bytes() + b" ")  # stands for a retrained one
    listed = (tmp_path / "first.report/changes.txt").read_text()
    write(tmp_path / "edited", re.sub(r"add brz.*\n", "add the 0.5 D AH\n", listed))
    for given, out in (model, tmp_path / "a"), ("first", tmp_path / "b"):
        assert pronvar("adapt", "--changes", "edited", given, out) == 0
        assert_has_the_first_run(out)
        assert (out / "am/final.mdl").read_bytes() == network.read_bytes()
        assert ("D", "AH") in [variant.phones for variant in VoskModel(out).lexicon["the"]]
        assert b"brzeczyszczyk" not in b"".join(snapshot(out).values())
        assert "konferens" in (tmp_path / f"{out}.report/changes.txt").read_text()

    assert pronvar("adapt", "--changes", "edited", "a", "c") == 1
    assert "which was not adapted from a" in capsys.readouterr().err
    shutil.move("first", "moved")
    assert pronvar("adapt", "--changes", "edited", model, "c") == 1
    assert "edited:2: belongs to a model that is no longer in" in capsys.readouterr().err


def as_released(model, name, *options):
    """Write the model `old`, with the adaptation/ that 8ce8cc7 wrote for the same options."""
    assert pronvar("adapt", *options, model, "new") == 0
    copy_model_files(model.with_name("new"), old := model.with_name("old"))
    return shutil.copytree(RELEASED / name, old, dirs_exist_ok=True)


@pytest.mark.parametrize("graph", ["look-ahead", "static"])
def test_a_model_of_8ce8cc7_is_read_whole_and_its_report_stays_behind(
    model, short_prompts, tmp_path, capsys, graph
):
    more = with_arpa(model) if graph == "static" else ()
    old = as_released(model, "with_words", *OPTIONS, *more)
    record(short_prompts[:1], tmp_path / "test")
    result = figures(capsys, "adapt", "--add", "more", "--test-data", "test", *more, old, "again")
    assert "speech that its ledger lacks" in result["headline"]
    assert (
        pronvar("adapt", "--changes", old / "adaptation/changes.txt", *more, model, "edited") == 0
    )
    for out in tmp_path / "again", tmp_path / "edited":
        assert_has_the_first_run(out, has_text=False)
        assert not snapshot(out).keys() & snapshot(RELEASED / "with_words").keys()
        assert not read_history(out).ledger_is_whole

    before = snapshot(old)
    assert pronvar("adapt", "--overwrite", "--add", "more", *more, model, old) == 0
    assert snapshot(tmp_path / "old.old") == before and not list(old.rglob("verdict.txt"))


def test_text_that_a_static_graph_of_8ce8cc7_hides_is_asked_for(model, capsys):
    more = with_arpa(model)
    old = as_released(model, "with_text", "--text", "text", *more)
    assert pronvar("adapt", "--add", "more", *more, old, "again") == 1
    assert "give that --text again" in capsys.readouterr().err
    assert pronvar("adapt", "--add", "more", "--text", "text", *more, old, "again") == 0


def test_a_long_list_shares_a_fixed_probability(shipped):
    lm, names = shipped.language_model, [[f"name{number}"] for number in range(5000)]
    shares = [shared_probability(names[:size] + [["the"]] * 500, lm) for size in (10, 500, 5000)]
    assert shares == pytest.approx([1e-4, 2e-5, 2e-6])
    earlier = rare_entries(names[:500], lm)
    assert shared_probability(names[500:], lm, earlier) == shares[-1]
    assert shared_probability(names, lm, earlier) == shares[-1]


def test_a_long_list_takes_no_known_words_place(model, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pronvar.adaptation.additions._LIST_PROBABILITY", 1e-4)
    write(tmp_path / "words", "pleese\nthanx = thank\n")
    monkeypatch.setattr(
        "pronvar.adaptation.spelling_out.guesses_for",
        lambda lexicon, words, count: {word: {("P", "L", "IY", "Z"): 0.0} for word in words},
    )
    assert pronvar("adapt", "--add", "words", model, "out") == 0
    assert "pleese: sounds like please, which stays likelier" in capsys.readouterr().out
    assert pronvar("adapt", "--add", "words", "out", "again") == 0
    lm = VoskModel(tmp_path / "again").language_model
    assert 0 < lm.probability("pleese") < 1e-10 and lm.probability("thanx") == pytest.approx(5e-5)
