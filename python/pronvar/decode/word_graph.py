"""Compile a lexicon and a language model into the graph that k2 searches.

k2 allows no epsilon arcs. Removing them forwards copies the unigram state's arcs into every word
end. They are removed backwards here: a word's last phone leads both to its own history and
straight to the shared back-off state, so the graph stays linear in size and few arcs are active.
"""

from __future__ import annotations

import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import kaldifst
import numpy as np

from pronvar.acoustic.posteriors import SILENCE, Outputs
from pronvar.decode.graph import Graph, frame_graph, runs
from pronvar.errors import InputError
from pronvar.evidence.coding import Floats, Ints
from pronvar.files.reading import open_json
from pronvar.files.writing import write_json
from pronvar.lexicon.model import EdgeSilence, Lexicon, Phones, SilenceProbs, Variant
from pronvar.lm.arpa import Automaton, NgramModel
from pronvar.progress import examples, note

# Phones summed over the pronunciations of all n-grams: about 150 bytes each while compiling.
MAX_GRAPH_PHONES = 60_000_000
_FORMAT, _VERSION = "pronvar-graph", 1
EVEN_SILENCE, _EVEN_EDGES = SilenceProbs(0.5, 1, 1), EdgeSilence(0.5, 1, 1, 0.5)


class Entry(NamedTuple):
    """A pronunciation in the model's phones."""

    word: str
    phones: Phones
    weight: float
    silence: SilenceProbs


class WordGraph(NamedTuple):
    graph: Graph
    entries: list[tuple[str, Phones]]  # tag t stands for entries[t - 1]
    word_map: Mapping[str, Sequence[str]]

    @property
    def words(self) -> list[Sequence[str]]:
        """The plain words of each entry."""
        return [self.word_map.get(word, (word,)) for word, _ in self.entries]

    @property
    def tags(self) -> dict[tuple[str, Phones], int]:
        return {entry: tag for tag, entry in enumerate(self.entries, 1)}

    def write(self, directory: Path) -> None:
        integers = np.stack(self.graph[:4]).astype(np.int32)
        np.save(directory / "arcs.npy", integers)
        np.save(directory / "scores.npy", self.graph.score.astype(np.float32))
        entries = [" ".join((word, *phones)) for word, phones in self.entries]
        write_json(
            directory / "graph.json",
            _FORMAT,
            _VERSION,
            {"entries": entries, "word_map": self.word_map},
        )

    @classmethod
    def read(cls, directory: Path) -> WordGraph:
        with open_json(directory / "graph.json", _FORMAT, _VERSION) as stored:
            entries = [(word, tuple(phones)) for word, *phones in map(str.split, stored["entries"])]
            word_map = stored["word_map"]
        source, target, label, tag = np.load(directory / "arcs.npy")
        graph = Graph(source, target, label, tag, np.load(directory / "scores.npy"))
        return cls(graph, entries, word_map)


def model_entries(
    word: str, variants: Sequence[Variant], phone_map: Mapping[str, str]
) -> list[Entry]:
    """Variants that the model cannot tell apart are pooled; the word's best weight is kept."""
    pooled: dict[Phones, Entry] = {}
    for variant in variants:
        phones = tuple(phone_map[phone] for phone in variant.phones)
        entry = pooled.get(phones, Entry(word, phones, 0.0, variant.silence or EVEN_SILENCE))
        pooled[phones] = entry._replace(weight=entry.weight + variant.weight)
    scale = max(v.weight for v in variants) / max(e.weight for e in pooled.values())
    return [entry._replace(weight=entry.weight * scale) for entry in pooled.values()]


