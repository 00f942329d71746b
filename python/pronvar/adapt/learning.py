"""What `pronvar adapt` learns from speech: new words' forms, and variants of the others."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pronvar.acoustic.posteriors import Posteriors
from pronvar.auto import new_words
from pronvar.corpus.data_dir import Utterance, fill_data_dir
from pronvar.errors import InputError
from pronvar.files.bundled import steps_directory
from pronvar.files.outputs import produce
from pronvar.files.writing import atomic_dir, write_lines
from pronvar.formats.vosk.model_dir import Deployed, NewWords, write_symbols
from pronvar.jobs import kaldi
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lexicon.g2p import guesses_for
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.lm.two_pass import write_two_pass
from pronvar.progress import examples

# Variants are trained against the model's own LM. Its first pass has the recordings' words, and
# as their rivals this many of its likeliest words, with this many bigrams.
_RIVALS, _BIGRAMS = 5000, 25_000
# Vosk's acoustic scale of 1 and no insertion penalty, and so no tuning.
_SEARCH = ("lm_weight=1", "penalty=0", "max_rounds=0", "beam=11")


def with_words(lexicon: Lexicon, words: Collection[str]) -> Lexicon:
    return replace(lexicon, entries={w: own for w, own in lexicon.items() if w in words})


@dataclass
class Workshop:
    """A model, and the directory in which all steps leave their outputs."""

    model: Deployed
    directory: Path
    jobs: int
    cmd: str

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

    def script(self, name: str, *arguments: object) -> None:
        """Run one of steps_pron/, which must find this very pronvar. What it prints is logged."""
        options = "--nj", self.jobs, "--cmd", self.cmd
        command = ["bash", steps_directory() / name, *options, *arguments]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with open(self / f"{name}.log", "w") as log:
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


def with_variants(
    shop: Workshop,
    lexicon: Lexicon,
    added: NewWords,
    said: Collection[str],
    train: Path,
    *options: object,
) -> Lexicon:
    """What learn_lexicon.sh makes of the words that are `said`, and of the likeliest others."""
    base = shop.dict_dir("dict", with_words(lexicon, _first_pass(shop, lexicon, added, said)))
    write_lines(shop / "search.conf", _SEARCH)
    shop.script(
        "learn_lexicon.sh",
        *("--kaldi-model", shop.model.directory, "--phones", shop.phone_table()),
        *("--lm", shop / "lm/lm.arpa", "--config", shop / "search.conf"),
        *("--stages", "soft trained"),  # `silence` would replace the model's silence probabilities
        *("--judge", "false", "--work-dir", shop / "learn", *options),
        *(train, base, shop / "learned"),
    )
    return read_lexicon(shop / "learned")
