import pytest

from helpers import figures, pronvar, write
from pronvar.report.experiment import Experiment
from pronvar.report.words import NOTHING, changes


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("a x c", "a b c", [(1, True, "x")]),
        ("a c", "a b c", [(1, True, NOTHING)]),
        ("a b c", "a x c", [(1, False, "b")]),
        ("a b c", "a b x c", [(2, False, NOTHING)]),
        ("a b y c", "a b x c", []),
        ("a y c", "a x c", []),
        ("", "a", [(0, True, NOTHING)]),
    ],
)
def test_changes(old, new, expected):
    assert list(changes(["a", "b", "c"], old.split(), new.split())) == expected


def test_the_verdict_comes_from_dev_and_never_from_the_oracle(exp):
    assert Experiment(exp).verdict == ("learned", "learned")
    results = exp / "results.tsv"
    write(results, results.read_text().replace("\t0.01\t", "\t0.2\t"))
    assert Experiment(exp).verdict == ("baseline", "learned")


def test_explain(exp, capsys, monkeypatch):
    assert figures(capsys, "explain", "THREE", exp)["variants"][1] == {
        "phones": "T R IY",
        "weight": 0.5,
        "origin": "tree",
        "count": 1,
        "collides_with": ["TREE"],
        "fixed": {"TREE": 1, "<unk>": 1},
        "caused": {"TREE": 1},
        "example": {"utt": "u", "start": 0.2, "end": 0.6},
    }
    monkeypatch.chdir(exp.parent.parent)
    assert pronvar("explain", "THREE") == 0
    assert "fixed 2: TREE, <unk>" in capsys.readouterr().out


def test_bad_input(exp, capsys):
    for arguments, message in [
        (("explain", "three", exp), "the closest are THREE"),
        (("report", "--condition", "oracle", exp), "choose from baseline, learned, lucky"),
        (("report", exp / "dict"), "has no results.tsv"),
    ]:
        assert pronvar(*arguments) == 1
        assert message in capsys.readouterr().err
    write(exp / "results.tsv", (exp / "results.tsv").read_text().replace("\t45\t", "\tx\t"))
    assert pronvar("report", exp) == 1
    assert "results.tsv:5: wer is 'x'" in capsys.readouterr().err


@pytest.mark.parametrize(("cap", "clips"), [(8, 1), (0.001, 0), (0, 0)])
def test_the_cap_on_audio(exp, cap, clips):
    assert pronvar("report", "--audio-mb", cap, exp) == 0
    assert (exp / "report.html").read_text().count("data:audio") == clips