def _lexicon_lines(
    entries: list[Entry], edges: EdgeSilence, phone_index: Mapping[str, int]
) -> Iterator[str]:
    """L in OpenFst's text form, from phones and disambiguation symbols to entries.

    State 1 follows speech and state 2 follows a pause; without silence probabilities they are one.
    """

    def cost(probability: float) -> float:
        return -math.log(max(probability, 1e-10))

    backoff, pause_end, first_homophone = (len(phone_index) + i for i in (1, 2, 3))
    same = edges == _EVEN_EDGES and all(entry.silence == EVEN_SILENCE for entry in entries)
    after_speech, after_pause, before_pause, in_pause = 1, 1 if same else 2, 3, 4
    yield f"0 {after_speech} 0 0 {cost(1 - edges.at_start)}"
    yield f"0 {before_pause} 0 0 {cost(edges.at_start)}"
    yield f"{before_pause} {in_pause} {phone_index[SILENCE] + 1} 0 0"
    yield f"{in_pause} {after_pause} {pause_end} 0 0"
    ends = {after_speech: edges.speech_at_end_factor, after_pause: edges.silence_at_end_factor}
    for state, factor in ends.items():
        yield f"{state} {state} {backoff} {len(entries) + 1} 0"
        yield f"{state} {cost(factor)}"
    state = in_pause
    homophones: Counter[Phones] = Counter()
    for tag, (_, phones, weight, silence) in enumerate(entries, 1):
        state += 1
        starts = {
            after_speech: silence.speech_before_factor,
            after_pause: silence.silence_before_factor,
        }
        for source, factor in starts.items():
            yield (
                f"{source} {state} {phone_index[phones[0]] + 1} {tag} {cost(weight) + cost(factor)}"
            )
        for phone in phones[1:]:
            yield f"{state} {(state := state + 1)} {phone_index[phone] + 1} 0 0"
        end_mark = first_homophone + homophones[phones]
        homophones[phones] += 1
        yield f"{state} {after_speech} {end_mark} 0 {cost(1 - silence.after)}"
        yield f"{state} {before_pause} {end_mark} 0 {cost(silence.after)}"


def _grammar_lines(grammar: Automaton, entries: list[Entry]) -> Iterator[str]:
    """G over entries, not words, so that a hypothesis names its variants."""
    tags = defaultdict(list)
    for tag, entry in enumerate(entries, 1):
        tags[entry.word].append(tag)
    for source, target, word, score in sorted(grammar.arcs, key=lambda arc: arc[0]):
        if word is None:
            yield f"{source} {target} {len(entries) + 1} 0 {-score:.6f}"
        else:
            yield from (f"{source} {target} {tag} {tag} {-score:.6f}" for tag in tags[word])
    yield from (f"{state} {-score:.6f}" for state, score in grammar.finals.items())


class _Fst(NamedTuple):
    start: int
    source: Ints
    target: Ints
    label: Ints
    tag: Ints
    score: Floats
    final_scores: Floats


def _as_arrays(fst: Any) -> _Fst:
    """Through OpenFst's const format, which ends with flat arrays of states and of arcs."""
    state_type = np.dtype(
        [("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u8")]
    )
    arc_type = np.dtype([("label", "<i4"), ("tag", "<i4"), ("cost", "<f4"), ("target", "<i4")])
    with tempfile.NamedTemporaryFile() as file:
        kaldifst.StdConstFst(fst).write(file.name)
        content = Path(file.name).read_bytes()
    header = content.index(b"standard") + len(b"standard") + 16
    start, num_states, num_arcs = np.frombuffer(content, "<i8", 3, header).tolist()
    arcs_at = len(content) - num_arcs * arc_type.itemsize
    states = np.frombuffer(
        content, state_type, num_states, arcs_at - num_states * state_type.itemsize
    )
    arcs = np.frombuffer(content, arc_type, num_arcs, arcs_at)
    source = np.repeat(np.arange(num_states), states["arcs"])
    target, label, tag = (arcs[name].astype(np.int64) for name in ("target", "label", "tag"))
    return _Fst(
        start,
        source,
        target,
        label,
        tag,
        -arcs["cost"].astype(float),
        -states["final"].astype(float),
    )


