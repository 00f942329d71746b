"""`pronvar job NAME INPUTS... OUT`: a command line made from the job's signature."""

from __future__ import annotations

import argparse
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pronvar.acoustic.device import GPU_VARIABLE
from pronvar.jobs import (
    auto,
    budgeting,
    choosing,
    decoding,
    evidence,
    importing,
    kaldi,
    measuring,
    other_speakers,
    preparing,
    recognizer,
    results,
    sphinx,
    token_words,
    training,
    vocabulary,
)
from pronvar.jobs.output import Output, produce

JOBS: dict[str, Callable[..., None]] = {
    name: function
    for module in (
        importing,
        kaldi,
        preparing,
        recognizer,
        evidence,
        decoding,
        measuring,
        sphinx,
        token_words,
        auto,
        training,
        budgeting,
        choosing,
        results,
        other_speakers,
        vocabulary,
    )
    for name, function in vars(module).items()
    if inspect.isfunction(function) and function.__module__ == module.__name__ and name[0] != "_"
}


def _boolean(text: str) -> bool:
    if text not in ("true", "false"):
        raise argparse.ArgumentTypeError("must be true or false")
    return text == "true"


_TYPES: dict[str, Callable[[str], Any]] = {
    "Path": Path,
    "int": int,
    "float": float,
    "str": str,
    "bool": _boolean,
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--use-gpu", action="store_true", help="compute on the GPU, or fail")
    jobs = parser.add_subparsers(dest="name", required=True, metavar="NAME")
    for name, function in JOBS.items():
        job = jobs.add_parser(
            name, help=(function.__doc__ or "").split("\n")[0], allow_abbrev=False
        )
        for parameter in list(inspect.signature(function).parameters.values())[1:]:
            kind = _TYPES[parameter.annotation.removesuffix(" | None")]
            if parameter.kind is parameter.KEYWORD_ONLY:
                required = parameter.default is parameter.empty
                job.add_argument(
                    "--" + parameter.name.replace("_", "-"),
                    type=kind,
                    default=parameter.default,
                    required=required,
                )
            else:
                job.add_argument(parameter.name, type=kind)
        job.add_argument("out", type=Path)


def run(args: argparse.Namespace) -> None:
    if args.use_gpu:
        os.environ[GPU_VARIABLE] = "true"
    function = JOBS[args.name]
    first, *others = inspect.signature(function).parameters.values()
    given = {parameter.name: getattr(args, parameter.name) for parameter in others}
    if first.annotation != Output.__name__:  # a cheap job that writes into a shared directory
        function(args.out, **given)
    else:
        produce(
            {"name": args.name, "encoding": args.encoding, **given},
            args.out,
            lambda out: function(out, **given),
        )
