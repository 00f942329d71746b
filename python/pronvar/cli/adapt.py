from __future__ import annotations

import argparse
import os
from pathlib import Path

from pronvar.cli.options import bounded
from pronvar.errors import InputError
from pronvar.files.writing import refuse_to_overwrite
from pronvar.scoring.verdicts import MAX_HARM

_MAX_GROWTH, _WORD_PROB, _MOST_JOBS = 4.0, 1e-4, 8
_MARK = ".pronvar-adapt"  # in a work dir


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a Vosk model dir, which is only read")
    add("out", type=Path, metavar="OUT", help="the Vosk model dir to write")
    add(
        "--data",
        type=Path,
        help="speech to learn from: a folder of audio files with a .txt or .lab beside each, a "
        "data dir, or lhotse manifests",
    )
    add("--retrain", action="store_true", help="also train the model's network on that speech")
    add("--device", metavar="NAME", help="of torch, for --retrain, such as cuda (default: cpu)")
    add(
        "--test-data",
        type=Path,
        metavar="DATA",
        help="speech that only measures the result (default: a part of --data)",
    )
    add("--add", type=Path, metavar="FILE", help="new words, one a line, with or without phones")
    add(
        "--word-prob",
        type=bounded(float, 1e-12),
        default=_WORD_PROB,
        metavar="P",
        help="of each new word in the language model (default: %(default)g)",
    )
    add(
        "--penalty",
        type=bounded(float, 0, 20),
        metavar="NATS",
        help="a cost for each word, against insertions (default: chosen on --data, else 0)",
    )
    add(
        "--keep-data",
        type=Path,
        metavar="DATA",
        help="speech that must not get worse; it needs no transcripts",
    )
    add(
        "--max-harm",
        type=bounded(float, 0),
        default=MAX_HARM,
        metavar="PERCENT",
        help="more errors on that speech, at most (default: %(default)g)",
    )
    add("--full-gain", action="store_true", help="serve the speakers of --data alone")
    add(
        "--max-growth",
        type=bounded(float, 1),
        default=_MAX_GROWTH,
        metavar="X",
        help="the budget for variants, as for learn_lexicon.sh (default: %(default)g)",
    )
    add("--groups", type=Path, metavar="FILE", help="a speaker and a group a line, for a WER each")
    add("--group-lexica", action="store_true", help="also write a list of changes for each group")
    add("--changes", type=Path, metavar="FILE", help="apply this list of changes to MODEL first")
    add("--lexicon", type=Path, help="for a model with a static HCLG.fst: its lexicon")
    add("--lm", type=Path, metavar="ARPA", help="and its language model")
    add(
        "--audio-mb",
        type=bounded(float, 0),
        default=8,
        metavar="MB",
        help="the cap on speech clips in the report; 0 for private audio (default: 8)",
    )
    add("--work-dir", type=Path, metavar="DIR", help="(default: OUT.work)")
    add(
        "--nj",
        type=bounded(int, 1),
        help="jobs at a time (default: up to 8, and every core for training)",
    )
    add("--cmd", default="pronvar launch", help="the launcher for the learning")


def _check_options(args: argparse.Namespace) -> None:
    if not (args.data or args.add or args.changes):
        raise InputError("give --data, --add or --changes; there is nothing to do without them")
    needing_data = args.keep_data, args.test_data, args.full_gain, args.groups, args.retrain
    if not args.data and any(needing_data):
        raise InputError(
            "--retrain, --keep-data, --test-data, --full-gain and --groups need --data"
        )
    if args.device and not args.retrain:
        raise InputError("--device is for --retrain")
    if args.keep_data and args.full_gain:
        raise InputError("--full-gain protects no other speech; leave out that or --keep-data")
    if args.group_lexica and not args.groups:
        raise InputError("--group-lexica needs --groups")
    if args.word_prob >= 1:
        raise InputError("--word-prob is a probability, such as 0.0001")


def _check_outputs(args: argparse.Namespace) -> None:
    speech = args.data, args.keep_data, args.test_data
    inputs = args.model, *speech, args.add, args.changes, args.groups
    for output, mark in (args.out, "adaptation/verdict.txt"), (args.work_dir, _MARK):
        refuse_to_overwrite(output, (*inputs, args.lexicon, args.lm))
        for source in filter(None, inputs):
            if output.resolve().is_relative_to(source.resolve()):
                raise InputError(f"is within the input {source}; choose another place", output)
        is_empty = not output.exists() or (output.is_dir() and not any(output.iterdir()))
        if not is_empty and not (output / mark).exists():
            raise InputError(
                "exists and was not written by adapt; remove it or choose another", output
            )
    refuse_to_overwrite(args.out, [args.work_dir])


def run(args: argparse.Namespace) -> None:
    args.work_dir = args.work_dir or Path(f"{args.out.resolve()}.work")
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    args.cores, args.nj = args.nj or cores, args.nj or min(_MOST_JOBS, cores)
    _check_options(args)
    _check_outputs(args)
    from pronvar.adaptation.adaptation import adapt

    args.work_dir.mkdir(parents=True, exist_ok=True)
    (args.work_dir / _MARK).touch()
    print(*adapt(args), sep="\n")
    print(f"Wrote {args.out}, with the details in its adaptation/. {args.work_dir} may be deleted.")
