"""A transcript's graph, and the soft alignment to it that the network is trained on."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pronvar.acoustic.bundled.network import PhoneNetwork
from pronvar.acoustic.posteriors import SILENCE
from pronvar.decode.expansion import expand_phone_graph
from pronvar.io.ark import Matrix
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_graph import Choice, PhoneGraph
from pronvar.lexicon.spelling import bare
from pronvar.training.forward_backward import Likelihoods, Paths

GraphCompiler = Callable[[Sequence[str]], Paths]
SCORE_FLOOR = -20.0  # of a log score, so that a few bad frames cannot rule out a transcript


def graph_compiler(lexicon: Lexicon, network: PhoneNetwork) -> GraphCompiler:
    """Return a function from a transcript to its graph of all variants and optional pauses.

    Every word must be in the lexicon, and every phone, less its stress mark, in the network.
    """
    lexicon = lexicon.normalized("max")
    outputs = network.outputs
    phone_map = {phone: bare(phone) for phone in lexicon.inventory.speech}
    phone_map.update(dict.fromkeys(lexicon.inventory.silence, SILENCE))

    def compile_graph(words: Sequence[str]) -> Paths:
        slots = [[[Choice(v.phones, math.log(v.weight)) for v in lexicon[word]]] for word in words]
        graph = PhoneGraph.from_words(slots, lexicon.inventory.optional_silence)
        graph.phones = [phone_map[phone] for phone in graph.phones]
        return Paths(expand_phone_graph(graph, outputs))

    return compile_graph


def soft_alignment(scores: Iterable[Matrix], graphs: Sequence[Paths]) -> tuple[Matrix, int]:
    """Return the utterances' occupancies end to end, and the number of those without a path.

    Each of `scores` holds logs, as (frames, outputs). A row of the result sums to 1, or is all zero
    in an utterance without a path.
    """
    pieces, unaligned = [], 0
    for utt_scores, graph in zip(scores, graphs, strict=True):
        if occupancy := graph.occupancy(Likelihoods.of(utt_scores.clip(SCORE_FLOOR))):
            pieces.append(occupancy.pdfs)
        else:
            pieces.append(np.zeros_like(utt_scores))
            unaligned += 1
    return np.concatenate(pieces), unaligned
