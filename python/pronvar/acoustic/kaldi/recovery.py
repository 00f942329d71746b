"""Read a model's contexts and lexicon off its decoding graph.

Small Vosk models ship neither a tree nor a phone table. But their HCLr.fst maps transition ids to
words, and a transition id names a phone and its pdfs. That shows which pdfs a phone has after
which other phone, and which phones a word has.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pronvar.acoustic.hmms import CENTRE, LEFT, PDF_CLASS, Question
from pronvar.acoustic.kaldi.transitions import Transitions
from pronvar.errors import InputError
from pronvar.evidence.coding import Floats, Ints
from pronvar.files.openfst.reading import FstFile
from pronvar.files.reading import numbered_fields
from pronvar.lexicon.model import MAX_PHONES_PER_WORD

_SUFFIXES = {"nonword": "", "begin": "_B", "end": "_E", "internal": "_I", "singleton": "_S"}
_SHARPNESS = 8  # how much more a very like context counts than a fairly like one
Units = tuple[int, ...]


class WordPath(NamedTuple):
    label: int
    units: Units
    state: int  # in which it ends
    score: float  # from the start, without the HMMs' transitions
    has_paused: bool = False  # after the word


def read_suffixes(path: Path) -> dict[int, str]:
    """Each unit's place in the word, from word_boundary.int, as the suffix that its name has."""
    suffixes = {}
    for number, fields in numbered_fields(path):
        if len(fields) != 2 or not fields[0].isdecimal() or fields[1] not in _SUFFIXES:
            raise InputError(f"expected a phone id and one of {', '.join(_SUFFIXES)}", path, number)
        suffixes[int(fields[0])] = _SUFFIXES[fields[1]]
    return suffixes


def phone_groups(suffixes: Mapping[int, str]) -> dict[int, int]:
    """For each unit, the first of its phone. prepare_lang.sh numbers a phone's units in a row."""
    groups, first = {}, 0
    for unit, suffix in sorted(suffixes.items()):
        if not suffix or (suffix == "_B" and suffixes.get(unit - 1) != ""):
            first = unit
        groups[unit] = first
    return groups


class ModelGraph:
    """An HCLr.fst or HCLG.fst of a model whose phones have one state each."""

    def __init__(self, path: Path, transitions: Transitions) -> None:
        self._path, self._transitions = path, transitions
        if max(map(len, transitions.pdf_classes)) > 1:
            raise self._needs_tree("its phones have several states")
        self._fst = FstFile(path).arrays()
        begun = np.where(transitions.is_loop, -1, transitions.state_of_id)
        # For each arc, the HMM state that it begins, or -1. Higher labels only disambiguate.
        self._begun = np.append(begun, -1)[np.minimum(self._fst.input, len(begun))]
        self._unit_of = np.array([state.unit for state in transitions.states])

    def _needs_tree(self, reason: str) -> InputError:
        problem = f"the model's contexts cannot be read off this graph, since {reason}"
        return InputError(f"{problem}; give its tree with --tree, or check the graph", self._path)

    def contexts(self) -> Ints:
        """By left unit and unit: the HMM state that the graph has there, or -1."""
        fst, size = self._fst, len(self._transitions.pdf_classes)
        speaks, states = self._begun >= 0, len(fst.final_scores)

        def table(rows: Ints, columns: Ints, width: int) -> sparse.csr_matrix:
            return sparse.csr_matrix((np.ones(len(rows), bool), (rows, columns)), (states, width))

        # By graph state, the units that can have been said last. Silent arcs hand them on.
        units = self._unit_of[self._begun[speaks]]
        last = table(np.append(fst.target[speaks], fst.start), np.append(units, 0), size)
        silent, known = table(fst.target[~speaks], fst.source[~speaks], states), -1
        while last.nnz > known:
            known, last = last.nnz, last + silent @ last
        following = table(fst.source[speaks], self._begun[speaks], len(self._unit_of))
        lefts, begun = (last.T @ following).nonzero()
        found = np.full((size, size), -1)
        found[lefts, self._unit_of[begun]] = begun
        if (found >= 0).sum() < len(begun):
            raise self._needs_tree("a phone's pdfs depend on more than the phone before it")
        return found

    def pause(self, suffixes: Mapping[int, str]) -> int:
        """The unit of optional silence: the commonest that belongs to no word."""
        counts = np.bincount(
            self._unit_of[self._begun[self._begun >= 0]], minlength=max(suffixes) + 1
        )
        return max(
            (u for u in sorted(suffixes) if not suffixes[u]), key=counts.__getitem__, default=1
        )

    @cached_property
    def _steps(self) -> tuple[Ints, Ints, Floats]:
        """Without self-loops: the arcs' rows, the units that they begin, and their scores in L."""
        fst = self._fst
        rows = np.flatnonzero((fst.source != fst.target) | (self._begun >= 0))
        begun = self._begun[rows]
        leave = np.array([state.onward[-1] for state in self._transitions.states])
        units = np.where(begun < 0, 0, self._unit_of[begun])
        return rows, units, fst.score[rows] - np.where(begun < 0, 0, leave[begun])

    def endings(self, pause: int) -> Floats:
        """For each state, the score of ending the sentence from it at once, and after a pause."""
        (rows, units, scores), fst = self._steps, self._fst
        source, target, wordless = fst.source[rows], fst.target[rows], fst.output[rows] == 0

        def one_arc_before(values: Floats, unit: int) -> Floats:
            arcs, found = wordless & (units == unit), np.full(len(values), -np.inf)
            np.maximum.at(found, source[arcs], scores[arcs] + values[target[arcs]])
            return found

        def over_silent_arcs(values: Floats) -> Floats:
            while ((earlier := one_arc_before(values, 0)) > values + 1e-9).any():
                values = np.maximum(values, earlier)
            return values

        at_once = over_silent_arcs(fst.final_scores)
        return np.column_stack([at_once, over_silent_arcs(one_arc_before(at_once, pause))])

    @property
    def start(self) -> int:
        return self._fst.start

    def pronunciations(self, suffixes: Mapping[int, str], after_pause: bool) -> Iterator[WordPath]:
        """Each path through an HCLr.fst that says one word, from the start or after a pause.

        A word's label may come at any of its phones, or at the silent arcs or the pause after it.
        """
        (rows, units, scores), fst = self._steps, self._fst
        starts = np.searchsorted(fst.source[rows], np.arange(len(fst.final_scores) + 1)).tolist()
        columns = units, fst.output[rows], fst.target[rows], scores
        arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        pause = self.pause(suffixes)
        pending = [(fst.start, 0, Units(), pause if after_pause else 0, 0.0)]
        while pending:
            state, word, said, owed_pause, score = pending.pop()
            ended = bool(said) and suffixes[said[-1]] in ("_E", "_S")
            if ended and word:
                yield WordPath(word, said, state, score)
                continue
            if len(said) > MAX_PHONES_PER_WORD:
                raise InputError("has a word that never ends; is it an HCLr.fst?", self._path)
            for unit, label, target, more in arcs[starts[state] : starts[state + 1]]:
                if label and (word or not (said or unit)):
                    continue  # the language model's back-off symbol, which is no word
                if not unit:
                    pending.append((target, word or label, said, owed_pause, score + more))
                elif unit == owed_pause:
                    pending.append((target, word or label, said, 0, score + more))
                elif unit == pause and ended and label:
                    yield WordPath(label, said, target, score + more, has_paused=True)
                elif suffixes[unit] and not ended and not owed_pause:
                    pending.append((target, word or label, (*said, unit), 0, score + more))


