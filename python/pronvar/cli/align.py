"""`pronvar align`: TextGrids, a token table and rates, from speech with transcripts."""

import argparse
from pathlib import Path

from pronvar.cli.options import add_json
from pronvar.cli.rates import show
from pronvar.options import add_options, keywords_for
from pronvar.pipeline.align.options import CMUDICT, AlignOptions
from pronvar.pipeline.align.results import RATES_FILE, REPORT_FILE, TOKENS_FILE

_DATA = (
    "a folder of audio files with .lab, .txt, TextGrid or other transcripts, a table of paths and "
    "texts, a data dir, or lhotse manifests"
)
_LEXICON = f"a lexicon file or a dict dir, or `{CMUDICT}` for American English"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar align`."""
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help=_DATA)
    add("lexicon", type=Path, metavar="LEXICON", help=_LEXICON)
    add("out", type=Path, metavar="OUT", help="the folder to write")
    add_options(parser, AlignOptions)
    add("--kaldi-model", dest="model", type=Path, help="the recipe's name for --model")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    """Align the speech, and print what was aligned and what was not."""
    options = AlignOptions(**keywords_for(AlignOptions, vars(args)))
    from pronvar.pipeline.align.workflow import align_speech

    written = f"the TextGrids, {TOKENS_FILE}, {RATES_FILE} and {REPORT_FILE}"
    show(align_speech(options), written, args.json)
