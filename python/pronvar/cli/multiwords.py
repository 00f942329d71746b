from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pronvar.cli.options import Made, add_dict_output, add_lexicon, bounded, write_dict_output
from pronvar.corpus.data_dir import read_text, write_text
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.multiword_arpa import with_split_multiwords
from pronvar.variants.multiwords import choose_multiwords, join_all, with_multiwords


def configure(parser: argparse.ArgumentParser) -> None:
    add_lexicon(parser)
    add_dict_output(parser)
    add = parser.add_argument
    add(
        "--text",
        type=Path,
        required=True,
        help="a Kaldi text file; OUT_DIR/text is the same with its multiwords joined",
    )
    add(
        "--lm",
        type=Path,
        metavar="ARPA",
        help="also write OUT_DIR/lm.arpa, in which a multiword scores as its words",
    )
    add("--most", type=bounded(int, 1), default=50, metavar="N", help="multiwords (default: 50)")
    add(
        "--min-count",
        type=bounded(int, 1),
        default=5,
        metavar="N",
        help="times that one must occur (default: 5)",
    )


def run(args: argparse.Namespace) -> None:
    def make() -> Made:
        lexicon, text = read_lexicon(args.lexicon, args.format), read_text(args.text)
        chosen = choose_multiwords(list(text.values()), lexicon, args.most, args.min_count)
        joined = dict(zip(text, join_all(text.values(), chosen), strict=True))
        files: dict[str, Callable[[Path], None]] = {"text": partial(write_text, transcripts=joined)}
        if args.lm:
            files["lm.arpa"] = with_split_multiwords(read_arpa(args.lm), chosen).write
        return with_multiwords(lexicon, chosen), files, {"multiwords": len(chosen)}

    write_dict_output(args, make)
