import pytest

from helpers import write
from pronvar.errors import InputError
from pronvar.io.grammar import read_grammar
from pronvar.io.recordings.vocabulary import Vocabulary

NUMBERS = "zero one two three four five six seven eight nine ten eleven twelve twenty hundred"
VOCABULARY = Vocabulary(f"{NUMBERS} lights on off volume dr doctor café".split())


def phrases(tmp_path, text):
    return list(map(" ".join, read_grammar(write(tmp_path / "g", text)).phrases(VOCABULARY)))


@pytest.mark.parametrize(
    "text",
    [
        '["[unk]", "lights on", "caf\\u00e9 five"]',
        '// My app\n[\n  "[unk]",\n  "Lights on",\n  "café 5"\n]\n',
        "[unk]\nlights on\ncafé five\n",
        '# My app\r\n[UNK]\r\n\r\n- "Lights ON!",  # the hall\r\n2. Café 5.\r\n'.encode("utf-16"),
    ],
)
def test_json_and_lines_give_the_same_phrases(tmp_path, text):
    assert phrases(tmp_path, text) == ["[unk]", "lights on", "café five"]


def test_a_number_has_each_reading_and_a_word_of_the_model_only_one(tmp_path):
    assert phrases(tmp_path, "volume 12\ndr") == ["volume twelve", "volume one two", "dr"]


def test_unknown_words_are_named_as_typed(tmp_path):
    grammar = read_grammar(write(tmp_path / "g", "[unk]\nvolume 5\nGPU on\nNginx, off!\nGPU off"))
    assert grammar.unknown_words(VOCABULARY) == [(3, "GPU"), (4, "Nginx")]
    assert grammar.phrases(VOCABULARY)[-1] == ("gpu", "off")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "has no commands"),
        ('["[unk]"]', "has no commands"),
        ('["on",\n"off"', "is not JSON"),
        ('[["on"]]', "only strings"),
        ("#JSGF V1.0;\ngrammar lights;", "rules or columns"),
        ("on\nlights (on | off)", ":2: .*rules or columns"),
        ("lights on,LIGHT_1", "rules or columns"),
        ('{"phrases": ["on"]}', "rules or columns"),
    ],
)
def test_other_files_are_refused_with_their_cause(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        phrases(tmp_path, text)
