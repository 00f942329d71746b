import shutil

import pytest

from helpers import ROOT, figures, pronvar, write
from pronvar.api.history import history


@pytest.fixture
def model(tmp_path):
    return write(tmp_path / "model/am/final.mdl", "").parent.parent


def with_note(model, name):
    return shutil.copytree(ROOT / "tests/released" / name, model, dirs_exist_ok=True)


def test_a_model_without_a_history_and_no_model(model, capsys):
    assert pronvar("history", model) == 0 and "has not been adapted" in capsys.readouterr().out
    assert pronvar("history", model / "am/none") == 1
    assert "does not exist" in capsys.readouterr().err


def test_the_report_of_8ce8cc7_gives_counts_and_none_of_its_words(model, capsys):
    assert pronvar("history", with_note(model, "8ce8cc7/with_words")) == 0
    printed = capsys.readouterr().out
    assert printed.splitlines()[2:] == [
        "  --add: 3 lines of words and phrases.",
        "  Each word costs 0.5 more.",
        "  --data: learned from 8 recordings.",
        "In all:",
        "  Words and phrases added or boosted: 3",
        "  Penalty: 0.5",
    ]
    shutil.rmtree(model / "adaptation")
    ((*_, last),) = history(with_note(model, "8ce8cc7/with_text")).runs
    assert last == "Mixed in 9 words of text at a weight of 0.05."


def test_a_history_without_the_later_fields_opens_from_a_zip_file(model, capsys):
    archive = shutil.make_archive(model, "zip", with_note(model, "2c6b37b").parent, "model")
    found = figures(capsys, "history", archive)
    assert (found["penalty"], found["removed"]) == (0.5, 0)
    assert found["runs"][0][1] == "It has 1 new word."
