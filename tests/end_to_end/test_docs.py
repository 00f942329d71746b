"""The manual's quick commands, run as they are printed."""

import re

import pytest

from helpers import ROOT, shell
from pronvar import read_lexicon

# For each command's beginning: the file to look into, or "-" for what it prints, and a pattern.
# The small recipe's dictionary has NUMBER wrong, so whatever learns from speech must find its B.
NUMBER = r"NUMBER\s+N AH1? M B ER"
EXPECTED = {
    "pronvar learn --method dtree": ("OUT_DIR/lexicon.txt", NUMBER),
    "pronvar select": ("-", r"vars_per_word: 1\.3\n"),
    "pronvar rank": ("-", NUMBER),
    "pronvar confusability": ("-", r"confusability: [1-9].*weighted_confusability: [1-9]"),
    "pronvar prune": ("-", r"dropped: \d"),
    "pronvar overlap": ("-", r"OTHER.*\d"),
    "steps_pron/make_phone_lattices.sh": ("lattices/lattices.txt", r"\bAH\b"),
    "pronvar entropy": ("-", r"LEXICON +\d\.\d+ +20 .*OTHER +\d\.\d+ +20 "),
    "pronvar classify": ("-", r"e1 +[1-9].*e3 .*e5 .*lower_bound_test"),
    "pronvar multiwords": ("OUT_DIR/word_map.txt", r"PLEASE_ENTER\s+PLEASE ENTER"),
    "pronvar learn --method rule_probs": ("OUT_DIR/rule_accuracy.tsv", r"09_ng_to_n\t[1-9]"),
    "pronvar report": ("exp/asterisk/report.html", r"\A(?!.*data:audio).*NUMBER"),
    "pronvar explain": ("-", r"DH AH0"),
}


@pytest.fixture
def names(recipe, tmp_path):
    """A directory in which the manual's names stand for the small recipe's files."""
    exp, aligned = recipe.exp, recipe.exp / "measure/rules/aligned"
    links = {
        "LEXICON DICT": exp / "dict/baseline",
        "DICT_DIR RULES_DICT_DIR": exp / "dict/rules",
        "OTHER": exp / "dict/phone_rec",
        "tokens.tsv train.tsv test.tsv": exp / "evidence/tokens.tsv",
        "aligned.tsv": aligned / "tokens.tsv",
        "final": aligned,
        "lm.arpa": exp / "lm/lm.arpa",
        "POSTERIORS": exp / "posteriors/dev",
        "data": recipe.work / "data/own",
        "exp/asterisk": exp,
        "steps_pron": ROOT / "steps_pron",
    }
    (tmp_path / "exp").mkdir()
    for aliases, target in links.items():
        for name in aliases.split():
            (tmp_path / name).symlink_to(target)
    return tmp_path


def test_commands(names):
    report = (ROOT / "docs/recipe.md").read_text().partition("## The report")[2].split("\n## ")[0]
    text = (ROOT / "docs/papers.md").read_text() + report
    commands = re.findall(r"^    ((?:pronvar |steps_pron/).*)", text, re.MULTILINE)
    assert len(commands) == len(EXPECTED)
    for command in commands:
        typed = re.sub(r"[][]|\.\.\.", "", command).replace("METHOD", "dtree")
        printed = shell(*typed.split(), cwd=names).stdout
        ((place, pattern),) = (
            expected for start, expected in EXPECTED.items() if typed.startswith(start)
        )
        found = printed if place == "-" else (names / place).read_text()
        assert re.search(pattern, found, re.DOTALL), (command, found[:600])


def test_the_python_example(names):
    _, example = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    shell("pronvar-python", "-c", example, cwd=names)
    whole, kept = (
        read_lexicon(names / "exp/asterisk" / n) for n in ("dict/dtree", "dict_heard_twice")
    )
    new = [variant for _, variant in kept.variants() if variant.origin != "base"]
    assert min(variant.tokens for variant in new) == 2
    assert kept.num_variants < whole.num_variants


def test_links_lead_to_pages_and_headings():
    for page in *ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), (page, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert not anchor or anchor in slugs, (page, anchor)