def _without_epsilons(fst: _Fst, num_phones: int) -> Graph:
    """Fold each run of epsilons and disambiguation symbols into the phone arc before it."""
    num_states = len(fst.final_scores)
    is_phone = (fst.label > 0) & (fst.label <= num_phones)
    epsilons = np.flatnonzero(~is_phone)
    epsilon_starts = np.searchsorted(fst.source[epsilons], np.arange(num_states + 1))
    goes_on = np.isfinite(fst.final_scores)
    goes_on[fst.source[is_phone]] = True

    def closure(target: Ints, tag: Ints, score: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        arc, found = np.arange(len(target)), []
        while len(arc):
            found.append([column[goes_on[target]] for column in (arc, target, tag, score)])
            owners, rows = runs(epsilon_starts, target)
            rows = epsilons[rows]
            # A word is known by its end mark at the latest, so two tags never meet.
            assert not (tag[owners] * fst.tag[rows]).any()
            arc, target = arc[owners], fst.target[rows]
            tag, score = tag[owners] + fst.tag[rows], score[owners] + fst.score[rows]
        arc, target, tag, score = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(arc, kind="stable")
        return arc[order], target[order], tag[order], score[order]

    arc, target, tag, score = closure(fst.target[is_phone], fst.tag[is_phone], fst.score[is_phone])
    starts = np.searchsorted(fst.source[is_phone][arc], np.arange(num_states + 1))
    # A state is split by the phone that enters it, since that phone loops there.
    keys, split_target = np.unique(
        target * num_phones + fst.label[is_phone][arc] - 1, return_inverse=True
    )
    old_state, phone = np.divmod(keys, num_phones)
    source, rows = runs(starts, old_state)
    _, first_states, _, first_scores = closure(
        np.array([fst.start]), np.array([0]), np.array([0.0])
    )
    owners, first_rows = runs(starts, first_states)
    rows = np.concatenate([first_rows, rows])
    return frame_graph(
        np.concatenate([[0], phone]),
        np.concatenate([np.zeros(len(owners), np.int64), source + 1]),
        split_target[rows] + 1,
        tag[rows],
        score[rows] + np.concatenate([first_scores[owners], np.zeros(len(source))]),
        np.concatenate([[-np.inf], fst.final_scores[old_state]]),
    )


def compile_entries(
    entries: list[Entry], lexicon: Lexicon, grammar: Automaton, outputs: Outputs
) -> WordGraph:
    sizes: Counter[str | None] = Counter()
    for entry in entries:
        sizes[entry.word] += len(entry.phones)
    if (size := sum(sizes[word] for _, _, word, _ in grammar.arcs)) > MAX_GRAPH_PHONES:
        raise InputError(
            f"the graph would have {size:,} phone arcs and the limit is {MAX_GRAPH_PHONES:,}; "
            "prune the lexicon or the language model"
        )
    lexicon_fst = kaldifst.compile(
        "\n".join(_lexicon_lines(entries, lexicon.edge_silence or _EVEN_EDGES, outputs.index))
    )
    grammar_fst = kaldifst.compile("\n".join(_grammar_lines(grammar, entries)))
    kaldifst.arcsort(lexicon_fst, sort_type="olabel")
    kaldifst.arcsort(grammar_fst, sort_type="ilabel")
    fst = kaldifst.compose(lexicon_fst, grammar_fst)
    del lexicon_fst, grammar_fst
    kaldifst.determinize_star(fst, delta=1e-4)
    kaldifst.minimize_encoded(fst, delta=1e-4)
    graph = _without_epsilons(_as_arrays(fst), len(outputs.phones))
    return WordGraph(graph, [(entry.word, entry.phones) for entry in entries], lexicon.word_map)


def compile_graph(lexicon: Lexicon, model: NgramModel, outputs: Outputs) -> WordGraph:
    spoken, vocabulary = set(filter(lexicon.is_speech, lexicon)), model.vocabulary
    words = spoken & vocabulary
    if not words:
        raise InputError(
            "the lexicon and the language model share no word; do they differ in case?"
        )
    if unknown := spoken - vocabulary:
        note(
            f"{len(unknown)} words are not in the language model and cannot be recognized "
            f"({examples(unknown)})"
        )
    phone_map = outputs.phone_map(lexicon)
    entries = [
        entry for word in sorted(words) for entry in model_entries(word, lexicon[word], phone_map)
    ]
    return compile_entries(entries, lexicon, model.automaton(words), outputs)
