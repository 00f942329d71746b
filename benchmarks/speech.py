"""The corpora that the benchmarks of `pronvar adapt` share, in the Vosk model's lower case."""

from __future__ import annotations

from pathlib import Path

from pronvar.adaptation.listening import Heard
from pronvar.corpus.data_dir import Audio, Utterance, read_data_dir, read_text
from pronvar.execution.logs import log_lines
from pronvar.files.writing import write_lines
from pronvar.scoring.significance import paired_bootstrap
from timing import timed

ROOT = Path(__file__).parent.parent
_COLUMNS = "model\tspeech\twords\tbefore\tafter\tp_value\tseconds_before\tseconds_after"
TrainAndTest = tuple[list[Utterance], list[Utterance]]


def _lowered(utterances: list[Utterance]) -> list[Utterance]:
    return [u._replace(words=tuple(map(str.lower, u.words))) for u in utterances]


def librispeech(part: Path) -> list[Utterance]:
    return _lowered(
        [
            Utterance(u, u.split("-")[0], words, Audio(u, f"{text.parent}/{u}.flac"))
            for text in sorted(part.absolute().glob("*/*/*.trans.txt"))
            for u, words in read_text(text).items()
        ]
    )


def _prepared(script: str, out: Path, *options: object) -> TrainAndTest:
    """Dev is a part of the training speech here, since `adapt` holds out its own."""
    timed("pronvar-python", ROOT / "local" / script, *options, out)
    train, dev, test = (_lowered(read_data_dir(out / name)) for name in ("train", "dev", "test"))
    return train + dev, test


def speechocean(corpus: Path, work: Path) -> TrainAndTest:
    return _prepared("prepare_speechocean762.py", work / "prepared", "--corpus-dir", corpus)


def asterisk(work: Path) -> TrainAndTest:
    return _prepared("prepare_asterisk.py", work / "asterisk", "--downloads", ROOT / "downloads")


def compared(work: Path, model: str, speech: str, before: Heard, after: Heard) -> float:
    """Gives the second WER in percent of the first. WORK/results.tsv gets a row with both."""
    old, new, path = before.score, after.score, work / "results.tsv"
    p_value = paired_bootstrap(old, new).p_value
    figures = f"{old.words}\t{old.wer:.2f}\t{new.wer:.2f}\t{p_value:.4f}"
    row = f"{model}\t{speech}\t{figures}\t{before.seconds:.0f}\t{after.seconds:.0f}"
    others = [line for line in log_lines(path)[1:] if line.split("\t")[:2] != [model, speech]]
    write_lines(path, [_COLUMNS, *others, row])
    print(f"  {row}\t{100 * (new.wer / old.wer - 1):+.1f}%", flush=True)
    return 100 * new.wer / old.wer
