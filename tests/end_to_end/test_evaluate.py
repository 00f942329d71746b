"""`pronvar evaluate`, and `pronvar adapt --grammar`, on short prompts as spoken commands."""

import json
import shutil

import pytest

from helpers import figures, make_static, pronvar, record, write
from pronvar import evaluate
from pronvar.io.data_dir import read_data_dir
from pronvar.results import Hits

pytestmark = [pytest.mark.xdist_group("adapt"), pytest.mark.usefixtures("no_kaldi_programs")]


@pytest.fixture(scope="module")
def app(asterisk, tiny_model, tmp_path_factory):
    """A grammar, speech to learn from, and test speech with the word that `tiny_model` lacks."""
    folder, prompts = tmp_path_factory.mktemp("app"), read_data_dir(asterisk / "train")
    prompts = list({u.words: u for u in prompts}.values())
    test = sorted((u for u in prompts if "CONFERENCE" in u.words), key=lambda u: len(u.words))[:7]
    train = [u for u in prompts if len(u.words) == 2 and "CONFERENCE" not in u.words][:12]
    record(train, folder / "all/train")
    record(test, folder / "all/test")
    write(folder / "grammar", "".join(f"{' '.join(u.words).capitalize()}\n" for u in train + test))
    options = "--data", folder / "all/train", "--test-data", folder / "all/test", "--nj", 1
    options += "--grammar", folder / "grammar", "--written-forms"
    options += "--add", write(folder / "words", "LOCKED\n")
    assert pronvar("adapt", *options, tiny_model, folder / "new") == 0
    return folder


def test_adapt_adds_a_grammars_words_and_counts_whole_commands(app):
    result = json.loads((app / "new.report/result.json").read_text())["result"]
    wer = result["levels"][-1]["wer"]
    assert (wer["unit"], wer["words"], wer["before"]) == ("command", 7, 100)
    assert result["conclusion"] == "better" and result["headline"].startswith("Better. SER 100.00")
    assert Hits(**result["listed_before"]["conference"]) == Hits(0, 7, 0)
    assert Hits(**result["listed_after"]["conference"]) == Hits(7, 0, 0)
    assert "Your model lacks 1 word of the grammar (conference)" in result["verdict"]
    assert "penalty" not in (app / "new.report/choices.txt").read_text()
    listed = json.loads((app / "new.report/grammar.json").read_text())
    typed = (app / "grammar").read_text()
    assert "locked" in typed and listed == typed.lower().replace("locked", "LOCKED").splitlines()


def test_a_worse_model_fails_on_the_speech_that_neither_learned(app, tiny_model, tmp_path, capsys):
    archive = shutil.make_archive(tmp_path / "zipped", "zip", app, "new")
    options = "--grammar", app / "new.report/grammar.json", "--report", tmp_path / "page.html"
    options += "--words", write(tmp_path / "words", "Conference K AA N F R AH N S\n"), "--nj", 1
    models = archive, tiny_model
    assert pronvar("evaluate", "--json", "--fail-if-worse", *options, app / "all", *models) == 3
    found = json.loads(capsys.readouterr().out)
    new, old = found["models"]
    assert (found["recordings"], len(found["left_out"]), found["worse"]) == (7, 12, [old["name"]])
    assert "zipped.zip was adapted on 12 of the 19 recordings" in found["warnings"][0]
    assert f"{old['name']} lacks 1 word of the grammar (conference)" in found["warnings"][1]
    assert new["commands"]["right"] >= 6 and old["commands"]["right"] == 0
    assert new["words"] == old["words"] and new["wer"] < 10 < old["wer"]
    assert [m["listed"]["Conference"]["hits"] for m in (new, old)] == [7, 0]
    heard = {word for text in old["hypotheses"].values() for word in text.split()}
    assert heard < set((app / "grammar").read_text().lower().split())
    assert (tmp_path / "page.html").read_text().count("<audio src") >= 6


def test_a_static_graph_needs_no_lexicon_and_takes_no_grammar(app, tiny_model, tmp_path, capsys):
    make_static(static := shutil.copytree(tiny_model, tmp_path / "static"))
    (static / "graph/phones/align_lexicon.txt").unlink()
    words, page = write(tmp_path / "words", "conference\n"), tmp_path / "page.html"
    result = evaluate(app / "all/test", static, words=words, report=page, nj=1)
    (model,) = result.models
    assert model.low < model.wer < model.high and 100 * 7 / model.words <= model.wer < 80
    assert (model.unknown_words, model.listed) == ({"conference": 7}, {"conference": Hits(0, 7, 0)})
    assert result.verdict.startswith(f"WER {model.wer:.2f}") and "<mark>" in page.read_text()
    for command in ("evaluate", app / "all/test", static), ("adapt", static, tmp_path / "out"):
        assert pronvar(*command, "--grammar", app / "grammar") == 1
        assert "Vosk ignores a phrase list" in capsys.readouterr().err


def test_what_cannot_be_measured_is_refused(app, tiny_model, short_prompts, tmp_path, capsys):
    record(short_prompts[:2], few := tmp_path / "few")
    mine = write(tmp_path / "mine.html", "<title>mine</title>")
    for arguments, problem in [
        ((app / "all/train", app / "new"), "each recording is speech that new was adapted on"),
        (("--fail-if-worse", few, tiny_model), "needs two models"),
        (("--fail-if-worse", few, tiny_model, tiny_model), "could never fail on 2 recordings"),
        (("--grammar", write(tmp_path / "g", "cajun"), few, tiny_model), "none of the commands"),
        (("--report", mine, few, tiny_model), "is no report of evaluate"),
    ]:
        assert pronvar("evaluate", *arguments) == 1
        assert problem in capsys.readouterr().err


def test_copies_known_text_and_removals_are_reported(tiny_model, short_prompts, tmp_path, capsys):
    record(short_prompts[:2], few := tmp_path / "few")
    for path in list(few.glob(f"{short_prompts[1].id}.*")):
        shutil.copy(path, path.with_stem("copy"))
    text = write(tmp_path / "text", " ".join(short_prompts[0].words))
    gone = write(tmp_path / "gone", max(set(short_prompts[1].words) - set(short_prompts[0].words)))
    options = "--text", text, "--text-weight", 0.01, "--remove", gone, "--test-data", few, "--nj", 1
    verdict = figures(capsys, "adapt", *options, tiny_model, tmp_path / "m")["verdict"]
    assert "the entries of --remove are output 1 time before and 0 after" in verdict
    found = figures(capsys, "evaluate", "--nj", 1, few, tmp_path / "m", tmp_path / "m")
    assert [entry["reason"] for entry in found["left_out"]] == ["is a copy of another recording"]
    assert "that m was adapted on seems to hold 1 of the 2 sentences" in found["warnings"][0]
    assert found["comparisons"][0]["headline"].startswith("No difference") and not found["worse"]
