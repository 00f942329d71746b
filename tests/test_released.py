"""Files that earlier releases wrote. Those in released/ are version 1, from commit b885a18."""

import shutil

import pytest

from helpers import ROOT, pronvar, write
from pronvar.acoustic.posteriors import Posteriors
from pronvar.decode.beams import Beams
from pronvar.decode.lattice import Weights
from pronvar.decode.recognition import Recognizer
from pronvar.decode.word_graph import WordGraph
from pronvar.report.experiment import Experiment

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
    assert pronvar("job", "results", "--conditions", "baseline", data, exp) == 0
    added = ["\tweighted_confusability", "\t", "\t"]
    assert (exp / "results.tsv").read_text().splitlines() == list(map(str.__add__, old, added))
