"""`pronvar step NAME SCRIPT ARGUMENTS...`: what a script of steps_pron/ does.

A script's arguments and options are read off the signature of its function.
"""

import argparse
import inspect
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

from pronvar.io.bundled import steps_directory
from pronvar.io.locks import claimed
from pronvar.io.reading import legacy_encoding
from pronvar.options import encoding_name, keywords_for, option_types, parse_kaldi_options
from pronvar.pipeline.execution.runner import open_runner
from pronvar.results import WORSE, WORSE_STATUS, LearnResult

STEPS = {  # the module of pronvar.pipeline that has the function of each script's name
    "learn_lexicon": "drop_in",
    "auto_lexicon": "auto.choice",
    "make_posteriors": "steps.bundled_model",
    "held_out_posteriors": "steps.bundled_model",
    "train_recognizer": "steps.bundled_model",
    "import_posteriors": "steps.importing",
    "retrain_chain": "steps.retraining",
    "get_tokens": "steps.alignment",
    "flexible_align": "steps.alignment",
    "make_lexicon": "steps.learning",
    "make_phone_lattices": "steps.measuring",
    "measure_lexicon": "steps.measuring",
    "decode": "steps.decoding",
    "decode_sphinx": "steps.sphinx",
}
_OF_THE_RUNNER: dict[str, Any] = {"nj": int, "cmd": str, "use_gpu": bool, "decoder": str}
OF_EVERY_SCRIPT = _OF_THE_RUNNER | {"encoding": encoding_name}
_OUTPUTS = "out", "work"  # the parameters that name what a step writes


def step_function(name: str) -> Callable[..., LearnResult | None]:
    """Import the function behind a script."""
    return getattr(import_module(f"pronvar.pipeline.{STEPS[name]}"), name)


def _usage(script: Path) -> str:
    """Return the comment at the top of the script."""
    lines = takewhile(lambda line: line.startswith("#"), script.read_text("utf-8").splitlines()[1:])
    return "\n".join(line[2:] for line in lines)


def run_script(
    function: Callable[..., Any],
    script: Path,
    arguments: Sequence[str],
    steps_dir: Path | None = None,
) -> int:
    """Call `function` with a runner and the script's arguments, and return the exit status."""
    if {"-h", "--help"} & set(arguments):
        print(_usage(script))
        return 0
    types = OF_EVERY_SCRIPT | option_types(function)
    values, words = parse_kaldi_options(arguments, types)
    _, *parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    paths, rest = (
        [Path(word) if word else None for word in words[: len(names)]],
        words[len(names) :],
    )
    takes_more = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if not takes_more:
        later_values, rest = parse_kaldi_options(rest, types)
        values |= later_values
    if len(paths) < len(names) or (rest and not takes_more):
        print(_usage(script), file=sys.stderr)
        return 1
    legacy_encoding.set(values.get("encoding"))
    keywords = keywords_for(function, values)
    settings = {name: values[name] for name in _OF_THE_RUNNER if name in values}
    outputs = {p.resolve() for name, p in zip(names, paths, strict=True) if p and name in _OUTPUTS}
    with ExitStack() as stack:
        for output in outputs:
            stack.enter_context(claimed(output))
        runner = stack.enter_context(
            open_runner(**settings, steps_dir=steps_dir or steps_directory())
        )
        result = function(runner, *paths, *rest, **keywords)
    return WORSE_STATUS if isinstance(result, LearnResult) and result.conclusion == WORSE else 0


def _print_assignments(script: Path, count: int, names: str, arguments: Sequence[str]) -> int:
    """Parse the options of a script that stays in bash, and print them as shell assignments."""
    switches = {name.removesuffix("?"): bool for name in names.split() if name.endswith("?")}
    types = dict.fromkeys(names.replace("?", "").split(), str) | switches | {"nj": int, "cmd": str}
    values, words = parse_kaldi_options(arguments, types)
    if len(words) != count or not values.get("nj", 1) or not values.get("cmd", "default"):
        print(_usage(script), file=sys.stderr)
        return 1
    for name, value in values.items():
        print(f"{name}={shlex.quote(str(value).lower() if name in switches else str(value))}")
    print(f"args=({shlex.join(words)})")
    return 0


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar step`."""
    parser.add_argument("name", choices=[*STEPS, "options"], metavar="NAME", help="the script's")
    parser.add_argument("script", type=Path, help="whose first comment is the help")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)


def run(args: argparse.Namespace) -> int:
    """Run a script's function. The name `options` serves parse_options in common.sh."""
    if args.name == "options":
        names, count, *arguments = args.arguments
        return _print_assignments(args.script, int(count), names, arguments)
    return run_script(step_function(args.name), args.script, args.arguments, args.script.parent)
