from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from pronvar.adaptation.comparison.options import EvaluateOptions
from pronvar.cli.options import add_json
from pronvar.options import add_options, keywords_for
from pronvar.results import WORSE_STATUS


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar evaluate`."""
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="speech with transcripts, as for adapt --data")
    about = "a Vosk model dir or its zip file; the first is the one to beat"
    add("models", type=Path, nargs="+", metavar="MODEL", help=about)
    add_options(parser, EvaluateOptions)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    """Print the models' figures. With --fail-if-worse, return WORSE_STATUS if one is worse."""
    options = EvaluateOptions(**keywords_for(EvaluateOptions, vars(args)))
    from pronvar.adaptation.comparison.workflow import evaluate_models

    result = evaluate_models(options)
    if args.json:
        stored = asdict(result) | {"worse": result.worse}
        print(json.dumps(stored, ensure_ascii=False, indent=1, default=str))
    else:
        print(result.verdict)
        if result.report:
            print(f"\nThe report is {result.report}. It is private.")
    return WORSE_STATUS if options.fail_if_worse and result.worse else 0
