"""Time the commands that have speed targets, on synthetic data. Run it on an idle machine.

Usage: . ./path.sh; pronvar-python benchmarks/scale.py [confusability] [classify] [dtree] [start]
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from pronvar.files.writing import write_lines

_BY_FREQUENCY = "AH N T S L R IH D K IY M Z ER EH AA AE P B EY OW F G V NG AY HH W UW AO SH JH Y CH"
PHONES = _BY_FREQUENCY.split()
WORDS_AN_UTTERANCE = 12
_CHANGED_SHARE, _WAYS_TO_CHANGE = 0.4, 50
Run = tuple[float, float]  # seconds and GB


def _zipf(size: int) -> list[float]:
    shares = 1 / np.arange(2, size + 2)
    return list(shares / shares.sum())


class Corpus:
    """Zipf's law for words and phones; frequent words are short, and 40% of tokens have an edit."""

    def __init__(self, directory: Path, words: int) -> None:
        self._directory, self._rng = directory, np.random.default_rng(0)
        lengths = 1 + self._rng.poisson(np.log10(np.arange(words) + 2) * 1.2)
        phones = iter(self._rng.choice(PHONES, lengths.sum(), p=_zipf(len(PHONES))).tolist())
        self._forms = [[next(phones) for _ in range(length)] for length in lengths]
        self.lexicon = directory / f"lexicon_{words}"
        write_lines(self.lexicon, (f"w{i} {' '.join(form)}" for i, form in enumerate(self._forms)))

    def _said(self, word: int, way: int) -> str:
        form = list(self._forms[word])
        if way:
            at = way % len(form)
            form[at : at + 1] = [PHONES[(word + way) % len(PHONES)]] * bool(way % 4)
        return f"w{word}\t{' '.join(form)}"

    def tokens(self, count: int) -> Path:
        path = self._directory / f"{self.lexicon.name}_{count}.tsv"
        if not path.exists():
            words = self._rng.choice(len(self._forms), count, p=_zipf(len(self._forms)))
            ways = self._rng.integers(1, _WAYS_TO_CHANGE, count) * (
                self._rng.random(count) < _CHANGED_SHARE
            )
            rows = map(cache(self._said), words.tolist(), ways.tolist())
            lines = (f"u{i // WORDS_AN_UTTERANCE}\t{row}" for i, row in enumerate(rows))
            write_lines(path, ["utt\tword\tobserved", *lines])
        return path


def timed(*arguments: object) -> Run:
    """GNU time reports the peak memory: a child of this process would inherit its figure."""
    with tempfile.NamedTemporaryFile("r") as peak:
        command = ["/usr/bin/time", "-f", "%M", "-o", peak.name, "pronvar", *map(str, arguments)]
        started = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started, int(peak.read()) / 2**20


def report(what: str, value: float, limit: float, unit: str) -> bool:
    print(
        f"{what:58} {value:7.2f} {unit:5} limit {limit:<5g} {'ok' if value <= limit else 'MISSED'}",
        flush=True,
    )
    return value <= limit


def _at_scale(name: str, run: Callable[[int], Run], seconds: float) -> list[bool]:
    run(5000)  # compiles numba's functions once
    small, large = run(1_000_000), run(10_000_000)
    return [
        report(f"{name}, 10 M tokens, 200 k entries: time", large[0], seconds, "s"),
        report(f"{name}, 10 M tokens, 200 k entries: memory", large[1], 4, "GB"),
        report(f"{name}: 10 M tokens against 1 M", large[0] / small[0], 12, "times"),
    ]


def confusability(work: Path) -> list[bool]:
    corpus = Corpus(work, 200_000)
    return _at_scale(
        "confusability",
        lambda n: timed("confusability", "--tokens", corpus.tokens(n), corpus.lexicon),
        120,
    )


def dtree(work: Path) -> list[bool]:
    corpus, learn = Corpus(work, 200_000), ("learn", "--method", "dtree", "--tokens")
    return _at_scale(
        "dtree", lambda n: timed(*learn, corpus.tokens(n), corpus.lexicon, work / "out"), 300
    )


def classify(work: Path) -> list[bool]:
    corpus = Corpus(work, 90_000)
    tables = ("--train", corpus.tokens(50_000), "--test", corpus.tokens(20_000))
    seconds, _ = timed("classify", *tables, corpus.lexicon)
    return [report("classify (E1, E3 and E5), 20 k tokens, 90 k entries", seconds, 120, "s")]


def start(work: Path) -> list[bool]:
    commands = {
        "--help": ["--help"],
        "validate, 100 entries": ["validate", str(Corpus(work, 100).lexicon)],
    }
    return [report(name, timed(*command)[0], 0.5, "s") for name, command in commands.items()]


if __name__ == "__main__":
    benchmarks = {
        function.__name__: function for function in (start, confusability, classify, dtree)
    }
    if not set(sys.argv[1:]) <= set(benchmarks) or not os.path.exists("/usr/bin/time"):
        sys.exit(f"{__doc__}It needs GNU time, as /usr/bin/time.")
    with tempfile.TemporaryDirectory() as directory:
        met = [
            ok for name in sys.argv[1:] or benchmarks for ok in benchmarks[name](Path(directory))
        ]
    sys.exit(not all(met))
