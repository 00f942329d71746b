from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from pronvar.api.history import ModelHistory, history
from pronvar.cli.options import add_json, show
from pronvar.progress import counted, printable


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar history`."""
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help="a Vosk model dir or its zip file"
    )
    add_json(parser)


def _lines(found: ModelHistory) -> Iterator[str]:
    for number, lines in enumerate(found.runs, 1):
        yield f"Run {number}:"
        yield from (f"  {printable(line)}" for line in lines)
    text = f"{counted(found.text_words, 'word')} at a weight of {found.text_weight:g}"
    totals = {
        f"  Words and phrases added or boosted: {found.added:,}": found.added,
        f"  Words and phrases removed: {found.removed:,}": found.removed,
        f"  Text: {text}": found.text_words,
        f"  Penalty: {found.penalty:g}": found.penalty,
    }
    if any(totals.values()):
        yield from ("In all:", *(line for line, amount in totals.items() if amount))


def run(args: argparse.Namespace) -> None:
    """Print what each adaptation of a model was given, and the totals."""
    found = history(args.model)
    if args.json:
        show(asdict(found), as_json=True)
    else:
        print("\n".join(_lines(found)) or f"{args.model} has not been adapted by pronvar.")
