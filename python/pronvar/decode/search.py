"""Search graphs for utterances' lattices: with k2, kaldi-decoder or numba, as the backend says."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from pronvar.acoustic.backend import Backend, require_search
from pronvar.decode.beams import Beams
from pronvar.decode.graph import Graph
from pronvar.decode.lattice import Lattice, Weights
from pronvar.decode.numba_search import NumbaSearch
from pronvar.evidence.coding import Ints
from pronvar.io.ark import Matrix

T = TypeVar("T")
_BATCH_FRAMES, _BATCH_SCORES = 2000, 1_000_000  # a batch that stays in the cache is faster
_RETRIES = 2


class Searcher:
    """Search with one graph for all utterances, or with a graph for each."""

    def __init__(
        self,
        graphs: Iterable[Graph],
        weights: Weights,
        beams: Beams,
        backend: Backend,
        word_counts: Ints | None = None,
    ) -> None:
        """Apply the LM weight and the insertion penalty to the graphs, and load them.

        A tag pays the penalty once, or as often as its item in `word_counts` says.
        """
        weighted = []
        for graph in graphs:
            words = np.sign(graph.tag) if word_counts is None else word_counts[graph.tag]
            weighted.append((graph, weights.lm * graph.score - weights.penalty * words))
        self._beams = beams
        self._search: Callable[..., list[Lattice]]
        require_search(backend.search)
        if backend.search == "numba":
            self._search = NumbaSearch(weighted)
        elif backend.search == "kaldi-decoder":
            from pronvar.decode.kaldi_search import KaldiSearch

            self._search = KaldiSearch(weighted)
        else:
            from pronvar.decode.k2_search import K2Search

            self._search = K2Search(weighted, backend.device)

    def __call__(self, scores: Sequence[Matrix]) -> list[Lattice]:
        """Return a lattice for each matrix of acoustic scores, of shape (frames, columns).

        An utterance that keeps no path is retried with wider beams. If that fails its lattice is
        empty.
        """
        lattices = self._search(scores, self._beams)
        for number, matrix in enumerate(scores):
            beams = self._beams
            for _ in range(_RETRIES):
                if not len(lattices[number].source):
                    beams = beams.wider()
                    (lattices[number],) = self._search([matrix], beams, number)
        return lattices


def batches(
    items: Iterable[T], scores_of: Callable[[T], Matrix], alone_from: float = math.inf
) -> Iterator[tuple[list[T], list[Matrix]]]:
    """Yield batches of items with their scores, in order.

    Each utterance is pruned apart, so batches do not change the result. An item of `alone_from`
    frames or more is a batch by itself.
    """
    group: list[T] = []
    scores: list[Matrix] = []
    for item in items:
        matrix = scores_of(item)
        if len(matrix) >= alone_from and group:
            yield group, scores
            group, scores = [], []
        group.append(item)
        scores.append(matrix)
        frames = sum(map(len, scores))
        if frames >= min(_BATCH_FRAMES, alone_from) or frames * scores[0].shape[1] >= _BATCH_SCORES:
            yield group, scores
            group, scores = [], []
    if group:
        yield group, scores
