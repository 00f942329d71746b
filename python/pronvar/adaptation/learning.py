"""What `pronvar adapt` learns from speech: new words' forms, and variants of the others."""

from __future__ import annotations

import math
import os
import subprocess
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pronvar.acoustic.posteriors import Posteriors
from pronvar.auto import new_words
from pronvar.auto.jobs import budgeting
from pronvar.corpus.data_dir import Utterance, fill_data_dir, read_data_dir
from pronvar.errors import InputError
from pronvar.files.bundled import steps_directory
from pronvar.files.outputs import produce
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import Deployed, NewWords, write_symbols
from pronvar.g2p.guessing import guesses_for
from pronvar.jobs import importing, kaldi
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.lm.two_pass import write_two_pass
from pronvar.progress import examples

# Variants are trained against the model's own LM. Its first pass has the recordings' words, and
# as their rivals this many of its likeliest words, with this many bigrams.
_RIVALS, _BIGRAMS = 5000, 25_000
# Vosk's acoustic scale of 1 and no insertion penalty, and so no tuning.
_SEARCH = ("lm_weight=1", "penalty=0", "max_rounds=0", "beam=11")
ALIGNING_DICT = "aligning_dict"


def with_words(lexicon: Lexicon, words: Collection[str]) -> Lexicon:
    return replace(lexicon, entries={w: own for w, own in lexicon.items() if w in words})


@dataclass
class Workshop:
    """A model, and the directory in which all steps leave their outputs."""

    model: Deployed
    directory: Path
    jobs: int
    cmd: str
    _scored: set[Path] = field(default_factory=set)

    def __truediv__(self, name: str) -> Path:
        return self.directory / name

    def data_dir(self, name: str, utterances: Sequence[Utterance]) -> Path:
        with atomic_dir(self / name) as directory:
            fill_data_dir(utterances, directory)
        return self / name

    def dict_dir(self, name: str, lexicon: Lexicon) -> Path:
        with atomic_dir(self / name) as directory:
            fill_dict_dir(lexicon, directory)
        return self / name

    def phone_table(self) -> Path:
        write_symbols(self / "phones.txt", self.model.phone_names)
        return self / "phones.txt"

    @property
    def imported(self) -> Path:
        """Where `learned_variants` has the job kaldi_model put the model."""
        return self / "kaldi_model/model"

    def scores(self, speech: str) -> Path:
        """The shipped network's, for the data dir of that name."""
        out = self / "scores" / speech
        if out not in self._scored:
            self.script("score_with_kaldi.sh", self.imported.parent, self / speech, out)
            self._scored.add(out)
        return out

    def script(self, name: str, *arguments: object) -> None:
        """Run one of steps_pron/, which must find this very pronvar. What it prints is logged."""
        options = "--nj", self.jobs, "--cmd", self.cmd
        command = ["bash", steps_directory() / name, *options, *arguments]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with open(self / f"{name}.log", "a") as log:
            done = subprocess.run(
                list(map(str, command)), stdout=log, env={**os.environ, "PATH": path}
            )
        if done.returncode:
            raise InputError(f"{name} failed, for the reason above")


def pronounced(
    shop: Workshop, lexicon: Lexicon, words: Collection[str], utterances: Sequence[Utterance]
) -> dict[str, list[Variant]]:
    """An entry for each of `words`, from its spelling and those of `utterances` that have it."""
    heard = new_words.enough_for(set(words), utterances)
    said = {word for u in heard for word in u.words}
    # Other unknown words are guessed too, or their utterances could not be aligned.
    guesses = guesses_for(lexicon, {*words, *(said - lexicon.keys())}, new_words.GUESSES)
    if unspellable := set(words) - guesses.keys():
        problem = f"no pronunciation can be guessed for {examples(unspellable)}"
        raise InputError(f"{problem}; write it out in letters, or give its phones after it")
    found = {}
    if heard:
        data = shop.data_dir("new_words/data", heard)
        small = shop.dict_dir("new_words/dict", with_words(lexicon, {*said, next(iter(lexicon))}))
        model, scores = shop / "new_words/model", shop / "new_words/scores"
        kaldi.kaldi_model(model, shop.model.directory, small, phones=shop.phone_table())
        fill = partial(kaldi.kaldi_scores, data=data, model=model)
        produce({"data": data, "model": model}, scores, fill, kaldi.__file__)
        found = new_words.contests(lexicon, guesses, heard, Posteriors(scores))
    entries = new_words.new_entries(lexicon, guesses, found)
    return {word: entries[word] for word in words}


