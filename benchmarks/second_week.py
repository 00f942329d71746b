"""Check that adapting in two runs gives what one run on all of it does.

Usage: pronvar-python benchmarks/second_week.py [--parts speech text] CORPUS MODEL WORK
CORPUS is speechocean762. Each part makes four models:
    first    the first week's material
    new      `first`, adapted on the second week's alone
    again    `first`, adapted on both weeks'
    once     MODEL, adapted on both weeks'
What is done in WORK is not done again.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from corpora import speechocean
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.evaluation.significance import paired_test
from pronvar.io.data_dir import Utterance, by_speaker, evenly_sampled
from pronvar.io.writing import write_lines
from pronvar.lm.ngram_table import BEGIN_ID, END_ID, NO_WORD
from runs import Runs
from timing import report, timed

_SPEAKERS_A_WEEK, _UTTERANCES_EACH = 12, 10  # about eight minutes
_TEST_WORDS = 1500


class Benchmark(Runs):
    def __init__(self, corpus: Path, model: Path, work: Path) -> None:
        super().__init__(model, work)
        self._train, self._test = speechocean(corpus, work)

    def _run(self, name: str, model: Path, *options: object) -> Path:
        if not (out := self.work / "models" / name).exists():
            timed("pronvar", "adapt", "--nj", 1, *options, model, out)
        return out

    def _models(self, part: str, *weeks: Sequence[object]) -> Iterator[tuple[str, Path]]:
        """Yield `once`, `new` and `again`. `weeks` are the options of each week, and of both."""
        one, two, both = weeks
        yield "once", self._run(f"{part}-once", self.model, *both)
        first = self._run(f"{part}-first", self.model, *one)
        yield "new", self._run(f"{part}-new", first, *two)
        yield "again", self._run(f"{part}-again", first, *both)

    def speech(self) -> list[bool]:
        """Retrain on other speakers in each week, and compare the errors on unseen ones."""
        speakers = list(by_speaker(self._train).values())
        chosen = speakers[:: len(speakers) // (2 * _SPEAKERS_A_WEEK)][: 2 * _SPEAKERS_A_WEEK]
        one, two = ([u for said in chosen[n::2] for u in said[:_UTTERANCES_EACH]] for n in (0, 1))
        token = "--test-data", self.data("token", self._test[:3])  # so that none is held out
        sets = {"one": one, "two": two, "both": one + two}
        weeks = [("--retrain", *token, "--data", self.data(*pair)) for pair in sets.items()]
        test, scores, met = self.data("test", evenly_sampled(self._test, _TEST_WORDS)), {}, []
        for name, model in self._models("speech", *weeks):
            scores[name] = score = self.heard(model, test).score
            print(f"{name}: WER {score.wer:.2f} on {score.words} words", flush=True)
            if name != "once":
                found = paired_test(scores["once"], score)
                print(
                    f"  gain {found.gain_low:.2f} to {found.gain_high:.2f}, p {found.p_value:.2f}"
                )
                apart = max(found.gain_low, -found.gain_high, 0)  # of the 95% interval from 0
                met.append(report(f"speech, {name}: surely off by", apart, 0, "WER"))
        return met

    def text(self) -> list[bool]:
        """Give half of the training sentences each week, and compare others' perplexity."""
        sentences = sorted({" ".join(u.words) for u in self._train})
        files = [self.work / "one.txt", self.work / "two.txt"]
        for n, path in enumerate(files):
            write_lines(path, sentences[n::2])
        one, two = (("--text", path) for path in files)
        known = set(sentences)
        unseen = [u for u in self._test if " ".join(u.words) not in known]
        found = {
            name: _perplexity(model, unseen)
            for name, model in self._models("text", one, two, one + two)
        }
        found |= {"first": _perplexity(self.work / "models/text-first", unseen)}
        print("perplexity:", ", ".join(f"{name} {value:.1f}" for name, value in found.items()))
        return [
            report(f"text, {name}: off by", abs(100 * found[name] / found["once"] - 100), 2, "%")
            for name in ("new", "again")
        ]


def _perplexity(model: Path, utterances: Sequence[Utterance]) -> float:
    """Return the trigram perplexity of the transcripts, without the words that the model lacks."""
    lm = VoskModel(model).language_model
    rows = []
    for utterance in utterances:
        ids = [NO_WORD, BEGIN_ID, *(lm.ids.get(word, NO_WORD) for word in utterance.words), END_ID]
        rows += [ids[at : at + 3] for at in range(len(ids) - 2) if ids[at + 2] != NO_WORD]
    return float(np.exp(-lm.table.score(np.array(rows)).mean()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in "corpus", "model", "work":
        parser.add_argument(argument, type=Path)
    parser.add_argument(
        "--parts", nargs="+", choices=["speech", "text"], default=["speech", "text"]
    )
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.corpus, arguments.model, arguments.work)
    results = [ok for part in arguments.parts for ok in getattr(benchmark, part)()]
    sys.exit(not all(results))
