import pytest

from helpers import ROOT, Recipe, shell
from pronvar import Variant, read_lexicon, write_dict_dir
from pronvar.corpus.data_dir import fill_data_dir, read_data_dir


@pytest.fixture(scope="session")
def asterisk(tmp_path_factory):
    """The default corpus, prepared as run.sh does it. Its download stays in the checkout."""
    out = tmp_path_factory.mktemp("asterisk") / "data"
    script = ROOT / "local/prepare_asterisk.py"
    shell("pronvar-python", script, "--downloads", ROOT / "downloads", out)
    return out


@pytest.fixture(scope="session")
def small(asterisk, tmp_path_factory):
    """A few minutes of it: prompts of 3 to 15 words."""
    out = tmp_path_factory.mktemp("small")
    for name, most in ("train", 110), ("dev", 20), ("test", 20):
        fill_data_dir(
            [u for u in read_data_dir(asterisk / name) if 3 <= len(u.words) <= 15][:most],
            out / name,
        )
    return out


@pytest.fixture(scope="session")
def recipe(asterisk, small, tmp_path_factory):
    """The dictionary is wrong about one word, so the speaker's own form is a planted variant."""
    run = Recipe(small, tmp_path_factory.mktemp("a recipe"))
    planted = read_lexicon(asterisk / "dict").updated(
        {"NUMBER": [Variant(("N", "AH1", "M", "D", "ER0"))]}
    )
    write_dict_dir(planted, run.work / "planted")
    run.printed = run().stdout
    run.table, run.report = run.results(), (run.exp / "report.html").read_text()
    return run
