"""What `import pronvar` gives, and how its functions take their arguments."""

import inspect
import pkgutil
import sys
from pathlib import Path
from typing import get_type_hints

import pytest

import pronvar
from helpers import ROOT, shell
from pronvar.adaptation.comparison.options import EvaluateOptions
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.script.options import ScriptOptions
from pronvar.adaptation.why.options import WhyOptions
from pronvar.api.arguments import options_from
from pronvar.pipeline.align.options import AlignOptions, RatesOptions

OPTIONS = {
    "adapt": AdaptOptions,
    "align": AlignOptions,
    "evaluate": EvaluateOptions,
    "rates": RatesOptions,
    "script": ScriptOptions,
    "why": WhyOptions,
}


def test_no_public_name_is_a_submodules():
    """Importing the submodule would put it in the name's place."""
    submodules = {module.name for module in pkgutil.iter_modules(pronvar.__path__)}
    assert "api" in submodules and submodules.isdisjoint(pronvar.__all__)


@pytest.mark.parametrize("name", [*OPTIONS, "history", "learn_lexicon"])
def test_a_workflow_and_its_result_are_public(name):
    result = get_type_hints(getattr(pronvar, name))["return"]
    assert {name, result.__name__} <= set(pronvar.__all__)
    assert getattr(pronvar, result.__name__) is result


@pytest.mark.parametrize("name", OPTIONS)
def test_each_argument_is_an_option_of_the_command_with_its_default(name):
    options = inspect.signature(OPTIONS[name]).parameters
    for argument in inspect.signature(getattr(pronvar, name)).parameters.values():
        if argument.name != "progress":
            default = options[argument.name].default
            assert argument.default in (default, None), argument


def test_importing_pronvar_loads_only_the_standard_library():
    program = "import sys; old = {*sys.modules}; import pronvar; print(*{*sys.modules} - old)"
    loaded = shell(sys.executable, "-c", program, PYTHONPATH=str(ROOT / "python")).stdout.split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"pronvar"}


def test_strings_paths_and_numbers_become_what_the_parser_gives():
    arguments = {"data": "d", "columns": "audio,text", "channel": 0, "nj": None, "progress": print}
    one = options_from(arguments | {"models": "model"}, EvaluateOptions)
    assert (one.data, one.models, one.columns) == (Path("d"), [Path("model")], ["audio,text"])
    assert (one.channel, one.nj) == ("0", None)
    two = options_from(arguments | {"models": (Path("a"), "b")}, EvaluateOptions)
    assert two.models == [Path("a"), Path("b")]


@pytest.mark.parametrize(
    "call, problem",
    [
        (lambda: pronvar.align("data", "none", "out"), "none: does not exist"),
        (lambda: pronvar.evaluate("data", []), "give a model"),
        (lambda: pronvar.evaluate("data", "model", channel=-1), "--channel is 0"),
        (lambda: pronvar.history("none"), "none: "),
        (lambda: pronvar.script("model", "out", minutes=0), "--minutes must be"),
        (lambda: pronvar.why("model", "a.wav", "yes", channel="left"), "--channel is 0"),
    ],
)
def test_bad_input_raises_input_error_and_writes_nothing(call, problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pronvar.InputError, match=problem):
        call()
    assert not any(tmp_path.iterdir())
