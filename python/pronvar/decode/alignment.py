"""Forced alignment and free phone recognition."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from pronvar.acoustic.backend import Backend
from pronvar.acoustic.posteriors import SILENCE, Outputs, Posteriors
from pronvar.decode.beams import EXACT, Beams
from pronvar.decode.expansion import expand_phone_graph
from pronvar.decode.lattice import Lattice, Weights, arc_frames, best_arcs
from pronvar.decode.search import Searcher, batches
from pronvar.decode.transducers import model_entries
from pronvar.evidence.phone_lattices import PhoneLattice, determinized
from pronvar.evidence.timed import AlignedWord, Timed
from pronvar.io.ark import Matrix
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_graph import ANY_WORD, NO_WORD, START, Choice, PhoneGraph, WordModel
from pronvar.progress import progress

T = TypeVar("T")
Transcript = Sequence[tuple[str, WordModel]]
ALIGNMENT_WEIGHTS = Weights(lm=1.0, prior=0.5)
PHONE_LOOP_WEIGHTS = Weights(lm=0.6, penalty=0.0, prior=0.3)
_PHONE_LOOP_BEAMS = Beams(12, 0.1, 1000)
_CONTEXT_LOOP_BEAM = 7  # Kaldi's scaled likelihoods lie closer together than posteriors
# An exact alignment keeps every state at every frame, which grows with the square of the length.
_LONG_SECONDS, _LONG_BEAMS = 60, Beams(150, 0.1, 400)
_PAUSE_SHARE = 0.2  # of word boundaries, in the phone bigram


def lexicon_models(
    lexicon: Lexicon, words: Iterable[str], phone_map: Mapping[str, str]
) -> dict[str, WordModel]:
    """Return each word's model for alignment: one slot, with a choice for each pronunciation.

    The choices are in the acoustic model's phones, and are scored by their log weights.
    """
    models: dict[str, WordModel] = {}
    for word in set(words):
        entries = model_entries(word, lexicon[word], phone_map)
        models[word] = [[Choice(entry.phones, math.log(entry.weight)) for entry in entries]]
    return models


def _best_phones(lattice: Lattice, graph: PhoneGraph, seconds: Matrix) -> list[tuple[int, Timed]]:
    """Return the best path's phones, each as (its item in `graph.words`, the timed phone).

    `seconds` is the utterance's `Posteriors.boundary_seconds`.
    """
    path = best_arcs(lattice)
    tagged, beginning = path[lattice.tag[path] > 0], path[lattice.phone[path] > 0]
    times = seconds[arc_frames(lattice)[np.append(beginning, path[-1:])]].tolist()
    return [
        (graph.words[node], Timed(graph.phones[node], *span))
        for node, span in zip((lattice.tag[tagged] - 1).tolist(), pairwise(times), strict=True)
    ]


def _loop_nodes(phones: Sequence[str]) -> PhoneGraph:
    """Return a phone loop's nodes, without arcs as yet. Any node may end the utterance."""
    words = [NO_WORD if phone == SILENCE else ANY_WORD for phone in phones]
    return PhoneGraph(list(phones), words, finals=dict.fromkeys(range(len(phones)), 0.0))


def _loop_searcher(
    loop: PhoneGraph, outputs: Outputs, weights: Weights, beams: Beams, backend: Backend
) -> Searcher:
    graph = expand_phone_graph(loop, outputs, epsilons=outputs.hmms.has_context)
    if outputs.kaldi_hmms:
        beams = beams._replace(search=_CONTEXT_LOOP_BEAM)
    return Searcher([graph], weights, beams, backend)


def search_graphs(
    utterances: Sequence[str],
    graph_of: Callable[[str], tuple[PhoneGraph, Sequence[str]]],
    scores_of: Callable[[str], Matrix],
    outputs: Outputs,
    posteriors: Posteriors,
) -> Iterator[tuple[str, list[AlignedWord] | None]]:
    """Yield each utterance's id and the best path through its graph, as timed words.

    The path is None if the utterance has too few frames. `graph_of` returns the graph and the names
    of its words, and `scores_of` a matrix of shape (frames, columns). A phone outside the words
    comes as a separate filler word. The search is exact below `_LONG_SECONDS`, and pruned from
    there on. `outputs` describes the columns of `scores_of`, which may be more than `posteriors`
    has. Those give the backend and the times of the boundaries.
    """
    longest = _LONG_SECONDS / outputs.frame_seconds
    for utts, scores in batches(progress(utterances, "aligning"), scores_of, alone_from=longest):
        graphs = list(map(graph_of, utts))
        expanded = [expand_phone_graph(graph, outputs) for graph, _ in graphs]
        beams = EXACT if len(scores[0]) < longest else _LONG_BEAMS
        lattices = Searcher(expanded, ALIGNMENT_WEIGHTS, beams, posteriors.backend)(scores)
        for utt, (graph, names), lattice in zip(utts, graphs, lattices, strict=True):
            words: list[AlignedWord] = []
            path = _best_phones(lattice, graph, posteriors.boundary_seconds(utt))
            for index, group in groupby(path, key=lambda item: item[0]):
                phones = [phone for _, phone in group]
                if index == NO_WORD:
                    words += [AlignedWord(phone.label, [phone], filler=True) for phone in phones]
                else:
                    words.append(AlignedWord(names[index], phones))
            yield utt, words if len(lattice.source) else None


