"""Check the targets of `pronvar adapt` without --retrain. Use an idle machine.

Usage: . ./path.sh; pronvar-python benchmarks/adapt.py SPEECHOCEAN LIBRISPEECH MODEL WORK [NAME...]
LIBRISPEECH holds train-clean-5 and test-clean, and MODEL is vosk-model-small-en-us. The names are
add, accent and words; the default is all. Steps whose outputs are in WORK are not run, and so not
timed, again.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import kaldialign

from pronvar import Lexicon, Variant
from pronvar.adaptation.learning import Workshop, pronounced, with_words
from pronvar.adaptation.listening import Heard, listen
from pronvar.corpus.data_dir import read_data_dir, read_text
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import open_deployed
from pronvar.g2p.guessing import guesses_for
from speech import compared, librispeech, speechocean
from timing import report, timed

_TEN_WORDS = (
    "pronvar lhotsify icefalling speechocean zorblax kubernetesque numpy quokkas voskish triphones"
)
_JOBS = 2


class Benchmark:
    def __init__(self, accents: Path, native: Path, model: Path, work: Path) -> None:
        self._model, self._shop = model, Workshop(open_deployed(model, None, None), work, _JOBS, "")
        train, test = speechocean(accents, work)
        self._native = librispeech(native / "train-clean-5")
        sets = {
            "accented_train": train,
            "native_train": self._native,
            "accented": test[::4],
            "native": librispeech(native / "test-clean")[::10],
        }
        for name, own in sets.items():
            self._shop.data_dir(name, own)

    def _heard(self, model: Path, name: str) -> Heard:
        return listen(model, self._shop / name, self._shop / f"heard/{model.name}/{name}", _JOBS)

    def _against_shipped(self, model: Path) -> list[float]:
        return [
            compared(
                f"{model.name}, {name}", self._heard(self._model, name), self._heard(model, name)
            )
            for name in ("accented", "native")
        ]

    def _built(self, name: str, lexicon: Lexicon, penalty: float = 0) -> Path:
        if not (self._shop / name).exists():
            with atomic_dir(self._shop / name) as partial:
                self._shop.model.write(lexicon, {}, partial, penalty)
        return self._shop / name

    def add(self) -> list[bool]:
        write_lines(words := self._shop / "ten_words", _TEN_WORDS.split())
        seconds, _ = timed("pronvar", "adapt", "--add", words, self._model, self._shop / "added")
        return [report("adapt --add, ten words", seconds, 120, "s")]

    def accent(self) -> list[bool]:
        out, met = self._shop / "adapted", []
        if not out.exists():
            sets = (
                "--data",
                self._shop / "accented_train",
                "--keep-data",
                self._shop / "native_train",
            )
            seconds, memory = timed("pronvar", "adapt", *sets, self._model, out)
            met.append(report("adapt --data --keep-data", seconds / 60, 30, "min"))
            met.append(report("its largest process", memory, 4, "GB"))
        accented, native = self._against_shipped(out)
        # The same penalty without variants, so that the lexicon's share is plain.
        found = re.search(r"costs (\S+) more", (out / "adaptation/verdict.txt").read_text())
        tuned = self._built(
            "penalty_only", self._shop.model.lexicon, float(found[1]) if found else 0
        )
        self._against_shipped(tuned)
        for name in "accented", "native":
            compared(
                f"the variants alone, {name}", self._heard(tuned, name), self._heard(out, name)
            )
        old, new = (self._heard(model, "accented").seconds for model in (self._model, out))
        return [
            *met,
            report("accented WER, of the shipped model's", accented, 88, "%"),
            report("native WER, of the shipped model's", native, 103, "%"),
            report("decoding time, against the shipped model's", new / old, 1.3, "times"),
        ]

    def _wrong(self, model: Path, words: Sequence[str]) -> None:
        heard, tokens = (
            read_text(self._shop / f"heard/{model.name}/hidden/hyp.txt"),
            Counter[bool](),
        )
        for utt, said in read_text(self._shop / "hidden/text").items():
            tokens.update(a == b for a, b in kaldialign.align(said, heard[utt], " ") if a in words)
        print(f"  {model.name}: {tokens[False]} of {tokens.total()} hidden tokens are wrong")

    def words(self) -> list[bool]:
        """Every fifth word type is hidden. The LM keeps it, so only its form differs."""
        whole, speech = self._shop.model.lexicon, self._native[::4]
        types = sorted({word for u in self._native for word in u.words} & whole.keys())
        hidden, counts = set(types[::5]), Counter(word for u in speech for word in u.words)
        known, asked = (
            with_words(whole, whole.keys() - hidden),
            [w for w in hidden if counts[w] > 1],
        )
        forms = {
            "guessed": {
                w: [Variant(next(iter(g)))] for w, g in guesses_for(known, asked, 1).items()
            },
            "learned": pronounced(self._shop, known, asked, speech),
        }
        errors = {
            name: sum(
                min(
                    kaldialign.edit_distance(v.phones, own[word][0].phones)["total"]
                    for v in whole[word]
                )
                for word in asked
            )
            for name, own in forms.items()
        }
        phones = sum(len(whole[word][0].phones) for word in asked)
        print(f"  {len(asked)} words of {phones} phones: {errors}")
        test = self._shop.data_dir("hidden", read_data_dir(self._shop / "native")[::2])
        models = [self._built(name, whole.updated(own)) for name, own in forms.items()]
        compared("guessed against learned", *(self._heard(model, test.name) for model in models))
        for model in models:
            self._wrong(model, asked)
        return [
            report("phone errors, of G2P's", 100 * errors["learned"] / errors["guessed"], 67, "%")
        ]


if __name__ == "__main__":
    names = ("add", "accent", "words")
    if len(sys.argv) < 5 or not set(sys.argv[5:]) <= set(names):
        sys.exit(__doc__)
    benchmark = Benchmark(*map(Path, sys.argv[1:5]))
    results = [ok for name in sys.argv[5:] or names for ok in getattr(benchmark, name)()]
    sys.exit(not all(results))
