"""A Vosk model's first-pass language model, as a value that can be given words and text."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pronvar.errors import InputError
from pronvar.io.limits import MAX_NGRAM_ORDER
from pronvar.io.openfst.arrays import Fst
from pronvar.io.openfst.ngram import history_lengths
from pronvar.io.openfst.pruning import Labels, connected
from pronvar.io.reading import nfc
from pronvar.io.vosk_history import word_hash
from pronvar.lm.backoff_fst import NO_STATE, BackoffFst
from pronvar.lm.ngram_table import BEGIN_ID, END_ID, NO_WORD, NgramTable, Scores

_MOST_AFTER_A_WORD = 0.5


class MixedText(NamedTuple):
    """The text that is in a language model: its n-grams, its number of words, and its weight."""

    graph: Fst
    words: int
    weight: float

    @property
    def table(self) -> NgramTable:
        """The n-grams as a table."""
        return NgramTable.from_graph(BackoffFst.from_fst(self.graph))


def _without(graph: Fst, labels: Sequence[int]) -> Fst:
    return connected(graph.arcs_at(np.flatnonzero(~np.isin(graph.output, labels))))


@dataclass(frozen=True, eq=False)
class LanguageModel:
    """G and its symbol table. Words are the graph's outputs, and back-off arcs have label 0.

    A word keeps its id, and a new one gets the next.
    """

    graph: Fst
    symbols: Mapping[int, str]  # as the model spells them
    removed: frozenset[str] = frozenset()  # the `entry_hash` of each entry of --remove
    text: MixedText | None = None

    @classmethod
    def checked(cls, graph: Fst, symbols: Mapping[int, str], path: Path) -> LanguageModel:
        """Return the model of a graph from `path`, which must have states and known words."""
        if graph.start < 0 or graph.output.max(initial=0) > max(symbols):
            raise InputError("does not fit the model's words; copy the model again", path)
        return cls(graph, symbols)

    @cached_property
    def ids(self) -> dict[str, int]:
        """The id of each word, by its spelling in NFC."""
        return {nfc(word): number for number, word in self.symbols.items()}

    @cached_property
    def words(self) -> list[str]:
        """The words in NFC, indexed by id. An unused id has the empty string."""
        return [nfc(self.symbols.get(number, "")) for number in range(max(self.symbols) + 1)]

    @cached_property
    def root(self) -> int:
        """The state of the empty history."""
        state = self.graph.start
        backs_off = self.graph.output == 0
        sources, targets = self.graph.source[backs_off], self.graph.target[backs_off]
        for _ in range(MAX_NGRAM_ORDER):  # bounded, since a grammar may have a cycle of epsilons
            if not len(shorter := targets[sources == state]):
                break
            state = int(shorter[0])
        return state

    @cached_property
    def unigrams(self) -> Scores:
        """The unigram probabilities (not logs), indexed by word id."""
        found = np.zeros(len(self.words))
        at_root = self.graph.source == self.root
        found[self.graph.output[at_root]] = np.exp(self.graph.score[at_root])
        return found

    def probability(self, word: str) -> float:
        """Return the word's unigram probability, or 0 if the model lacks the word."""
        return float(self.unigrams[self.ids[word]]) if word in self.ids else 0.0

    @cached_property
    def backoff(self) -> BackoffFst:
        """The graph as a `BackoffFst`, in which a history's arcs are looked up by word."""
        model = BackoffFst.from_fst(self.graph)
        states = np.arange(len(model.shorter))
        try:
            history_lengths(np.where(model.shorter == NO_STATE, states, model.shorter))
            has_cycle = (model.shorter == states).any()
        except ValueError:
            has_cycle = True
        if has_cycle:
            problem = "the model's grammar backs off in a cycle, as no n-gram model does"
            raise InputError(f"{problem}, so it takes single words only")
        return model

    @cached_property
    def table(self) -> NgramTable:
        """The model's n-grams. A state with several epsilon arcs (a grammar) is an InputError."""
        if np.bincount(self.graph.source[self.graph.output == 0]).max(initial=0) > 1:
            raise InputError(
                "the model has a grammar and no n-grams, so it takes single words only"
            )
        return NgramTable.from_graph(self.backoff)

    def with_ids_for(self, words: Collection[str]) -> LanguageModel:
        """Return a copy whose symbol table also has `words`. The graph stays as it is."""
        added = sorted(set(words) - self.ids.keys())
        return replace(self, symbols={**self.symbols, **dict(enumerate(added, len(self.words)))})

    def with_words(self, words: Collection[str], probability: float) -> LanguageModel:
        """Return a copy in which each word's unigram has at least that probability.

        A new word's arc is a self-loop on the root. Nothing is renormalized.
        """
        model, graph = self.with_ids_for(words), self.graph
        wanted = np.array([model.ids[word] for word in words], np.int64)
        least = math.log(probability)
        listed = (graph.source == self.root) & np.isin(graph.output, wanted)
        labels = np.setdiff1d(wanted, graph.output[listed])
        roots, scores = np.full(len(labels), self.root), np.full(len(labels), least)
        graph = graph._replace(score=np.where(listed, np.maximum(graph.score, least), graph.score))
        return replace(model, graph=graph.with_arcs(roots, roots, labels, scores))

    def with_entries(self, entries: Sequence[Sequence[str]], probability: float) -> LanguageModel:
        """Make each word and each phrase of a list at least that likely."""
        alone = {words[0] for words in entries if len(words) == 1}
        listed = dict.fromkeys(word for words in entries for word in words)
        raised = [word for word in listed if word in alone or not self.probability(word)]
        phrases = [words for words in entries if len(words) > 1]
        return self.with_words(raised, probability).with_phrases(phrases, probability)

    def without_words(self, words: Collection[str]) -> LanguageModel:
        """Remove the words' n-grams and their spellings. Their ids stay taken."""
        if not (labels := [self.ids[word] for word in words if word in self.ids]):
            return self
        # A look-ahead graph numbers its words anew, so an id may have been removed before.
        names = (name for n in count(1) if (name := f"#removed{n}") not in self.ids)
        return replace(
            self,
            graph=_without(self.graph, labels),
            symbols={**self.symbols, **dict(zip(sorted(labels), names, strict=False))},
            text=self.text and self.text._replace(graph=_without(self.text.graph, labels)),
        )

    def with_stand_ins(self, stand_ins: Mapping[str, str]) -> LanguageModel:
        """Return a copy in which, after each history, a word's stand-in has its probability too.

        A new arc leads where the stand-in did by backing off, so the histories stay as they are.
        """
        if not stand_ins:
            return self
        graph, model = self.graph.sorted_by(self.graph.output), self.backoff
        keys = graph.source << 32 | graph.output
        stand_in = np.zeros(len(self.words), np.int64)
        stand_in[[self.ids[w] for w in stand_ins]] = [self.ids[w] for w in stand_ins.values()]
        given = graph.arcs_at(np.flatnonzero(stand_in[graph.output]))
        wanted, first, index = np.unique(given.source << 32 | stand_in[given.output], True, True)
        source, labels, target = wanted >> 32, wanted & 0xFFFFFFFF, given.target[first]
        gained = np.bincount(index, np.exp(given.score), len(wanted))
        going, states, backoffs = np.arange(len(wanted)), source, np.zeros(len(wanted))
        while len(going):
            rows = keys.searchsorted(states << 32 | labels[going]).clip(max=len(keys) - 1)
            is_listed = keys[rows] == states << 32 | labels[going]
            found, rows = going[is_listed], rows[is_listed]
            target[found] = graph.target[rows]
            gained[found] += np.exp(backoffs[found] + graph.score[rows])
            backoffs[going] += model.backoff_scores[states]
            goes_on = ~is_listed & (model.shorter[states] != NO_STATE)
            going, states = going[goes_on], model.shorter[states[goes_on]].astype(np.int64)
        kept = graph.arcs_at(np.flatnonzero(~np.isin(keys, wanted)))
        return replace(self, graph=kept.with_arcs(source, target, labels, np.log(gained)))

    def is_removed(self, word: str) -> bool:
        """Tell whether --remove took that word out, in this run or an earlier one."""
        return bool(self.removed) and word_hash(word) in self.removed

    @property
    def removed_phrases(self) -> set[Labels]:
        """The ids of each removed phrase whose words the model has, in each of their spellings."""
        phrases = [entry.split() for entry in self.removed if " " in entry]
        ids = defaultdict(list)
        for word, number in self.ids.items() if phrases else ():
            ids[word_hash(word)].append(number)
        return {labels for phrase in phrases for labels in product(*(ids[h] for h in phrase))}

    def has_sentence(self, words: Sequence[str]) -> bool:
        """Tell whether the sentence's trigrams are listed, as they are for one of --text.

        A long one may lack two, for a full stop within it, or three, for a word that was left out.
        """
        ids = [self.ids.get(word, NO_WORD) for word in words]
        ids = ids if len(ids) > 3 else [BEGIN_ID, *ids, END_ID]
        is_listed = self.table.find(np.lib.stride_tricks.sliding_window_view(ids, 3)) >= 0
        listed, lacking = is_listed.sum(), (~is_listed).sum()
        return bool(not lacking or (listed >= max(2, lacking) and lacking <= max(3, listed // 4)))

    def with_phrases(self, phrases: Iterable[Sequence[str]], probability: float) -> LanguageModel:
        """Return a copy in which each bigram a b of the phrases has P(a) P(b|a) >= `probability`.

        P(b|a) is raised to 0.5 at most, so a bigram may fall short. Every word must have a unigram.
        """
        pairs = np.array(
            [[self.ids[a], self.ids[b]] for phrase in phrases for a, b in pairwise(phrase)]
        )
        if not len(pairs):
            return self
        table = self.table.including([pairs[:, :1], pairs])
        least = np.log(np.minimum(probability / self.unigrams[pairs[:, 0]], _MOST_AFTER_A_WORD))
        np.maximum.at(table.log_probs[1], table.find(pairs), least)
        return replace(self, graph=table.graph())

    @cached_property
    def general(self) -> NgramTable:
        """The model's n-grams, with the text that was mixed in taken out again."""
        if not self.text:
            return self.table
        return self.table.mixed(self.text.table, -self.text.weight / (1 - self.text.weight))

    def pooled(self, text: NgramTable, words: int) -> tuple[NgramTable, int]:
        """Return the n-grams and the number of words of a text together with the earlier one.

        Each counts by its length. If one holds all of the other, it stands for both.
        """
        if not self.text or text.has_all(earlier := self.text.table):
            return text, words
        if earlier.has_all(text):
            return earlier, self.text.words
        return earlier.mixed(text, words / (words + self.text.words)), words + self.text.words

    def mixed(self, text: NgramTable, words: int, weight: float) -> LanguageModel:
        """Interpolate the model with a text of so many words, in place of any earlier text."""
        graph = self.general.mixed(text, weight).graph()
        return replace(self, graph=graph, text=MixedText(text.graph(), words, weight))

    def with_penalty(self, nats: float) -> LanguageModel:
        """Return a copy in which each word costs `nats` more. A negative value takes that off."""
        graph = self.graph
        return replace(self, graph=graph._replace(score=graph.score - nats * (graph.output > 0)))
