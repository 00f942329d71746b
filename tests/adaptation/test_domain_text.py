import pytest

from helpers import lexicon, write
from pronvar.adaptation.domain_text import DomainText
from pronvar.adaptation.spelling_out import Speller
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.errors import InputError
from pronvar.io.recordings.vocabulary import Vocabulary

LEXICON = lexicon("go G OW; on AA N; now N AW; 你好 N IY; 再见 Z AY")


def read(*paths):
    return DomainText(paths, LEXICON, LanguageModel(None, {}), Vocabulary(LEXICON))


def test_what_was_read_is_shown_without_g2p(tmp_path, monkeypatch):
    monkeypatch.delattr(Speller, "pronounced")
    write(tmp_path / "a.md", "# Go on\n\nGo `x` now, Gow. Gow, go on. Go on now, Wong!")
    write(tmp_path / "b.csv", "go,on\n")
    text = read(tmp_path)
    assert text.examples == ["go on", "gow go on", "go on now [wong]"]
    expected = "1 file as Markdown (a.md)", "b.csv: is a table", "adds 1 word", "(wong)"
    assert all(part in remark for part, remark in zip(expected, text.remarks, strict=True))


def test_a_word_of_a_template_is_added_though_it_stands_once(tmp_path):
    text = read(write(tmp_path / "sentences.ini", "[Go]\ngo (on | now | wong)\n"))
    assert text.examples == ["go on", "go now", "go wong"]


@pytest.mark.parametrize(
    ("name", "content", "sentences"),
    [
        ("a.txt", "你好。再见！", ["你好", "再见"]),
        ("a.txt", "0.5\t1.5\tgo\n2.5\t3.5\tnow\n", ["go", "now"]),
        ("a.srt", "1\n0:01.0 --> 0:02.0\nGo\n\n2\n0:02.0 --> 0:03.0\non. Now.", ["go on", "now"]),
    ],
)
def test_sentences_end_as_the_format_has_it(tmp_path, name, content, sentences):
    assert read(write(tmp_path / name, content)).examples == sentences


def test_a_folder_with_nothing_to_read_names_its_formats(tmp_path):
    write(tmp_path / "a.py", "go = 1\n")
    with pytest.raises(InputError, match=r"(?s)has no words.*a\.py: is source code"):
        read(tmp_path)
