"""The manual's quick commands, run as they are printed."""

import re

import pytest

from helpers import ROOT, shell

PAGES = ["methods", "measures", "variation", "report"]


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
    for own, target in links.items():
        for name in own.split():
            (tmp_path / name).symlink_to(target)
    return tmp_path


@pytest.mark.parametrize("page", PAGES)
def test_commands(names, page):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    commands = re.findall(r"^    ((?:pronvar |steps_pron/).*)", text, re.MULTILINE)
    assert commands
    for command in commands:
        shell(*re.sub(r"[][]|\.\.\.", "", command).replace("METHOD", "dtree").split(), cwd=names)


def test_the_python_example(names):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    shell("pronvar-python", "-c", example, cwd=names)
    assert (names / "exp/asterisk/dict_heard_twice/lexiconp.txt").exists()


def test_links_lead_to_pages_and_headings():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            headings = re.findall(
                r"^#+ (.*)", (page.parent / (path or page.name)).read_text(), re.M
            )
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert not anchor or anchor in slugs, (page, anchor)
