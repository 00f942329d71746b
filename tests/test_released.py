"""Files that earlier releases wrote. Those in released/ are version 1, from commit b885a18."""

import shutil

import pytest

from helpers import ROOT, write
from pronvar.acoustic.posteriors import Posteriors
from pronvar.decode.lattice import Weights
from pronvar.decode.recognition import Recognizer
from pronvar.decode.search import Beams
from pronvar.decode.word_graph import WordGraph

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
