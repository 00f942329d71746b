"""Compile a lexicon and a language model into the graph that k2 searches.

L and G are composed, determinized and minimized over phones, and the result is expanded through
the acoustic model. Its epsilons are the ends of words and the language model's back-offs. They
stay, and `search` takes them between frames. Folding them into the phone before them would copy
that phone's arcs for every homophone that it ends, and k2 pays for every arc of an active state.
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
from pronvar.decode.expansion import expand
from pronvar.decode.graph import EPSILON, Graph
from pronvar.decode.phone_fsa import PhoneFsa, Steps, free_steps
from pronvar.errors import InputError
from pronvar.files.openfst import Fst, FstFile
from pronvar.files.reading import open_json
from pronvar.files.writing import write_json
from pronvar.lexicon.model import EdgeSilence, Lexicon, Phones, SilenceProbs, Variant
from pronvar.lm.arpa import Automaton, NgramModel
from pronvar.progress import examples, note

# Phones summed over the pronunciations of all n-grams: about 150 bytes each while compiling.
MAX_GRAPH_PHONES = 60_000_000
_FORMAT, _VERSION = "pronvar-graph", 2
_EARLY_COST = 1.0  # chosen on dev; at 2 a lexicon with many variants loses words
EVEN_SILENCE, EVEN_EDGES = SilenceProbs(0.5, 1, 1), EdgeSilence(0.5, 1, 1, 0.5)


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
        integers = np.stack([*self.graph[:4], self.graph.phone]).astype(np.int32)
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
        source, target, label, tag, *rest = np.load(directory / "arcs.npy")
        # Version 1 has no row of phones: there, the even columns begin one.
        phone = rest[0] if rest else np.where(label % 2 == 0, label // 2 + 1, 0)
        graph = Graph(source, target, label, tag, np.load(directory / "scores.npy"), phone)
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
    entries: list[Entry],
    tags: Sequence[int],
    edges: EdgeSilence,
    outputs: Outputs,
    backoff_tag: int = 0,
) -> Iterator[str]:
    """L in OpenFst's text form, from phones and disambiguation symbols to the entries' tags.

    State 1 follows speech and state 2 follows a pause; without silence probabilities they are one.
    """

    def cost(probability: float) -> float:
        return -math.log(max(probability, 1e-10))

    def labels(phones: Phones) -> list[int]:
        return [s + 1 for s in outputs.hmms.word_symbols([outputs.index[p] for p in phones])]

    num_symbols = len(outputs.phones) * outputs.hmms.places
    backoff, pause_end, first_homophone = (num_symbols + i for i in (1, 2, 3))
    same = edges == EVEN_EDGES and all(entry.silence == EVEN_SILENCE for entry in entries)
    after_speech, after_pause, before_pause, in_pause = 1, 1 if same else 2, 3, 4
    yield f"0 {after_speech} 0 0 {cost(1 - edges.at_start)}"
    yield f"0 {before_pause} 0 0 {cost(edges.at_start)}"
    yield f"{before_pause} {in_pause} {labels((SILENCE,))[0]} 0 0"
    yield f"{in_pause} {after_pause} {pause_end} 0 0"
    ends = {after_speech: edges.speech_at_end_factor, after_pause: edges.silence_at_end_factor}
    for state, factor in ends.items():
        if backoff_tag:
            yield f"{state} {state} {backoff} {backoff_tag} 0"
        yield f"{state} {cost(factor)}"
    state = in_pause
    homophones: Counter[Phones] = Counter()
    for tag, (_, phones, weight, silence) in zip(tags, entries, strict=True):
        state += 1
        first, *others = labels(phones)
        starts = {
            after_speech: silence.speech_before_factor,
            after_pause: silence.silence_before_factor,
        }
        for source, factor in starts.items():
            yield (f"{source} {state} {first} {tag} {cost(weight) + cost(factor)}")
        for label in others:
            yield f"{state} {(state := state + 1)} {label} 0 0"
        end_mark = first_homophone + homophones[phones]
        homophones[phones] += 1
        if same:
            yield f"{state} {after_speech} {end_mark} 0 {cost(1 - silence.after)}"
            yield f"{state} {before_pause} {end_mark} 0 {cost(silence.after)}"
        else:
            # The two ways on have different labels. With one, determinization would copy the arcs
            # that begin a word for every probability of a pause.
            yield f"{state} {(state := state + 1)} {end_mark} 0 0"
            yield f"{state} {after_speech} {pause_end} 0 {cost(1 - silence.after)}"
            yield f"{state} {in_pause} {labels((SILENCE,))[0]} 0 {cost(silence.after)}"


def _grammar_lines(
    grammar: Automaton, entries: list[Entry], tags: Sequence[int], backoff_tag: int
) -> Iterator[str]:
    """G over the tags of each word's entries."""
    of_word: dict[str, dict[int, None]] = defaultdict(dict)
    for tag, entry in zip(tags, entries, strict=True):
        of_word[entry.word][tag] = None
    for source, target, word, score in sorted(grammar.arcs, key=lambda arc: arc[0]):
        if word is None:
            yield f"{source} {target} {backoff_tag} 0 {-score:.6f}"
        else:
            yield from (f"{source} {target} {tag} {tag} {-score:.6f}" for tag in of_word[word])
    yield from (f"{state} {-score:.6f}" for state, score in grammar.finals.items())


