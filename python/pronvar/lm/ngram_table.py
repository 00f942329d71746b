"""A back-off language model as sorted arrays, to be mixed with another or changed in bulk.

A model of millions of n-grams is too large for dicts, and its graph cannot take new histories. Here
an n-gram is a row of word ids, and every operation takes a matrix of such rows. Its key is

    (the place of its history among the n-grams that are one shorter) << 32 | its last word

so finding it takes one binary search for each of its words. With the unigrams 3, 5 and 8, the
bigram `5 8` has the key 1 << 32 | 8. Scores are natural logs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pronvar.io.openfst.arrays import Fst, Numbers

if TYPE_CHECKING:  # it imports numba
    from pronvar.lm.backoff_fst import BackoffFst

BEGIN_ID, END_ID, NO_WORD = 2**31 - 1, 2**31 - 2, 0
_ABSENT = -1  # a place
_NEVER = -200.0  # a score
_LEAST_MASS = 1e-7
Rows = NDArray[np.int64]  # one n-gram in each, all of one length
Scores = NDArray[np.float64]


def _log(probabilities: Scores) -> Scores:
    """Return the logs, with _NEVER for what a subtraction has left at 0 or just below."""
    return np.log(probabilities.clip(np.exp(_NEVER)))


@dataclass
class NgramTable:
    """A back-off model as lists of arrays, whose item k is for the n-grams of k + 1 words.

    Every history is an n-gram too.
    """

    keys: list[Numbers]
    log_probs: list[Scores]
    backoffs: list[Scores]

    @classmethod
    def of(cls, *sources: Sequence[Rows]) -> NgramTable:
        """Build a table of the n-grams that any source has, with no scores as yet.

        A source has a matrix of rows for each length, from the unigrams up.
        """
        table = cls([], [], [])
        for alike in zip_longest(*sources):
            rows = np.concatenate([part for part in alike if part is not None])
            keys = np.sort(table.find(rows[:, :-1]) << 32 | rows[:, -1])
            keys = keys[np.diff(keys, prepend=-1) > 0]
            table.keys.append(keys)
            table.log_probs.append(np.full(len(keys), _NEVER))
            table.backoffs.append(np.zeros(len(keys)))
        return table

    @classmethod
    def from_graph(cls, model: BackoffFst) -> NgramTable:
        """Recover the n-grams and their scores from a model's graph.

        A state's history is the shortest path to it from the empty history or the start.
        """
        # A breadth-first search. Round k has the states whose histories are k words long.
        states, histories = np.array([model.empty_history]), np.zeros((1, 0), np.int64)
        is_new = np.ones(len(model.shorter), bool)
        is_new[states] = False
        ngrams: list[Rows] = []
        values = []
        while len(states):
            counts = np.diff(model.starts)[states]
            sources = np.repeat(np.arange(len(states)), counts)  # of each arc, as places in states
            offsets = model.starts[states] - (np.cumsum(counts) - counts)
            arcs = np.arange(len(sources)) + offsets[sources]
            ending = np.flatnonzero(np.isfinite(model.final_scores[states]))
            words = np.append(model.labels[arcs], np.full(len(ending), END_ID))
            rows = np.column_stack([histories[np.append(sources, ending)], words])
            scores = np.append(model.scores[arcs], model.final_scores[states[ending]])
            targets = np.append(model.targets[arcs], states[ending])
            if not ngrams:  # no arc has <s>
                rows, scores = np.vstack([rows, [BEGIN_ID]]), np.append(scores, _NEVER)
                targets = np.append(targets, model.start)
            opening = np.flatnonzero(is_new[targets])
            states, first = np.unique(targets[opening], return_index=True)
            is_new[states] = False
            histories = rows[opening[first]]
            ngrams.append(rows)
            values.append((scores, opening[first], model.backoff_scores[states]))
        table = cls.of(ngrams)
        for k, (scores, opening, backoffs) in enumerate(values):
            places = table.find(ngrams[k])
            table.log_probs[k][places] = scores
            table.backoffs[k][places[opening]] = backoffs
        return table

    def rows(self) -> list[Rows]:
        """Return the n-grams as word ids: item k has shape (n-grams, k + 1), in the keys' order."""
        found = [np.zeros((1, 0), np.int64)]
        for keys in self.keys:
            found.append(np.column_stack([found[-1][keys >> 32], keys & 0xFFFFFFFF]))
        return found[1:]

    def find(self, rows: Rows) -> Numbers:
        """Return each row's index among the n-grams of its length, or -1 if it is absent."""
        if rows.shape[1] > len(self.keys):
            return np.full(len(rows), _ABSENT)
        places = np.zeros(len(rows), np.int64)
        for keys, words in zip(self.keys, rows.T, strict=False):
            wanted = places << 32 | words
            places = np.searchsorted(keys, wanted)
            places[np.append(keys, 2**62)[places] != wanted] = _ABSENT
        return places

    def has_all(self, other: NgramTable) -> bool:
        """Tell whether every n-gram of `other` is listed here too."""
        return all((self.find(rows) != _ABSENT).all() for rows in other.rows())

    def _values(self, lists: Sequence[Scores], rows: Rows, otherwise: float) -> Scores:
        if not 0 < rows.shape[1] <= len(lists):
            return np.full(len(rows), otherwise)
        return np.append(lists[rows.shape[1] - 1], otherwise)[self.find(rows)]

    def score(self, rows: Rows) -> Scores:
        """Return the log probability of each row's last word after the others, with back-off."""
        scores = self._values(self.log_probs, rows, np.nan if rows.shape[1] > 1 else _NEVER)
        if len(lacking := rows[np.isnan(scores)]):
            backoffs = self._values(self.backoffs, lacking[:, :-1], 0.0)
            scores[np.isnan(scores)] = backoffs + self.score(lacking[:, 1:])
        return scores

    def including(self, more: Sequence[Rows]) -> NgramTable:
        """Return a table with the same probabilities, and an entry for each of `more` too."""
        table = NgramTable.of(self.rows(), more)
        for k, rows in enumerate(table.rows()):
            table.log_probs[k] = self.score(rows)
            table.backoffs[k] = self._values(self.backoffs, rows, 0.0)
        return table

    def _listed_mass(self, k: int, rows: Rows) -> tuple[Any, Any]:
        """Return two sums for each history of k words, over the words that are listed after it.

        The first is their probability after the history, and the second that after the history
        without its oldest word. `rows` are the n-grams of length k + 1.
        """
        histories, size = self.keys[k] >> 32, len(self.keys[k - 1])
        here, below = np.exp(self.log_probs[k]), np.exp(self.score(rows[:, 1:]))
        return np.bincount(histories, here, size), np.bincount(histories, below, size)

    def mixed(self, other: NgramTable, weight: float) -> NgramTable:
        """Return (1 - weight) times this model plus `weight` times `other`, as a back-off model.

        An n-gram that either lists gets just that. What is left after a history goes to the other
        words as its shorter history has them. It is not simply 1 less the listed words, since a
        model with an insertion penalty in it sums to less than 1.

        A negative weight takes `other` out again: -w / (1 - w) undoes a mixing at the weight w.
        """
        tables = self.including(other.rows()), other.including(self.rows())
        shares = 1 - weight, weight
        mixed = NgramTable(tables[0].keys, [], [np.zeros(len(keys)) for keys in tables[0].keys])
        for ours, theirs in zip(tables[0].log_probs, tables[1].log_probs, strict=True):
            mixed.log_probs.append(_log(np.dot(shares, np.exp([ours, theirs]))))
        rows = mixed.rows()
        # Each model's total probability after each history of k - 1 words.
        totals = [np.exp(table.log_probs[0]).sum(keepdims=True) for table in tables]
        for k in range(1, len(rows)):
            shorter = mixed.find(rows[k - 1][:, 1:])
            totals_below = [total[shorter] for total in totals]
            left, totals = [], []  # left: the probability of the words that are not listed
            for table, total in zip(tables, totals_below, strict=True):
                here, below = table._listed_mass(k, rows[k])
                left.append(np.exp(table.backoffs[k - 1]) * (total - below).clip(_LEAST_MASS))
                totals.append(here + left[-1])
            left_below = np.dot(shares, totals_below) - mixed._listed_mass(k, rows[k])[1]
            mixed.backoffs[k - 1] = _log(np.dot(shares, left) / left_below.clip(_LEAST_MASS))
        return mixed

    def graph(self) -> Fst:
        """Return G as an acceptor, with a state for each history that something follows.

        State 0 is the empty history, and back-off arcs have the label 0.
        """
        rows = self.rows()
        is_history = [np.zeros(len(keys) + 1, bool) for keys in self.keys]  # with room for _ABSENT
        is_history[0][self.find(np.array([[BEGIN_ID]]))] = True
        for k in reversed(range(1, len(rows))):  # a history needs a state, and so does its suffix
            is_history[k - 1][self.keys[k] >> 32] = True
            is_history[k - 1][self.find(rows[k][is_history[k][:-1], 1:])] = True
        state_of = [np.zeros(1, np.int64)]  # by an n-gram's length, and then by its place
        num_states = 1
        for marks in is_history:
            marks[_ABSENT] = False
            state_of.append(np.where(marks, num_states + np.cumsum(marks) - 1, _ABSENT))
            num_states += int(marks.sum())

        def longest_state(ngrams: Rows) -> Numbers:
            states = state_of[ngrams.shape[1]][self.find(ngrams)]
            if len(lacking := ngrams[states == _ABSENT]):
                states[states == _ABSENT] = longest_state(lacking[:, 1:])
            return states

        parts = []
        final_scores = np.full(num_states, -np.inf)
        for k, (level, scores) in enumerate(zip(rows, self.log_probs, strict=True)):
            source, words = state_of[k][self.keys[k] >> 32], level[:, -1]
            final_scores[source[words == END_ID]] = scores[words == END_ID]
            arcs = words < END_ID
            parts.append((source[arcs], longest_state(level[arcs]), words[arcs], scores[arcs]))
            has_state = is_history[k][:-1]
            source, target = longest_state(level[has_state]), longest_state(level[has_state, 1:])
            parts.append((source, target, np.zeros_like(source), self.backoffs[k][has_state]))
        source, target, words, scores = map(np.concatenate, zip(*parts, strict=True))
        start = int(longest_state(np.array([[BEGIN_ID]]))[0])
        return Fst(start, source, target, words, words, scores, final_scores).sorted_by(words)
