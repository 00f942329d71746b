"""Check that adapting in two runs gives what one run on all of it does.

Usage: pronvar-python benchmarks/second_week.py [--parts ...] CORPUS PART MODEL WORK
CORPUS is speechocean762, and PART is LibriSpeech's test-clean. Each part makes four models:
    first    the first week's material
    new      `first`, adapted on the second week's alone
    again    `first`, adapted on both weeks'
    once     MODEL, adapted on both weeks'
`first` shows how much the second week has to add. What is done in WORK is not done again.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from corpora import librispeech, speechocean
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.evaluation.keywords import count_hits
from pronvar.evaluation.significance import paired_test
from pronvar.io.data_dir import Utterance, by_speaker, evenly_sampled
from pronvar.io.writing import write_lines
from pronvar.lm.ngram_table import BEGIN_ID, END_ID, NO_WORD
from runs import Runs
from timing import report, timed

_SPEAKERS_A_WEEK, _UTTERANCES_EACH = 12, 10  # about eight minutes
_TEST_WORDS = {"speech": 1500, "words": 1000, "text": 700}
_WORDS_A_WEEK = 150  # enough that they share a list's probability
_PARTS = "speech", "words", "text"


class Benchmark(Runs):
    def __init__(self, corpus: Path, part: Path, model: Path, work: Path) -> None:
        super().__init__(model, work)
        self._train, self._test = speechocean(corpus, work)
        self._books = librispeech(part)

    def _run(self, name: str, model: Path, *options: object) -> Path:
        if not (out := self.work / "models" / name).exists():
            timed("pronvar", "adapt", "--nj", 1, *options, model, out)
        return out

    def _models(self, part: str, *weeks: Sequence[object]) -> dict[str, Path]:
        """Return the four models by name. `weeks` are the options of each week, and of both."""
        one, two, both = weeks
        return {
            "once": self._run(f"{part}-once", self.model, *both),
            "first": (first := self._run(f"{part}-first", self.model, *one)),
            "new": self._run(f"{part}-new", first, *two),
            "again": self._run(f"{part}-again", first, *both),
        }

    def _file(self, name: str, lines: Sequence[str]) -> Path:
        write_lines(path := self.work / f"{name}.txt", lines)
        return path

    def _within_noise(self, part: str, models: Mapping[str, Path], test: Path) -> list[bool]:
        """Print each model's WER, and return whether `new` and `again` have that of `once`."""
        once, met = self.heard(models["once"], test).score, []
        print(f"{part}, once: WER {once.wer:.2f} on {once.words} words", flush=True)
        for name in "new", "again", "first":
            score = self.heard(models[name], test).score
            found = paired_test(once, score)
            gain = f"gain {found.gain_low:.2f} to {found.gain_high:.2f}, p {found.p_value:.4f}"
            print(f"{part}, {name}: WER {score.wer:.2f}, {gain}", flush=True)
            if name != "first":
                apart = max(found.gain_low, -found.gain_high, 0)  # of the 95% interval from 0
                met.append(report(f"{part}, {name}: surely off by", apart, 0, "WER"))
        return met

    def speech(self) -> list[bool]:
        """Retrain on other speakers in each week, and compare the errors on unseen ones."""
        speakers = list(by_speaker(self._train).values())
        chosen = speakers[:: len(speakers) // (2 * _SPEAKERS_A_WEEK)][: 2 * _SPEAKERS_A_WEEK]
        one, two = ([u for said in chosen[n::2] for u in said[:_UTTERANCES_EACH]] for n in (0, 1))
        token = "--test-data", self.data("token", self._test[:3])  # so that none is held out
        sets = {"one": one, "two": two, "both": one + two}
        weeks = [("--retrain", *token, "--data", self.data(*pair)) for pair in sets.items()]
        test = self.data("test", evenly_sampled(self._test, _TEST_WORDS["speech"]))
        return self._within_noise("speech", self._models("speech", *weeks), test)

    def words(self) -> list[bool]:
        """Add half of the books' commonest OOV words each week, and decode speech that has them."""
        known = VoskModel(self.model).lexicon
        oovs = Counter(w for u in self._books for w in u.words if w not in known and w.isalpha())
        listed = [word for word, _ in oovs.most_common(2 * _WORDS_A_WEEK)]
        lists = {"words-one": listed[::2], "words-two": listed[1::2], "words-both": listed}
        models = self._models("words", *(("--add", self._file(*pair)) for pair in lists.items()))
        having = [u for u in self._books if set(listed) & set(u.words)]
        said = evenly_sampled(having, _TEST_WORDS["words"])
        met = self._within_noise("words", models, test := self.data("with_words", said))
        for name, model in models.items():
            heard = self.heard(model, test).hypotheses
            found = count_hits({w: [(w,)] for w in listed}, ((u.words, heard[u.id]) for u in said))
            hits = sum(counts.hits for counts in found.values())
            misses = sum(counts.misses for counts in found.values())
            false_alarms = sum(counts.false_alarms for counts in found.values())
            print(f"words, {name}: {hits} hits of {hits + misses}, {false_alarms} false alarms")
        return met

    def text(self) -> list[bool]:
        """Give half of the training sentences each week, and measure on other sentences."""
        known = {" ".join(u.words) for u in self._train}
        one, two = (("--text", self._file(f"text{n}", sorted(known)[n::2])) for n in (0, 1))
        models = self._models("text", one, two, one + two)
        unseen = [u for u in self._test if " ".join(u.words) not in known]
        found = {name: _perplexity(model, unseen) for name, model in models.items()}
        figures = ", ".join(f"{name} {value:.1f}" for name, value in found.items())
        print(f"text, perplexity on {sum(len(u.words) for u in unseen)} words: {figures}")
        met = [
            report(f"text, {name}: off by", abs(100 * found[name] / found["once"] - 100), 2, "%")
            for name in ("new", "again")
        ]
        test = self.data("unseen", evenly_sampled(unseen, _TEST_WORDS["text"]))
        return met + self._within_noise("text", models, test)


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
    for argument in "corpus", "part", "model", "work":
        parser.add_argument(argument, type=Path)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.corpus, arguments.part, arguments.model, arguments.work)
    results = [ok for part in arguments.parts for ok in getattr(benchmark, part)()]
    sys.exit(not all(results))
