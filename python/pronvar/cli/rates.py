"""`pronvar rates`: how often each rule and variant occurs, by speaker, group and word."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from pronvar.cli.options import add_json, table_lines
from pronvar.options import add_options, keywords_for
from pronvar.pipeline.align.options import RatesOptions
from pronvar.pipeline.align.results import RATES_FILE, REPORT_FILE, SITES_FILE, RatesResult


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar rates`."""
    add = parser.add_argument
    add("aligned", type=Path, metavar="ALIGNED", help="OUT of `pronvar align`, or a token table")
    add("out", type=Path, metavar="OUT", help="the folder to write")
    add_options(parser, RatesOptions)
    add_json(parser)


def show(result: RatesResult, written: str, as_json: bool) -> None:
    """Print the remarks, each rule's rates for everyone and by group, and what was `written`."""
    if as_json:
        print(json.dumps(asdict(result), ensure_ascii=False, indent=1, default=str))
        return
    lines = list(result.remarks)
    for rule in dict.fromkeys(rate.rule for rate in result.rates):
        rows = [
            [r.group or "all", r.speakers, r.sites, f"{r.rate:.1%}", f"{r.low:.1%} to {r.high:.1%}"]
            for r in result.rates
            if r.rule == rule
        ]
        lines += ["", *table_lines([[rule, "speakers", "sites", "applied", "95% interval"], *rows])]
    if result.rates:
        lines.append("A rate includes the recognizer's errors; the report says how to read it.")
    print(*lines, *[""][: len(lines)], f"Wrote {result.out}, with {written}.", sep="\n")


def run(args: argparse.Namespace) -> None:
    """Count the rates, and print the main ones."""
    options = RatesOptions(**keywords_for(RatesOptions, vars(args)))
    from pronvar.pipeline.align.counting import count_rates

    show(count_rates(options), f"{RATES_FILE}, {SITES_FILE} and {REPORT_FILE}", args.json)
