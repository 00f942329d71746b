from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from pronvar.adaptation.script.options import ScriptOptions
from pronvar.cli.options import add_json
from pronvar.options import add_options, keywords_for


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar script`."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a Vosk model dir or its zip file")
    add("out", type=Path, metavar="FOLDER", help="for script.txt, and then for your recordings")
    add_options(parser, ScriptOptions)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    """Write a script to read aloud, and print what it covers and what to do next."""
    options = ScriptOptions(**keywords_for(ScriptOptions, vars(args)))
    from pronvar.adaptation.script.workflow import write_script

    result = write_script(options)
    as_json = json.dumps(asdict(result), ensure_ascii=False, indent=1, default=str)
    print(as_json if args.json else result.text)
    return 0
