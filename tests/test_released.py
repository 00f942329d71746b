"""Files that earlier releases wrote. They are from commit b885a18, or the one of their folder."""

import json
import shutil

import pytest

from helpers import ROOT, pronvar, snapshot, write
from pronvar import read_lexicon
from pronvar.acoustic.kaldi.model import Settings
from pronvar.acoustic.posteriors import Posteriors
from pronvar.decode.beams import Beams
from pronvar.decode.lattice import Weights
from pronvar.decode.recognition import Recognizer
from pronvar.decode.word_graph import WordGraph
from pronvar.evidence.tokens import read_tokens
from pronvar.io.vosk_history import listed_in_report, read_history
from pronvar.pipeline.steps.results import write_results
from pronvar.report.experiment import Experiment
from pronvar.results import adapt_result_from

RELEASED = ROOT / "tests/released"


def test_a_graph_and_posteriors_of_version_1_decode(tmp_path):
    directory = shutil.copytree(RELEASED / "posteriors", tmp_path / "p")
    write(directory / "post.scp", f"u {directory}/post.ark:2\n")
    graph = WordGraph.read(RELEASED / "graph")
    recognizer = Recognizer(graph, Posteriors(directory), Weights(), Beams(20, 5, 100))
    ((_, lattice),) = recognizer.lattices(["u"])
    words = recognizer.timed_words(lattice)
    assert [word.label for word in words] == ["x", "y"]
    assert [time for word in words for time in word[1:]] == pytest.approx([0.09, 0.27, 0.36, 0.45])


def test_results_and_measures_without_the_weighted_confusability_open(tmp_path):
    shutil.copytree(RELEASED / "experiment", tmp_path / "e")
    exp, data = tmp_path / "e/run", tmp_path / "e/sets"
    row = Experiment(exp, data).test["baseline"]
    assert (row["wer"], row["confusability"], row["entropy"]) == (50, 1.5, 0.5)
    old = (exp / "results.tsv").read_text().splitlines()
    write_results(exp, data, ["baseline"], ["entropy"])
    added = ["\tweighted_confusability", "\t", "\t"]
    assert (exp / "results.tsv").read_text().splitlines() == list(map(str.__add__, old, added))


def test_tables_whose_formulas_were_not_escaped_open():
    words = ["=1+1", "'EM", "-ING"]
    assert list(read_tokens(RELEASED / "8ce8cc7/tokens.tsv")["word"]) == words
    assert read_lexicon(RELEASED / "8ce8cc7/dict").keys() == set(words)


def test_a_dict_dir_without_a_stamp_is_set_aside_whole(tmp_path):
    """Nothing tells whether its files were edited."""
    out = shutil.copytree(RELEASED / "8ce8cc7/dict", tmp_path / "dict")
    assert pronvar("learn", "--method", "baseline", write(tmp_path / "lex", "a A\n"), out) == 0
    assert list(read_lexicon(out)) == ["a"]
    assert snapshot(tmp_path / "dict.old") == snapshot(RELEASED / "8ce8cc7/dict")


def test_a_copied_model_without_a_chunk_size_has_that_of_vosk():
    assert Settings.read(RELEASED / "8ce8cc7/kaldi_model").chunk_frames == 24


def test_the_history_of_an_adapted_model_is_read_off_its_report():
    words, text = (read_history(RELEASED / "8ce8cc7" / n) for n in ("with_words", "with_text"))
    assert (words.penalty, words.has_text, words.ledger_is_whole) == (0.5, False, False)
    assert (text.penalty, text.has_text, text.ledger_is_whole) == (0, True, False)
    entries = [["konferens"], ["cajun"], ["please", "enter"]]
    assert listed_in_report(RELEASED / "8ce8cc7/with_words") == (entries, 0.01)


def test_a_result_without_units_and_hits_opens():
    stored = json.loads((RELEASED / "8ce8cc7/result.json").read_text())["result"]
    result = adapt_result_from(stored)
    assert (result.wer.name, result.wer.after, result.listed_after) == ("WER", 10, {})
