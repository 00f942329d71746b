"""Each tutorial's commands, run as they are printed, on the demo data or a part of it."""

import re
import shutil

import pandas as pd
import pytest
from praatio.textgrid import openTextgrid

from helpers import ROOT, shell
from pronvar import history, read_lexicon
from pronvar.io.data_dir import read_text

pytestmark = pytest.mark.usefixtures("no_kaldi_programs")


def follow(page, data, directory):
    """Run a page's tutorial in `directory`, with `data` as demo/, and return what it prints."""
    (directory / "demo").symlink_to(data)
    (script,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return shell("bash", "-euo", "pipefail", "-c", script, cwd=directory).stdout


def test_in_a_kaldi_recipe(asterisk, tmp_path):
    """One native speaker proves no new variant, and `auto` must not then lose to Kaldi's step."""
    printed = follow("recipe.md", asterisk, tmp_path)
    wers = dict(re.findall(r"^  (\S.*?)  +(\d+\.\d\d)\b", printed, re.M))
    assert "auto chose `stock`" in printed and "The judge was kaldi-decoder" in printed
    assert "These WERs are of pronvar's recognizer" in printed
    assert wers["--method auto"] == wers["Kaldi's stock probabilities"]
    assert float(wers["--method auto"]) < float(wers["Your lexicon"])
    assert (
        "Use <code>auto</code>" in (tmp_path / "exp/pronvar/train/verdict/report.html").read_text()
    )
    assert "DH AH0" in shell("pronvar", "explain", "THE", "exp/pronvar/train", cwd=tmp_path).stdout
    given, learned = (read_lexicon(tmp_path / name) for name in ("demo/dict", "dict_auto"))
    assert learned.keys() == given.keys() and learned.num_variants == given.num_variants
    assert learned.has_silence_probs


def test_with_a_vosk_model(small, tiny_model, tmp_path):
    shutil.make_archive(tmp_path / "vosk-model-small-en-us-0.15", "zip", tiny_model)
    printed = follow("adapt.md", small, tmp_path)
    assert re.search(r"WER \S+ before and \S+ after", printed)
    assert "sql: added: S IY K W AH L" in printed
    assert history(tmp_path / "my-model").text_words > 500
    assert (tmp_path / "my-model.report/report.html").exists()


def test_aligning_speech(small, tmp_path):
    assert re.search(r"^studio +1 +\d+ +\d+\.\d%", follow("align.md", small, tmp_path), re.M)
    for utt, words in read_text(tmp_path / "demo/test/text").items():
        tiers = openTextgrid(str(tmp_path / f"aligned/{utt}.TextGrid"), False)
        assert tuple(i.label.upper() for i in tiers.getTier("words").entries) == words
    sites = pd.read_csv(tmp_path / "final-t/sites.tsv", sep="\t")
    assert set(sites["target"]) == {"T"} and sites["applied"].mean() < 0.5
