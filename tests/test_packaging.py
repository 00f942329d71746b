"""What a wheel holds, and what is said when a part of an environment is missing."""

import re
import sys

import pytest

from helpers import ROOT, write
from pronvar import InputError, learn_lexicon
from pronvar.acoustic.backend import require_search, working_device


def test_every_folder_of_the_package_is_listed_for_the_wheel():
    source = ROOT / "python"
    files = (path for path in (source / "pronvar").rglob("*.*") if path.parent.name[0] != "_")
    folders = {".".join(path.parent.relative_to(source).parts) for path in files}
    listed = re.search(r"^packages = \[(.*?)\]", (ROOT / "pyproject.toml").read_text(), re.S | re.M)
    assert folders | {"pronvar.steps_pron"} == set(re.findall(r'"(.+)"', listed[1]))


@pytest.mark.parametrize(
    "search, remedy", [("k2", "--decoder kaldi-decoder"), ("kaldi-decoder", r"\.\[align\]")]
)
def test_a_missing_decoder_is_an_error_that_says_what_to_do(monkeypatch, search, remedy):
    require_search(search)
    monkeypatch.setitem(sys.modules, search.replace("-", "_"), None)
    with pytest.raises(InputError, match=remedy):
        require_search(search)


def test_an_unknown_decoder_is_refused(tmp_path):
    with pytest.raises(InputError, match="must be k2 or kaldi-decoder"):
        learn_lexicon(tmp_path / "data", tmp_path / "dict", tmp_path / "out", decoder="vosk")


def test_an_environment_without_the_gpu_libraries_says_how_to_add_them(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(write(tmp_path / "cpu_only.txt", "").parent))
    with pytest.raises(InputError, match=r"setup\.sh --gpu"):
        working_device("cuda:7", "--use-gpu is true")
