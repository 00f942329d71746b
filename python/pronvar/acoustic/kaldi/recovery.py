"""Read a model's contexts and lexicon off its decoding graph.

Small Vosk models ship neither a tree nor a phone table. But their HCLr.fst or HCLG.fst maps
transition ids to words, and a transition id names a phone and its pdfs. That shows which pdfs a
phone has after which other phone, and which phones a word has.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pronvar.acoustic.hmms import CENTRE, LEFT, PDF_CLASS, Question
from pronvar.acoustic.kaldi.transitions import Transitions
from pronvar.errors import InputError
from pronvar.evidence.coding import Floats, Ints
from pronvar.io.openfst.arrays import Fst
from pronvar.io.openfst.reading import FstFile
from pronvar.io.reading import numbered_fields
from pronvar.lexicon.model import MAX_PHONES_PER_WORD

_SUFFIXES = {"nonword": "", "begin": "_B", "end": "_E", "internal": "_I", "singleton": "_S"}
_SHARPNESS = 8  # how much more a very like context counts than a fairly like one
_MOST_EPSILONS = 200  # in a row
_MOST_PATHS_PER_ARC, _SPARE_PATHS = 20, 100_000  # a cycle may double the paths in each round
_LONGEST_WALK = 500  # arcs, or some fifty words
Units = tuple[int, ...]
_PATH = np.dtype(
    [
        ("state", "i8"),  # that it has reached
        ("label", "i8"),  # of its word, or 0 before that
        ("pause_before", "i8"),  # 1 if it is to begin with a pause
        ("owes_pause", "?"),  # that pause is yet to come
        ("ended", "?"),  # it has passed a word-final unit
        ("pause_after", "?"),  # its label came with a pause after the word
        ("score", "f8"),  # from the start, without the HMMs' transitions
    ],
    align=True,
)


class WordPaths(NamedTuple):
    """The paths through a graph that say one word."""

    entries: list[tuple[int, Units]]  # the distinct labels and phones, sorted
    entry: Ints  # for each path, an index into `entries`
    paths: NDArray[np.void]  # of type _PATH


def read_suffixes(path: Path) -> dict[int, str]:
    """Read word_boundary.int, and return each unit's suffix: _B, _E, _I, _S or "" for nonword."""
    suffixes = {}
    for number, fields in numbered_fields(path):
        if len(fields) != 2 or not fields[0].isdecimal() or fields[1] not in _SUFFIXES:
            raise InputError(f"expected a phone id and one of {', '.join(_SUFFIXES)}", path, number)
        suffixes[int(fields[0])] = _SUFFIXES[fields[1]]
    return suffixes


