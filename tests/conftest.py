import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pronvar.io.reading import legacy_encoding
from pronvar.parallel import spare_full_collections

spare_full_collections()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["PRONVAR_PYTHON"] = sys.executable  # for the scripts that the tests start
_PROGRAM_OF_FIXTURE = {"kaldi_programs": "gmm-latgen-faster", "mfa_programs": "mfa"}


def _path_with_kaldi():
    """Return PATH behind $KALDI_BIN, such as a conda environment's, or a compiled $KALDI_ROOT.

    Only the tests of those programs get it, since such a folder has a Python and an ffmpeg too.
    """
    folders = [os.environ.get("KALDI_BIN")]
    if root := os.environ.get("KALDI_ROOT"):
        folders += [*Path(root).glob("src/*bin"), Path(root, "tools/openfst/bin")]
    return os.pathsep.join([*map(os.path.abspath, filter(None, folders)), os.environ["PATH"]])


def pytest_make_parametrize_id(val, argname):
    """Every process must collect the same ids, and bytes may vary: gzip's hold the time."""
    return argname if isinstance(val, bytes) else None


def pytest_addoption(parser):
    parser.addoption(
        "--installed",
        default="",
        metavar="PROGRAMS",
        help="a test that needs one of these programs fails without it, and is not skipped",
    )


def pytest_runtest_setup(item):
    """Skip a test if a program is missing that its `needs` mark or one of its fixtures names."""
    needed = [program for mark in item.iter_markers("needs") for program in mark.args]
    missing, remedy = [program for program in needed if not shutil.which(program)], ""
    for fixture, program in _PROGRAM_OF_FIXTURE.items():
        if fixture in item.fixturenames and not shutil.which(program, path=_path_with_kaldi()):
            missing.append(program)
            remedy = ": install conda-forge's montreal-forced-aligner, and set KALDI_BIN to its bin"
    if missing:
        is_promised = set(missing) & set(item.config.getoption("--installed").split())
        (pytest.fail if is_promised else pytest.skip)(
            f"{item.path.name} needs {', '.join(missing)}{remedy}"
        )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the end-to-end tests as slow. Those of the small recipe share one run of it."""
    for item in items:
        if item.path.parent.name == "end_to_end":
            item.add_marker(pytest.mark.slow)
        if "recipe" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("recipe"))


@pytest.fixture(autouse=True)
def _no_encoding_left_over():
    yield
    legacy_encoding.set(None)


@pytest.fixture(autouse=True)
def _no_flushing_left_over():
    """Training flushes subnormal floats to zero, and hypothesis then refuses to draw floats."""
    yield
    if torch := sys.modules.get("torch"):
        torch.set_flush_denormal(False)


@pytest.fixture
def kaldi():
    """The wsj recipe of a Kaldi checkout. Its Perl and shell tools need no build."""
    if not os.environ.get("KALDI_ROOT"):
        pytest.skip("KALDI_ROOT is not set, for the Perl and shell tools of Kaldi's repository")
    return Path(os.environ["KALDI_ROOT"]) / "egs" / "wsj" / "s5"


@pytest.fixture
def no_kaldi_programs(monkeypatch):
    folders = os.environ["PATH"].split(os.pathsep)
    programs = "nnet3-compute", "gmm-compute-likes"
    kept = [f for f in folders if not any((Path(f) / name).exists() for name in programs)]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))


@pytest.fixture(scope="session")
def kaldi_programs():
    """A PATH with Kaldi's compiled programs."""
    return _path_with_kaldi()


@pytest.fixture(scope="session")
def mfa_programs():
    """A PATH with the Montreal Forced Aligner."""
    return _path_with_kaldi()