def align(
    posteriors: Posteriors, transcripts: Mapping[str, Transcript]
) -> Iterator[tuple[str, list[AlignedWord] | None]]:
    """Force-align each utterance, and yield its id and its words with the phones chosen.

    Optional silence is left out. An utterance that cannot be aligned has None for its words.
    """

    def graph_of(utt: str) -> tuple[PhoneGraph, list[str]]:
        graph = PhoneGraph.from_words([model for _, model in transcripts[utt]], SILENCE)
        return graph, [word for word, _ in transcripts[utt]]

    scores_of = partial(posteriors.scores, prior_scale=ALIGNMENT_WEIGHTS.prior)
    found = search_graphs(list(transcripts), graph_of, scores_of, posteriors.outputs, posteriors)
    return ((utt, words and [word for word in words if not word.filler]) for utt, words in found)


def phone_bigram(
    sentences: Iterable[Sequence[str]], lexicon: Lexicon, phone_map: Mapping[str, str]
) -> PhoneGraph:
    """Return a loop over the lexicon's phones, with an add-one bigram from the sentences.

    Each word counts with its first pronunciation, and words outside the lexicon are skipped.
    """
    word_pairs = Counter[tuple[str | None, str | None]]()
    for words in sentences:
        padded = (None, *(word for word in words if word in lexicon), None)
        word_pairs.update(pairwise(padded))
    counts = defaultdict[tuple[str, str], float](float)
    for pair, count in word_pairs.items():
        left, right = (
            [phone_map[p] for p in lexicon[w][0].phones] if w else [SILENCE] for w in pair
        )
        for bigram in zip((left[-1], *right), right, strict=False):
            counts[bigram] += count
        for bigram in (left[-1], SILENCE), (SILENCE, right[0]):
            counts[bigram] += _PAUSE_SHARE * count
    phones = sorted(set(phone_map.values()))
    loop = _loop_nodes(phones)
    loop.arcs += [(START, node, 0.0) for node in range(len(phones))]
    for source, left_phone in enumerate(phones):
        row = {target: counts[left_phone, phone] + 1 for target, phone in enumerate(phones)}
        if left_phone == SILENCE:
            del row[source]
        total = sum(row.values())
        loop.arcs += [(source, target, math.log(n / total)) for target, n in row.items()]
    return loop


def phone_lattices(
    outputs: Outputs,
    items: Iterable[T],
    scores_of: Callable[[T, float], Matrix],
    phones: Sequence[str],
    beam: float,
    backend: Backend,
) -> Iterator[tuple[T, PhoneLattice | None]]:
    """Yield each item with its phone strings within `beam` of the best, with no language model.

    The lattice is None if there are too many. `scores_of` takes an item and a prior scale.
    """
    nodes, loop = range(len(phones)), _loop_nodes(phones)
    loop.arcs += [(source, target, 0.0) for source in (START, *nodes) for target in nodes]
    weights = PHONE_LOOP_WEIGHTS._replace(lm=0.0)
    beams = _PHONE_LOOP_BEAMS._replace(lattice=beam)
    search = _loop_searcher(loop, outputs, weights, beams, backend)
    label_of = [None, *(None if phone == SILENCE else phone for phone in phones)]
    for batch, scores in batches(items, lambda item: scores_of(item, weights.prior)):
        for item, lattice in zip(batch, search(scores), strict=True):
            labels = (label_of[tag] for tag in lattice.tag)
            arcs = zip(lattice.source.tolist(), lattice.target.tolist(), labels, strict=True)
            yield item, determinized(arcs, 0, [int(lattice.target.max(initial=0))])


def recognize_phones(
    posteriors: Posteriors, utterances: Sequence[str], loop: PhoneGraph
) -> Iterator[tuple[str, list[Timed]]]:
    """Yield each utterance's id and the timed phones of its best path in `loop`, without pauses."""
    outputs = posteriors.outputs
    search = _loop_searcher(
        loop, outputs, PHONE_LOOP_WEIGHTS, _PHONE_LOOP_BEAMS, posteriors.backend
    )
    scores_of = partial(posteriors.scores, prior_scale=PHONE_LOOP_WEIGHTS.prior)
    for utts, scores in batches(progress(utterances, "recognizing phones"), scores_of):
        for utt, lattice in zip(utts, search(scores), strict=True):
            path = _best_phones(lattice, loop, posteriors.boundary_seconds(utt))
            yield utt, [phone for _, phone in path if phone.label != SILENCE]
