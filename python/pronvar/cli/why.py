from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from pronvar.adaptation.why.options import WhyOptions
from pronvar.cli.options import add_json
from pronvar.options import add_options, keywords_for


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar why`."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a Vosk model dir or its zip file")
    add("audio", type=Path, metavar="AUDIO", help="one recording")
    add("said", nargs="+", metavar="SAID", help="the words that were said, or a transcript file")
    add_options(parser, WhyOptions)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    """Print why each missed word of a recording was missed, and what would mend it."""
    options = WhyOptions(**keywords_for(WhyOptions, vars(args) | {"said": " ".join(args.said)}))
    from pronvar.adaptation.why.workflow import explain_recording

    result = explain_recording(options)
    stored = asdict(result) | {"add": result.add}
    print(json.dumps(stored, ensure_ascii=False, indent=1) if args.json else result.text)
    return 0