def phone_groups(suffixes: Mapping[int, str]) -> dict[int, int]:
    """Map each unit to the first unit of its phone, such as AH_E to AH_B and SIL_B to SIL.

    This relies on prepare_lang.sh, which numbers a phone's units in a row.
    """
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
        stored = FstFile(path)
        self._fst, self.symbols = stored.arrays(), stored.output_symbols
        begun = np.where(transitions.is_loop, -1, transitions.state_of_id)
        # For each arc, the HMM state that it begins, or -1. Higher labels only disambiguate.
        self._begun = np.append(begun, -1).take(self._fst.input, mode="clip")
        self._unit_of = np.array([state.unit for state in transitions.states])
        # For each arc, the unit that it begins, or 0.
        self._units = np.append(self._unit_of, 0).astype(np.int32)[self._begun]

    def _needs_tree(self, reason: str) -> InputError:
        problem = f"the model's contexts cannot be read off this graph, since {reason}"
        return InputError(f"{problem}; give its tree with --tree, or check the graph", self._path)

    def contexts(self) -> Ints:
        """Return the HMM state that the graph has for each left biphone.

        The result is (units, units), indexed by left unit and then unit. It holds indices into
        `Transitions.states`, and -1 for a pair that the graph lacks. Left unit 0 is the start of
        the utterance. Raise InputError if a pair has several states, as with a triphone tree.
        """
        fst, size = self._fst, len(self._transitions.pdf_classes)
        speaks, states = self._begun >= 0, len(fst.final_scores)

        def table(rows: Ints, columns: Ints, width: int) -> sparse.csr_matrix:
            return sparse.csr_matrix((np.ones(len(rows), bool), (rows, columns)), (states, width))

        # By graph state, the units that can have been said last. Epsilon arcs hand them on.
        units = np.append(self._units[speaks], 0)
        last = table(np.append(fst.target[speaks], fst.start), units, size)
        epsilons = table(fst.target[~speaks], fst.source[~speaks], states)
        while (further := last + epsilons @ last).nnz > last.nnz:
            last = further
        following = table(fst.source[speaks], self._begun[speaks], len(self._unit_of))
        lefts, begun = (last.T @ following).nonzero()
        found = np.full((size, size), -1)
        found[lefts, self._unit_of[begun]] = begun
        if (found >= 0).sum() < len(begun):
            raise self._needs_tree("a phone's pdfs depend on more than the phone before it")
        return found

    def pause(self, suffixes: Mapping[int, str]) -> int:
        """Return the unit of optional silence: the one on most arcs of those outside words."""
        counts = np.bincount(self._units, minlength=max(suffixes) + 1)
        nonwords = [unit for unit in sorted(suffixes) if not suffixes[unit]]
        return max(nonwords, key=counts.__getitem__, default=1)

    @cached_property
    def loop_scale(self) -> float:
        """The --self-loop-scale that the graph was made with."""
        fst, transitions = self._fst, self._transitions
        is_loop = np.append(transitions.is_loop, False).take(fst.input, mode="clip")
        loops = np.flatnonzero(is_loop & (fst.source == fst.target))
        stays = np.array([state.onward[state.number] or np.nan for state in transitions.states])
        ratios = fst.score[loops] / stays[np.array(transitions.state_of_id)[fst.input[loops]]]
        return round(float(np.median(ratios)), 2) if len(loops) else 1.0

    @cached_property
    def _steps(self) -> tuple[Fst, Ints]:
        """The graph without the HMMs' self-loops and transition scores, and each arc's unit."""
        rows = np.flatnonzero((self._fst.source != self._fst.target) | (self._begun >= 0))
        fst, states = self._fst.arcs_at(rows), self._transitions.scaled_states(self.loop_scale)
        leave = np.array([*(state.onward[-1] for state in states), 0.0])
        return fst._replace(score=fst.score - leave[self._begun[rows]]), self._units[rows]

    def _endings(self, pause: int) -> Floats:
        """Return the best log probability of ending the sentence from each state, with no word.

        The result is (graph states, 2). Column 0 is for ending at once, and column 1 for ending
        after one `pause` unit. It is -inf where there is no such path.
        """
        fst, units = self._steps

        def one_arc_before(values: Floats, unit: int) -> Floats:
            arcs = (fst.output == 0) & (units == unit)
            found = np.full(len(values), -np.inf)
            np.maximum.at(found, fst.source[arcs], fst.score[arcs] + values[fst.target[arcs]])
            return found

        def over_epsilons(values: Floats) -> Floats:
            for _ in range(_MOST_EPSILONS):
                if not ((earlier := one_arc_before(values, 0)) > values + 1e-9).any():
                    return values
                values = np.maximum(values, earlier)
            raise InputError("has a cycle of epsilons; is it an HCLr.fst?", self._path)

        at_once = over_epsilons(fst.final_scores)
        return np.column_stack([at_once, over_epsilons(one_arc_before(at_once, pause))])

    def sentence_scores(self, words: WordPaths, pause: int) -> tuple[Floats, Floats]:
        """Return the log probabilities of the sentences of one word, and of those of none.

        They are (entries, 2, 2) and (2,), as `weighted_variants` takes them.
        """
        paths, endings = words.paths, self._endings(pause)
        rest, has_paused = endings[paths["state"]], paths["pause_after"]
        rest[has_paused, 1] = rest[has_paused, 0]
        rest[has_paused, 0] = -np.inf
        scores, empty = np.full((len(words.entries), 2, 2), -np.inf), endings[self._fst.start]
        np.maximum.at(scores, (words.entry, paths["pause_before"]), paths["score"][:, None] + rest)
        if not (np.isfinite(scores).all() and np.isfinite(empty).all()):
            problem = "does not allow an optional pause around every word, as Kaldi's lexica do"
            raise InputError(problem, self._path)
        return scores, empty

    def pronunciations(self, suffixes: Mapping[int, str], words: Sequence[int]) -> WordPaths:
        """Return each path that says one word, at once or after a pause.

        In an HCLG.fst those are the words that can begin a sentence, which by back-off are all.
        `words` are the output labels that count as words, and `suffixes` is as from
        `read_suffixes`.

        All paths grow together, by an arc in each round. A path is complete once it has a label and
        a word-final unit. A word's label may come before its phones, as with a right context, or at
        any of them, or at the epsilon arcs or the pause after them:

            K_B:<eps>  AE_I:cat    T_E:<eps>
            SIL:<eps>  K_B:<eps>   AE_I:<eps>  T_E:<eps>  #1:cat
        """
        fst, units = self._steps
        starts = np.searchsorted(fst.source, np.arange(len(fst.final_scores) + 1))
        kinds = np.array([suffixes.get(unit, "") for unit in range(max(suffixes) + 1)])
        in_word, ends_word = kinds != "", np.isin(kinds, ("_E", "_S"))
        is_word, pause = np.isin(fst.output, words), self.pause(suffixes)
        paths = np.zeros(2, _PATH)
        paths["state"] = fst.start
        paths["pause_before"] = paths["owes_pause"] = 0, 1
        said = np.zeros((2, 0), np.int16)  # (paths, rounds): each arc's unit in the word, or 0
        found, most_paths = [], _MOST_PATHS_PER_ARC * len(units) + _SPARE_PATHS
        while len(paths):
            counts = np.diff(starts)[paths["state"]]
            if said.shape[1] > 2 * MAX_PHONES_PER_WORD or counts.sum() > most_paths:
                raise InputError("has a word that never ends; is it an HCLr.fst?", self._path)
            old = np.repeat(np.arange(len(paths)), counts)
            arcs = np.arange(len(old)) + (starts[paths["state"]] - np.cumsum(counts) + counts)[old]
            new, unit, label = paths[old], units[arcs], fst.output[arcs]
            pays_pause = (unit == pause) & new["owes_pause"]
            new["pause_after"] = (unit == pause) & new["ended"] & (label > 0)
            speaks = in_word[unit] & ~new["ended"] & ~new["owes_pause"]
            goes = (unit == 0) | pays_pause | new["pause_after"] | speaks
            goes &= (label == 0) | (is_word[arcs] & (new["label"] == 0))
            new["state"] = fst.target[arcs]
            new["label"] += label
            new["score"] += fst.score[arcs]
            new["owes_pause"] &= ~pays_pause
            new["ended"] |= speaks & ends_word[unit]
            paths = new[goes]
            said = np.column_stack([said[old[goes]], (unit * speaks)[goes].astype(np.int16)])
            is_whole = paths["ended"] & (paths["label"] > 0)
            found.append((paths[is_whole], said[is_whole]))
            paths, said = paths[~is_whole], said[~is_whole]
        paths = np.concatenate([whole_paths for whole_paths, _ in found])
        if not len(paths):
            raise InputError("has no path for any word; is it an HCLr.fst?", self._path)
        spoken = (tuple(filter(None, row)) for _, unit_rows in found for row in unit_rows.tolist())
        keys = list(zip(paths["label"].tolist(), spoken, strict=True))
        numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
        return WordPaths(list(numbers), np.array([numbers[key] for key in keys]), paths)

    def sampled_sentences(self, count: int) -> list[list[int]]:
        """Return the labels of so many random walks through an HCLG.fst, the same every time.

        Each step takes an arc by its probability. Kaldi keeps a state's arcs summing to about 1, so
        these are much like the sentences of the graph's language model.
        """
        fst, rng = self._steps[0], np.random.default_rng(0)
        starts = np.searchsorted(fst.source, np.arange(len(fst.final_scores) + 1))
        best = fst.final_scores.clip(-1e30)
        np.maximum.at(best, fst.source, fst.score)
        cumulative = np.append(0, np.cumsum(np.exp(fst.score - best[fst.source])))
        sentences: list[list[int]] = [[] for _ in range(count)]
        walks, states = np.arange(count), np.full(count, fst.start)
        for _ in range(_LONGEST_WALK):
            first, end = cumulative[starts[states]], cumulative[starts[states + 1]]
            ending = np.exp(fst.final_scores[states] - best[states])
            drawn = first + rng.random(len(walks)) * (end - first + ending)
            walks, arcs = (
                walks[drawn < end],
                cumulative.searchsorted(drawn[drawn < end], "right") - 1,
            )
            states, labels = fst.target[arcs], fst.output[arcs]
            for walk, label in zip(walks[labels > 0], labels[labels > 0].tolist(), strict=True):
                sentences[walk].append(label)
        return sentences

    def usual_suffixes(self) -> dict[int, str]:
        """Return each unit's word-position suffix, assuming that prepare_lang.sh numbered them.

        That gives each silence phone five units, and then each other phone four. The right number
        of silence phones is the one by which no word of the graph begins within another. Raise
        InputError if no number fits.
        """
        lefts, units = np.nonzero(self.contexts() >= 0)
        count, places = self._unit_of.max(), ["_B", "_E", "_I", "_S"]
        for silences in range(count % 4 or 4, count // 5, 4):
            others = (count - 5 * silences) // 4
            kinds = np.array(["", *["", *places] * silences, *places * others])
            if (np.isin(kinds[lefts], ("_B", "_I")) == np.isin(kinds[units], ("_I", "_E"))).all():
                return dict(enumerate(kinds[1:].tolist(), 1))
        problem = "its phones do not show where words end, and there is no word_boundary.int"
        raise InputError(f"{problem}; pronvar cannot adapt such a model", self._path)


def _likeness(pdfs: Ints) -> Floats:
    """Return how alike each two rows are, as (rows, rows). An entry of -1 in `pdfs` is unknown.

    It is about the share of the columns known in both where they agree, raised to _SHARPNESS.
    """
    known = pdfs >= 0
    agree = np.array([((pdfs == row) & known).sum(axis=1) for row in pdfs])
    return (agree / (known.astype(float) @ known.T + 1)) ** _SHARPNESS + 1e-30


def with_guesses(seen: Ints, transitions: Transitions, groups: Mapping[int, int]) -> Ints:
    """Fill in the pairs that the graph lacks, from the pairs most like them.

    Two left units are alike if they give the same pdfs to the phones that follow both, and two
    units are alike if they have the same pdfs after the same phones. Each known pair votes for its
    pdfs by both likenesses, among those that the transition model allows for the unit.

    `seen` is the (units, units) table of `ModelGraph.contexts`, and `groups` is as from
    `phone_groups`. The result is a copy in which each of the model's units has a state after
    every left unit.
    """
    table = np.array([state[:4] for state in transitions.states])
    pdf_pair = np.unique(table[:, 2:], axis=0, return_inverse=True)[1].ravel()
    pairs = np.where(seen >= 0, pdf_pair[seen], -1)
    group = np.array([groups.get(unit, unit) for unit in range(len(seen))])
    same_phone = group[:, None] == group
    lefts, centres = (_likeness(pair_rows) + 1e-3 * same_phone for pair_rows in (pairs, pairs.T))
    filled = seen.copy()
    for unit in np.unique(table[:, 0]):
        allowed = np.flatnonzero(table[:, 0] == unit)
        votes = np.array([lefts @ ((pairs == pdf_pair[s]) @ centres[unit]) for s in allowed])
        filled[:, unit] = np.where(seen[:, unit] >= 0, seen[:, unit], allowed[votes.argmax(axis=0)])
    return filled


def biphone_tree(states: Ints, transitions: Transitions) -> list[Question]:
    """Return a left-biphone tree that gives the pdfs of HMM state `states[left unit, unit]`.

    `states` is as from `with_guesses`. The tree asks for the unit, then the pdf class, and then the
    left unit.
    """
    tree, by_unit = [Question(CENTRE, [])], []
    for unit, classes in enumerate(transitions.pdf_classes):
        by_class = {}
        for which, pdf_class in enumerate(classes[0] if classes else ()):
            lefts = defaultdict(list)
            for left, state in enumerate(states[:, unit].tolist()):
                hmm_state = transitions.states[state]
                lefts[~(hmm_state.later_column if which else hmm_state.first_column)].append(left)
            by_class[pdf_class] = len(tree)
            tree.append(Question(LEFT, list(lefts.items())))
        by_unit.append((len(tree), [unit]))
        tree.append(Question(PDF_CLASS, [(answer, [c]) for c, answer in by_class.items()]))
    return [Question(CENTRE, by_unit), *tree[1:]]
