"""The lines of a script, and which of them a recording says."""

from types import SimpleNamespace

import numpy as np
import pytest

from helpers import lexicon, pronvar, write
from pronvar.adaptation.script.reading import lines_read
from pronvar.adaptation.script.selection import Selection
from pronvar.adaptation.script.sentences import Line, MadeLines, domain_lines
from pronvar.io.prose import Prose
from pronvar.io.recordings.vocabulary import Vocabulary

LINES = [
    "Restart the Kubernetes cluster.",
    "Turn on the kitchen light.",
    "Who left the yellow basket here?",
    "Turn off the kitchen light.",
]


@pytest.mark.parametrize(
    ("heard", "runs"),
    [
        (["who laughed the yellow basket", "restart the cooper nettie's cluster"], [[2], [0]]),
        (["turn on the kitchen light who left the yellow basket here"], [[1, 2]]),
        (["restart the cluster", "huh", "who left the yellow basket"], [[0], [1], [2]]),
        (["testing one two three", ""], [[], []]),
        (["who left the yellow basket", "who left a yellow basket here"], [[2], [2]]),
        (["who left the yellow basket", "turn on the kitchen lied"], [[2], [3]]),  # by its turn
    ],
)
def test_a_clip_gets_the_lines_that_it_says(heard, runs):
    assert list(map(list, lines_read(LINES, [words.split() for words in heard]))) == runs


def test_new_phones_come_before_more_of_the_same():
    selection = Selection(lexicon("ba B AA; si S IY; zhu ZH UW"), seconds=3)
    selection.fill([Line(text, tuple(text.split())) for text in ("ba si", "si ba", "zhu")])
    assert [line.text for line in selection.lines] == ["ba si", "zhu"]


def test_a_sentence_with_a_number_is_written_as_it_is_to_be_said(tmp_path):
    numbers = "null eins zwei drei vier fünf sechs sieben acht neun zehn elf zwölf zwanzig"
    vocabulary = Vocabulary([*numbers.split(), "es", "ist"])
    text = write(tmp_path / "text.txt", "Es ist zehn. Es ist 10. Es ist [unclear].\n")
    lines = list(domain_lines(Prose([text]), vocabulary))
    assert [line.text for line in lines] == ["Es ist zehn", "es ist zehn"]


def test_another_language_gets_lists_of_its_common_words():
    names = ["<eps>", "[unk]", "zu", "haus", "baum", "tisch"]
    lm = SimpleNamespace(words=names, unigrams=np.linspace(0.3, 0.1, 6))
    words = lexicon("[unk] SPN; zu t i; haus h au s; baum b au m; tisch t i sch")
    made = MadeLines(words, lm, Vocabulary(words))
    assert not made.are_sentences
    assert {word for line in made.plain() for word in line.words} == {"haus", "baum", "tisch"}
    line = made.around(Line("WLAN", ("wlan",)))
    assert sorted(line.text.split(", ")) == ["WLAN", "baum", "haus", "tisch"]
    assert line.words == tuple(line.text.lower().split(", "))


def test_a_script_is_never_overwritten(tmp_path, capsys):
    script = write(tmp_path / "out/script.txt", "mine\n")
    assert pronvar("script", tmp_path / "model", tmp_path / "out") == 1
    assert "may have been recorded" in capsys.readouterr().err
    assert script.read_text() == "mine\n"