def _first_pass(
    shop: Workshop, lexicon: Lexicon, added: NewWords, said: Collection[str]
) -> set[str]:
    """Write the language model for learning. Gives the words that the search will know."""
    model, words = shop.model.language_model(added)
    unigrams = model.arcs_of(model.empty_history)
    likeliest = model.labels[unigrams][np.argsort(-model.scores[unigrams], kind="stable")[:_RIVALS]]
    vocabulary = {*said, *(words[label] for label in likeliest)} & lexicon.keys()
    with atomic_dir(shop / "lm") as directory:
        write_two_pass(model, words, vocabulary, directory, _BIGRAMS)
    return vocabulary


def _aligned(shop: Workshop, speech: str, dict_dir: str, out: str, *options: object) -> Path:
    """Gives the token table. DICT_DIR gets the lexicon, with guesses for words that it lacks."""
    data, base = shop / speech, shop / "dict"
    fill = partial(importing.import_dict, lexicon=base, text=data / "text")
    produce({"data": data, "base": base}, shop / dict_dir, fill, importing.__file__)
    inputs = data, shop / dict_dir, shop.scores(speech)
    shop.script("get_tokens.sh", "--max-skipped", 0.5, *options, *inputs, shop / out)
    return shop / out / "tokens.tsv"


def learned_variants(
    shop: Workshop, lexicon: Lexicon, added: NewWords, max_growth: float, against: str | None
) -> Lexicon:
    """What `auto` makes of the words of the data dir `train`, and of the likeliest others.

    It counts the variants. If `against` names a data dir, it then trains their weights to make
    few errors on both. Only the training speech is heard, and no choice is made here.
    """
    train = read_data_dir(shop / "train")
    said = {
        w
        for name in ("train", against)
        if name
        for u in read_data_dir(shop / name)
        for w in u.words
    }
    base = shop.dict_dir("dict", with_words(lexicon, _first_pass(shop, lexicon, added, said)))
    kaldi.kaldi_model(shop.imported, shop.model.directory, base, phones=shop.phone_table())
    tokens, work, stage = _aligned(shop, "train", ALIGNING_DICT, "evidence"), shop / "auto", "soft"
    write_lines(shop / "search.conf", _SEARCH)
    options = ["--config", shop / "search.conf", "--choose", "false"]
    if against:
        _aligned(shop, against, "keep/dict", "keep/evidence", "--recognize", "false")
        (shop / "keep/posteriors").mkdir(exist_ok=True)
        (link := shop / "keep/posteriors/train").unlink(missing_ok=True)
        link.symlink_to(shop.scores(against).resolve())
        options, stage = [*options, "--keep", shop / "keep"], "trained"
    # The script wants a dev set to tune on. With nothing to tune, one utterance will do.
    sample = shop.data_dir(
        "sample", [min((u for u in train if u.words), key=lambda u: len(u.words))]
    )
    inputs = base, shop / "lm/lm.arpa", tokens, shop.scores("train"), sample / "text"
    shop.script(
        "auto_lexicon.sh", *options, "--stages", stage, *inputs, shop.scores("sample"), work, "-"
    )
    learned, cut = work / "dict" / stage, work / "within_budget"
    if max_growth < math.inf:
        given: dict[str, Any] = {
            "base": base,
            "lexicon": learned,
            "counts": work / "pool/counts.txt",
            "arpa": shop / "lm/lm.arpa",
            "outputs": shop.imported / "posteriors.json",
            "base_graph": work / "decode/baseline/graph",
            "growth": max_growth,
        }
        produce(given, cut, partial(budgeting.within_budget, **given), budgeting.__file__)
        if not (cut / "fits").exists():
            learned = cut if (cut / "lexicon.txt").exists() else base
    return read_lexicon(learned)
