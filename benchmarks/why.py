"""How often the advice of `pronvar why` mends a word that Vosk really missed.

    pronvar-python benchmarks/why.py [--part dev] MODEL CORPORA WORK

CORPORA has librispeech/ and speechocean762/. The advice on all recordings goes into one run of
`pronvar adapt` for each set of options, as a user would gather it. Vosk then decodes the same
recordings again. So this shows that an error is mended, and not that the model is better. The other
part's recordings show whether the advice harms speech that it was not given for, and how
often a recording of `pronvar script` finds its line.
"""

from __future__ import annotations

import argparse
import json
import random
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from corpora import librispeech
from pronvar.adaptation.recognizer import Recognizer, rare_garbage_collection
from pronvar.adaptation.script.reading import lines_read
from pronvar.adaptation.spot_check import spaced
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.vosk_decoding import decode_with_vosk
from pronvar.adaptation.why.mistakes import right_words
from pronvar.adaptation.why.remedies import RETRAIN, TEXT, WORD_PROB
from pronvar.adaptation.why.workflow import explain
from pronvar.adaptation.work_dir import WorkDir
from pronvar.evaluation.significance import paired_test
from pronvar.io.data_dir import Audio, Utterance, Words, read_text
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.writing import write_lines
from pronvar.pipeline.execution.runner import open_runner
from timing import timed


def sample(corpora: Path, part: str, count: int) -> list[Utterance]:
    """Return evenly spaced short utterances: `count` of audiobooks, and half as many accented."""
    books = [u for u in librispeech(corpora / f"librispeech/{part}-clean") if len(u.words) <= 12]
    root = corpora.absolute() / "speechocean762"
    folder = root / ("train" if part == "dev" else "test")
    paths = read_text(folder / "wav.scp")
    accented = [
        Utterance(
            f"so{u}", f"so{u}", tuple(map(str.lower, words)), Audio(u, f"{root}/{paths[u][0]}")
        )
        for u, words in read_text(folder / "text").items()
    ]
    return spaced(books, count) + spaced(accented, count // 2)


def missed_in(utterance: Utterance, heard: Words) -> Counter[str]:
    """Count the words of the utterance that are not in the hypothesis."""
    right = right_words(utterance.words, tuple(heard))
    return Counter(word for at, word in enumerate(utterance.words) if at not in right)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("dev", "test"), default="test")
    parser.add_argument("--count", type=int, default=40, help="of audiobook utterances")
    for name in "model", "corpora", "work":
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    utterances = {u.id: u for u in sample(args.corpora, args.part, args.count)}
    others = sample(args.corpora, "dev" if args.part == "test" else "test", 2 * args.count)
    with open_runner(1) as runner, rare_garbage_collection():
        model = VoskModel(args.model)
        shipped = Recognizer(model.lexicon, model.language_model)
        work = WorkDir(model, args.work.absolute(), runner, {})

        def heard_by(directory: Path, name: str, ids: Sequence[str]) -> dict[str, Words]:
            data = work.data_dir(f"data/{name}", [utterances[utt] for utt in ids])
            return dict(decode_with_vosk(directory, data, work / f"heard/{name}", 1).hypotheses)

        before = heard_by(args.model, "shipped", list(utterances))
        wrong = [u for u in utterances.values() if missed_in(u, before[u.id])]
        vocabulary, started = Vocabulary(model.lexicon, shipped.lm.probability), time.process_time()
        missed = explain(work, shipped, vocabulary, wrong, before)
    print(f"{len(missed)} of {sum(len(u.words) for u in utterances.values())} words were missed.")
    print(f"{len(wrong)} recordings were explained in {time.process_time() - started:.0f} s.")
    print("Causes:", dict(Counter(m.cause for m in missed)))
    print("No advice but to retrain or record again:", end=" ")
    print(sum(m.option == RETRAIN or not (m.add or m.option) for m in missed), flush=True)
    write_lines(work / "missed.jsonl", (json.dumps(asdict(m)) for m in missed))

    other_data = work.data_dir("data/others", others)
    old = decode_with_vosk(args.model, other_data, work / "others/shipped", 1)
    clips = random.Random(0).sample(others, len(others))
    runs = lines_read([" ".join(u.words) for u in others], [old.hypotheses[u.id] for u in clips])
    right = sum(others[run.start : run.stop] == [u] for run, u in zip(runs, clips, strict=True))
    print(f"As a script read in any order: of {len(clips)} clips, {right} got their line", end=" ")
    print(f"and {sum(not run for run in runs)} got none.", flush=True)

    for name, option in ("add", ""), ("word_prob", WORD_PROB), ("text", TEXT):
        if not (advised := [m for m in missed if m.option == option and (m.add or option)]):
            continue
        ids = list(dict.fromkeys(m.recording for m in advised))
        options: list[object] = list(option.split()) if option == WORD_PROB else []
        if lines := dict.fromkeys(line for m in advised for line in m.add):
            write_lines(work / f"{name}.txt", lines)
            options += ["--add", work / f"{name}.txt"]
        if option == TEXT:
            write_lines(work / "sentences.txt", (" ".join(utterances[utt].words) for utt in ids))
            options += ["--text", work / "sentences.txt"]
        timed("pronvar", "adapt", "--nj", 1, "--overwrite", *options, args.model, work / name)
        after = heard_by(work / name, name, ids)
        was, still = ({u: missed_in(utterances[u], h[u]) for u in ids} for h in (before, after))
        mended = [m for m in advised if still[m.recording][m.word] < was[m.recording][m.word]]
        broken = sum((still[utt] - was[utt]).total() for utt in ids)
        print(f"{name}: mended {len(mended)} of {len(advised)}, and broke {broken} other words.")
        for cause, count in Counter(m.cause for m in advised).items():
            print(f"  {cause}: {sum(m.cause == cause for m in mended)} of {count}", flush=True)
        new = decode_with_vosk(work / name, other_data, work / f"others/{name}", 1).score
        p_value = paired_test(old.score, new).p_value
        figures = f"{old.score.wer:.2f} to {new.wer:.2f}, p = {p_value:.2f}"
        print(f"  WER on {new.words} words of other speakers: {figures}", flush=True)


if __name__ == "__main__":
    main()
