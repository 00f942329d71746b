"""Check the targets of `pronvar adapt --retrain`, with vosk-model-small-en-us.

Usage: pronvar-python benchmarks/retrain.py [options] SPEECHOCEAN LIBRISPEECH MODEL WORK
LIBRISPEECH holds train-clean-5, dev-clean and test-clean. What is done in WORK is not done again,
so a run that was killed goes on. Its times then lack the part before that.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from statistics import mean

from degraded import degraded
from pronvar.acoustic.audio import SAMPLE_RATE, load_samples
from pronvar.adaptation.listening import Heard, listen
from pronvar.corpus.data_dir import Utterance, by_speaker, fill_data_dir
from pronvar.files.writing import atomic_dir
from pronvar.scoring.significance import paired_bootstrap
from pronvar.scoring.verdicts import SIGNIFICANCE
from speech import asterisk, compared, librispeech, speechocean
from timing import report, timed

_JOBS = 2
# The most that may remain of the accented errors and of the native ones, in percent.
_TARGETS = {"default": (70, 110), "full-gain": (50, None), "keep-data": (60, 103)}
_TUNED_ON = {"1462", "2412", "3752", "6319"}  # speakers of dev-clean
_CURVE_MINUTES = (5, 15, 45)  # and the default mode has all 170


def _seconds(utterance: Utterance) -> float:
    return len(load_samples(utterance)) / SAMPLE_RATE


def _first(utterances: Sequence[Utterance], minutes: float) -> Sequence[Utterance]:
    ends = accumulate(map(_seconds, utterances))
    return utterances[: next(n for n, end in enumerate(ends) if end > 60 * minutes)]


class Benchmark:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._work = args, args.work
        self._accented, self._test = speechocean(args.speechocean, args.work)
        self._keep = librispeech(args.librispeech / "train-clean-5")
        self._sample = self._data("sample", self._test[::8])
        self._token = self._data("token", self._test[::100])  # where the verdict is not wanted

    def _data(self, name: str, utterances: Sequence[Utterance]) -> Path:
        with atomic_dir(path := self._work / "data" / name) as partial:
            fill_data_dir(utterances, partial)
        return path

    def _adapted(self, name: str, work: str, *options: object) -> Path:
        out, cost = self._work / "models" / name, self._work / f"models/{name}.json"
        if not cost.exists():
            places = "--work-dir", self._work / "work" / work, self._args.model, out
            before = sum(os.times()[2:4])
            seconds, memory = timed(
                "pronvar", "adapt", "--retrain", "--nj", _JOBS, *options, *places
            )
            cost.write_text(json.dumps([seconds, sum(os.times()[2:4]) - before, memory]))
        return out

    def _cost(self, model: Path) -> list[float]:
        """Seconds, processor seconds, and the largest process's GB."""
        return list(json.loads(model.with_suffix(".json").read_text()))

    def _heard(self, model: Path, data: Path) -> Heard:
        return listen(model, data, self._work / "heard" / model.name / data.name, _JOBS)

    def _both(self, model: Path, data: Path) -> tuple[Heard, Heard]:
        return self._heard(self._args.model, data), self._heard(model, data)

    def _remaining(self, model: Path, data: Path) -> float:
        return compared(self._work, model.name, data.name, *self._both(model, data))

    def _mode(self, mode: str) -> Path:
        """The modes share a work dir, so only the first learns the variants, and has the times."""
        test = self._sample if mode == "default" else self._token
        options = ["--data", self._data("train", self._accented), "--test-data", test]
        if mode == "keep-data":
            options += ["--keep-data", self._data("keep", self._keep)]
        return self._adapted(mode, "modes", *options, *["--full-gain"] * (mode == "full-gain"))

    def train(self) -> list[bool]:
        """Only makes the models of `modes`, so that dev can be checked before any test."""
        for mode in self._args.modes:
            self._mode(mode)
        return []

    def modes(self) -> list[bool]:
        steps, clean = self._args.every, librispeech(self._args.librispeech / "test-clean")
        noisy = [degraded(u, self._keep, self._work / "degraded") for u in clean[:: steps[2]]]
        accented = self._data(f"accented-{steps[0]}", self._test[:: steps[0]])
        native = (
            self._data(f"native-{steps[1]}", clean[:: steps[1]]),
            self._data(f"degraded-{steps[2]}", noisy),
        )
        met = []
        for mode in self._args.modes:
            model, (most, most_native) = self._mode(mode), _TARGETS[mode]
            met.append(
                report(f"{mode}: accented errors", self._remaining(model, accented), most, "%")
            )
            for data in native:
                errors = self._remaining(model, data)
                if most_native:
                    met.append(report(f"{mode}: {data.name} errors", errors, most_native, "%"))
            before, after = self._both(model, accented)
            met.append(report(f"{mode}: decoding time", after.seconds / before.seconds, 1, "times"))
        return met

    def time(self) -> list[bool]:
        """Vosk's time for the training speech is scaled up from every eighth utterance."""
        seconds, processor, memory = self._cost(self._mode("default"))
        decoding = (
            8 * self._heard(self._args.model, self._data("eighth", self._accented[::8])).seconds
        )
        print(f"  {processor / 60:.0f} processor minutes, and Vosk takes {decoding / 60:.0f}")
        return [
            report("adapt --retrain on speechocean762", seconds / 60, 30, "min"),
            report("its largest process", memory, 4, "GB"),
            report("its processor time, against decoding once", processor / decoding, 1.5, "times"),
        ]

    def _speakers(self) -> dict[str, tuple[Sequence[Utterance], Sequence[Utterance]]]:
        """A reader's first five minutes are --data, and the other three the test."""
        readers = by_speaker(librispeech(self._args.librispeech / "dev-clean"))
        found = {}
        for name in sorted(readers.keys() - _TUNED_ON)[::5][:7]:
            data = _first(readers[name], 5)
            found[name] = data, readers[name][len(data) :]
        train, test = asterisk(self._work)
        return {**found, "asterisk": (_first(train[::2] + train[1::2], 10), test)}

    def speakers(self) -> list[bool]:
        remaining, worse, longest = [], 0, 0.0
        native = self._data("native-40", librispeech(self._args.librispeech / "test-clean")[::40])
        for name, (train, held_out) in self._speakers().items():
            data, test = self._data(name, train), self._data(f"{name}-test", held_out)
            model = self._adapted(name, name, "--data", data, "--test-data", test)
            remaining.append(self._remaining(model, test))
            self._remaining(model, native)
            paired = paired_bootstrap(*(own.score for own in self._both(model, test)))
            worse += paired.gain < 0 and paired.p_value < SIGNIFICANCE
            longest = max(longest, self._cost(model)[0])
        return [
            report("one speaker: errors, on average", mean(remaining), 90, "%"),
            report("speakers who fare surely worse", worse, 0, ""),
            report("the longest run", longest / 60, 5, "min"),
        ]

    def curve(self) -> list[bool]:
        """More minutes are more speakers, at 80 seconds each, in a mixed order."""
        speakers = list(by_speaker(self._accented).values())
        mixed = [u for start in range(16) for own in speakers[start::16] for u in own]
        for minutes in _CURVE_MINUTES:
            name = f"{minutes}min"
            options = (
                "--data",
                self._data(name, _first(mixed, minutes)),
                "--test-data",
                self._token,
            )
            self._remaining(self._adapted(name, name, *options), self._sample)
            self._remaining(
                self._adapted(f"{name}-full", name, *options, "--full-gain"), self._sample
            )
        for mode in "default", "full-gain":
            self._remaining(self._mode(mode), self._sample)
        return []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in "speechocean", "librispeech", "model", "work":
        parser.add_argument(argument, type=Path)
    parts = ["modes", "time", "speakers", "curve"]
    parser.add_argument("--parts", nargs="+", choices=["train", *parts], default=parts)
    parser.add_argument("--modes", nargs="+", choices=_TARGETS, default=list(_TARGETS))
    parser.add_argument(
        "--every",
        nargs=3,
        type=int,
        default=[1, 1, 1],
        metavar="N",
        help="take every Nth utterance of the accented, the native and the degraded test set",
    )
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments)
    results = [ok for part in arguments.parts for ok in getattr(benchmark, part)()]
    sys.exit(not all(results))
