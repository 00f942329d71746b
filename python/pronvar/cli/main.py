"""Dispatch to a subcommand, and import no other."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from types import ModuleType

from pronvar import __version__
from pronvar.failures import guarded
from pronvar.io.reading import legacy_encoding
from pronvar.options import encoding_name

COMMANDS = {
    "adapt": "give a Vosk model your words, text and speakers",
    "evaluate": "measure Vosk models on your speech, and compare them",
    "why": "say why a Vosk model missed a word in a recording, and what would mend it",
    "script": "write sentences to read aloud, which cover your words and the phones",
    "history": "list what an adapted model has been given",
    "align": "align speech with its transcripts, as TextGrids and a token table",
    "rates": "how often each speaker, group or word has a rule or variant",
    "validate": "check a lexicon or dict dir",
    "convert": "write a lexicon in another format",
    "import": "make a token table from Kaldi, MFA or lhotse alignments",
    "learn": "learn variants and write a dict dir",
    "multiwords": "add frequent word sequences to a lexicon, for rules that cross words",
    "diff": "list what differs between two lexica",
    "apply": "apply an edited changes.txt, or what `diff` prints",
    "rank": "the word confusion table, ranked by pf or pf-iwf",
    "select": "add the best-ranked observed variants, pruned by probability, count or entropy",
    "prune": "drop variants that collide with other words",
    "confusability": "how many entries match the phones that were said",
    "overlap": "which rule variants other lexica find too",
    "entropy": "pronunciation entropy of lexica, on phone lattices",
    "classify": "recognize words from their observed phones",
    "score": "word or character error rate, and a paired test of two systems",
    "report": "write an experiment's results as one HTML page",
    "explain": "a word's variants, and the errors that each fixed and caused",
    "install-steps": "copy steps_pron/ into a recipe",
    "launch": "run a job or job array, as Kaldi's run.pl or slurm.pl would",
    "step": "what a script in steps_pron/ does (not a stable interface)",
    "job": "one shard of a job, as a queue runs it (not a stable interface)",
}


def _module_of(command: str) -> ModuleType:
    writes_dict_dir = command in ("learn", "select", "prune", "multiwords", "apply")
    name = "dict_commands" if writes_dict_dir else command.replace("-", "_")
    return import_module(f"pronvar.cli.{name}")


def configure_command(parser: argparse.ArgumentParser, command: str) -> None:
    """Add the arguments of one command to `parser`."""
    _module_of(command).configure(parser)


@cache
def _parser(chosen: str) -> argparse.ArgumentParser:
    """Build the parser of `pronvar`. Only the `chosen` command gets its options."""
    parser = argparse.ArgumentParser(
        prog="pronvar", description="Learn pronunciation variants from speech."
    )
    parser.add_argument("--version", action="version", version=f"pronvar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            about = "of input files that are not UTF-8 or UTF-16"
            command.add_argument("--encoding", type=encoding_name, help=about)
            configure_command(command, name)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the subcommand in `argv`, by default the process's, and return the exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    args = _parser("".join(arguments[:1])).parse_args(arguments)
    legacy_encoding.set(args.encoding)
    return guarded(lambda: _module_of(args.command).run(args))
