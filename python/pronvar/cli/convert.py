import argparse
from pathlib import Path

from pronvar.cli.options import add_lexicon
from pronvar.errors import InputError
from pronvar.io.outputs import produce
from pronvar.io.writing import refuse_to_overwrite
from pronvar.lexicon.dict_dir import read_lexicon, write_dict_dir
from pronvar.lexicon.export import warn_of_losses, write_lexicon_file
from pronvar.lexicon.formats import OUTPUT_FORMATS
from pronvar.lexicon.model import Lexicon
from pronvar.options import bounded


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pronvar convert`."""
    add_lexicon(parser, "a dict dir, a lexicon file, or a Vosk model dir")
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a file; for `dict` and `icefall`, a directory")
    add("--to", required=True, choices=(*OUTPUT_FORMATS, "dict", "icefall"))
    add(
        "--ids-from",
        type=Path,
        metavar="LANG_DIR",
        help="icefall: keep the ids of this lang dir, which the model was trained with",
    )
    add(
        "--min-weight",
        type=bounded(float, 0, 1),
        default=0.1,
        metavar="W",
        help="icefall: leave out variants under this share of their word's best weight, since its "
        "rescoring ignores weights (default: %(default)s)",
    )
    add(
        "--normalize",
        choices=("max", "sum"),
        help="each word's weights (default: as they are; max for a directory)",
    )


def _write_icefall(lexicon: Lexicon, args: argparse.Namespace) -> None:
    from pronvar.lexicon.icefall import fill_icefall_lang, without_light_variants

    warn_of_losses(lexicon, "icefall")
    kept = without_light_variants(lexicon, args.min_weight).normalized(args.normalize or "max")
    options = args.format, args.normalize, args.min_weight
    settings = {"lexicon": args.lexicon, "ids": args.ids_from, "options": options}
    produce(
        settings,
        args.out,
        lambda out: fill_icefall_lang(kept, out.partial, args.ids_from),
        __file__,
    )


def run(args: argparse.Namespace) -> None:
    """Write a lexicon, or that of a Vosk model, in the format that --to names."""
    refuse_to_overwrite(args.out, [args.lexicon])
    if args.out.exists() and args.out.resolve().parent == args.lexicon.resolve():
        raise InputError("this file belongs to the input dict dir; choose another output", args.out)
    if any((args.lexicon / name).is_file() for name in ("am/final.mdl", "HCLr.fst", "HCLG.fst")):
        from pronvar.acoustic.kaldi.shipped import lexicon_of_model

        lexicon = lexicon_of_model(args.lexicon)
    else:
        lexicon = read_lexicon(args.lexicon, args.format)
    if args.to == "dict":
        write_dict_dir(lexicon, args.out, args.normalize or "max")
    elif args.to == "icefall":
        _write_icefall(lexicon, args)
    else:
        weighted = lexicon.normalized(args.normalize) if args.normalize else lexicon
        write_lexicon_file(weighted, args.out, args.to)