def _as_arrays(fst: Any) -> Fst:
    with tempfile.NamedTemporaryFile() as file:
        kaldifst.StdConstFst(fst).write(file.name)
        return FstFile(Path(file.name)).arrays()


def _phone_fsa(fst: Fst, num_symbols: int) -> PhoneFsa:
    """Turn each run of epsilons and disambiguation symbols into one link.

    State s is departure s and arrival s + 1. Links are grown an epsilon at a time, and kept
    wherever a phone can follow or the sentence can end. L has no cycle of epsilons, and G's
    back-offs only shorten the history, so the growing stops.
    """
    steps = Steps(fst.source, fst.target, fst.output, fst.score)
    is_phone = (fst.input > 0) & (fst.input <= num_symbols)
    arcs, epsilons = steps.where(is_phone), steps.where(~is_phone)
    goes_on = np.isfinite(fst.final_scores)
    goes_on[arcs.source] = True
    reached = np.unique(arcs.target)
    growing = free_steps(np.append(0, reached + 1), np.append(fst.start, reached))
    links = growing.where(goes_on[growing.target])
    while len(growing.source):
        growing = growing.then(epsilons)[0]
        links = links.plus(growing.where(goes_on[growing.target]))
    labels = fst.input[is_phone, None] - 1
    return PhoneFsa(arcs._replace(target=arcs.target + 1), labels, links, fst.final_scores)


def _with_early_word_costs(graph: Graph) -> Graph:
    """Move a part of the next word's cost onto the epsilon that ends this one.

    No path's score changes. But the search drops a weak word end before it has tried each of the
    many arcs that can begin a word.
    """
    owed = np.zeros(graph.target.max() + 1)
    owed[graph.target[graph.label == EPSILON]] = _EARLY_COST
    return graph._replace(score=graph.score + owed[graph.source] - owed[graph.target])


def _expanded(fst: Any, outputs: Outputs) -> Graph:
    kaldifst.determinize_star(fst, delta=1e-4)
    kaldifst.minimize_encoded(fst, delta=1e-4)
    fsa = _phone_fsa(_as_arrays(fst), len(outputs.phones) * outputs.hmms.places)
    return expand(fsa, outputs.hmms, epsilons=True)


def compile_lexicon(
    entries: list[Entry], tags: Sequence[int], lexicon: Lexicon, outputs: Outputs
) -> Graph:
    """Any sequence of the entries, with no language model."""
    lines = _lexicon_lines(entries, tags, lexicon.edge_silence or EVEN_EDGES, outputs)
    return _expanded(kaldifst.compile("\n".join(lines)), outputs)


def compile_tagged(
    entries: list[Entry],
    tags: Sequence[int],
    lexicon: Lexicon,
    grammar: Automaton,
    outputs: Outputs,
) -> Graph:
    """The sentences of `grammar`. A path has the tag of each entry that it says."""
    sizes: Counter[str | None] = Counter()
    for entry in entries:
        sizes[entry.word] += len(entry.phones)
    if (size := sum(sizes[word] for _, _, word, _ in grammar.arcs)) > MAX_GRAPH_PHONES:
        raise InputError(
            f"the graph would have {size:,} phone arcs and the limit is {MAX_GRAPH_PHONES:,}; "
            "prune the lexicon or the language model"
        )
    backoff_tag, edges = max(tags) + 1, lexicon.edge_silence or EVEN_EDGES
    lexicon_fst = kaldifst.compile(
        "\n".join(_lexicon_lines(entries, tags, edges, outputs, backoff_tag))
    )
    grammar_fst = kaldifst.compile("\n".join(_grammar_lines(grammar, entries, tags, backoff_tag)))
    kaldifst.arcsort(lexicon_fst, sort_type="olabel")
    kaldifst.arcsort(grammar_fst, sort_type="ilabel")
    fst = kaldifst.compose(lexicon_fst, grammar_fst)
    del lexicon_fst, grammar_fst
    return _with_early_word_costs(_expanded(fst, outputs))


def compile_entries(
    entries: list[Entry], lexicon: Lexicon, grammar: Automaton, outputs: Outputs
) -> WordGraph:
    """Each entry has a tag of its own, so that a hypothesis names its variants."""
    graph = compile_tagged(entries, range(1, len(entries) + 1), lexicon, grammar, outputs)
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
