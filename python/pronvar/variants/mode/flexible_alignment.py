"""Finke and Waibel's flexible transcription alignment (section 4.1)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pronvar.acoustic.posteriors import SILENCE, Posteriors
from pronvar.decode.alignment import ALIGNMENT_WEIGHTS, lexicon_models, search_graphs
from pronvar.evidence.timed import AlignedWord, labels
from pronvar.io.ark import Matrix
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_graph import START, Choice, Frontier, PhoneGraph, WordModel

BREATH, NOISE = "<breath>", "<noise>"
# The acoustic model has no outputs for these two. Noise is any speech sound, and breath any of
# these or silence, at a price for each frame that a fitting word or plain silence beats.
_BREATHY = ("HH", "F", "h", "f", "x")
_NATS_A_FRAME = {BREATH: 1.0, NOISE: 5.0}
_PAUSE = [Choice((), math.log(0.5)), Choice((SILENCE,), math.log(0.5))]
_BREATH = [Choice(()), *(Choice(phones, -5.0) for phones in ((BREATH,), (BREATH, SILENCE)))]
_NOISE = [Choice(()), *(Choice(phones, -10.0) for phones in ((NOISE,), (NOISE, SILENCE)))]
_DROPPED_WORD = -15.0


def _with_fillers(scores: Matrix, breathy_columns: Sequence[int]) -> Matrix:
    """Append four columns to the (frames, outputs) `scores`: two for breath, then two for noise."""
    breath = scores[:, breathy_columns].max(axis=1) - _NATS_A_FRAME[BREATH]
    noise = scores.max(axis=1) - _NATS_A_FRAME[NOISE]
    return np.column_stack([scores, breath, breath, noise, noise])


def _dropping(frontier: Frontier) -> Frontier:
    return {node: score + _DROPPED_WORD for node, score in frontier.items()}


def flexible_graph(
    words: Sequence[str], models: Mapping[str, WordModel], multiwords: Mapping[tuple[str, ...], str]
) -> tuple[PhoneGraph, list[str]]:
    """Return the alignment graph of a transcript, and the token behind each of its word indices.

    `models` must have every word, and every multiword that matches. Noise may come at either
    end, and with three or more words the first and the last may be dropped at a cost. For I WANT
    TO, with the multiword WANT_TO and leaving out the fillers, the paths are:

        [I] WANT [TO]
        [I] WANT_TO

    It is built from left to right. At each gap between words come the optional pause and breath,
    and then every word or multiword that starts there. A *frontier* holds the nodes on which a path
    may have ended so far, each with the score that it pays to go on.
    """
    graph, tokens = PhoneGraph(), list[str]()
    # For each gap between words, the nodes that end on it.
    arrived: list[Frontier] = [{} for _ in range(len(words) + 1)]
    arrived[0][START] = 0.0
    may_drop = len(words) > 2  # a word at each end, so a third must be left
    for at, frontier in enumerate(arrived):
        if may_drop and at == len(words):
            frontier = frontier | _dropping(arrived[at - 1])
        frontier = graph.add_slot(frontier, _PAUSE)
        frontier = graph.add_slot(frontier, _BREATH)
        if at in (0, len(words)):
            frontier = graph.add_slot(frontier, _NOISE)
        if at == 0:
            opening = frontier
        elif may_drop and at == 1:
            frontier = _dropping(opening) | frontier
        for end in range(at + 1, len(words) + 1):
            if token := words[at] if end == at + 1 else multiwords.get(tuple(words[at:end])):
                arrived[end].update(graph.add_word(frontier, models[token], len(tokens)))
                tokens.append(token)
    graph.finish(frontier)
    return graph, tokens


def align_flexibly(
    posteriors: Posteriors, lexicon: Lexicon, transcripts: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, list[AlignedWord] | None]]:
    """Yield each utterance with its aligned words, multiwords and fillers, or None on failure."""
    outputs = posteriors.outputs
    multiwords = {words: token for token, words in lexicon.word_map.items() if len(words) > 1}
    used = {*multiwords.values(), *(word for words in transcripts.values() for word in words)}
    models = lexicon_models(lexicon, used, outputs.phone_map(lexicon))
    breathy = [outputs.index[p] for p in (SILENCE, *_BREATHY) if p in outputs.index]
    columns = [column for phone in breathy for column in outputs.hmms.pdfs_of(phone)]
    return search_graphs(
        list(transcripts),
        lambda utt: flexible_graph(transcripts[utt], models, multiwords),
        lambda utt: _with_fillers(posteriors.scores(utt, ALIGNMENT_WEIGHTS.prior), columns),
        outputs.with_fillers([BREATH, NOISE]),
        posteriors,
    )


def annotator(lexicon: Lexicon, phone_map: Mapping[str, str]) -> Callable[[AlignedWord], str]:
    """Return a function that writes a word as `WORD(rules applied/skipped)`, and silence as `$`."""

    def annotate(item: AlignedWord) -> str:
        if item.filler:
            return "$" if item.word == SILENCE else item.word
        variants, phones = lexicon[item.word], labels(item.phones)
        variant = next(v for v in variants if tuple(map(phone_map.get, v.phones)) == phones)
        if not variant.applied and not variant.skipped:
            return item.word
        return f"{item.word}({','.join(variant.applied)}/{','.join(variant.skipped)})"

    return annotate