def _likeness(pdfs: Ints) -> Floats:
    """For each two rows, the share of the columns known in both where they agree."""
    known = pdfs >= 0
    agree = np.array([((pdfs == row) & known).sum(axis=1) for row in pdfs])
    return (agree / (known.astype(float) @ known.T + 1)) ** _SHARPNESS + 1e-30


def with_guesses(seen: Ints, transitions: Transitions, groups: Mapping[int, int]) -> Ints:
    """Fill in the pairs that the graph lacks, from the pairs most like them.

    Two left units are alike if they give the same pdfs to the phones that follow both, and two
    units are alike if they have the same pdfs after the same phones. Each known pair votes for its
    pdfs by both likenesses, among those that the transition model allows for the unit.
    """
    table = np.array([state[:4] for state in transitions.states])
    pdf_pair = np.unique(table[:, 2:], axis=0, return_inverse=True)[1].ravel()
    pairs = np.where(seen >= 0, pdf_pair[seen], -1)
    group = np.array([groups.get(unit, unit) for unit in range(len(seen))])
    same_phone = group[:, None] == group
    lefts, centres = (_likeness(own) + 1e-3 * same_phone for own in (pairs, pairs.T))
    filled = seen.copy()
    for unit in np.unique(table[:, 0]):
        allowed = np.flatnonzero(table[:, 0] == unit)
        votes = np.array([lefts @ (pairs == pdf_pair[s]) @ centres[unit] for s in allowed])
        filled[:, unit] = np.where(seen[:, unit] >= 0, seen[:, unit], allowed[votes.argmax(axis=0)])
    return filled


def biphone_tree(states: Ints, transitions: Transitions) -> list[Question]:
    """A tree that gives, for each left unit and unit, the pdfs of the HMM state in `states`."""
    tree, by_unit = [Question(CENTRE, [])], []
    for unit, classes in enumerate(transitions.pdf_classes):
        by_class = {}
        for which, pdf_class in enumerate(classes[0] if classes else ()):
            lefts = defaultdict(list)
            for left, state in enumerate(states[:, unit].tolist()):
                own = transitions.states[state]
                lefts[~(own.later_column if which else own.first_column)].append(left)
            by_class[pdf_class] = len(tree)
            tree.append(Question(LEFT, list(lefts.items())))
        by_unit.append((len(tree), [unit]))
        tree.append(Question(PDF_CLASS, [(answer, [c]) for c, answer in by_class.items()]))
    return [Question(CENTRE, by_unit), *tree[1:]]
