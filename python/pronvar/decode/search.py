"""Beam search with k2, on the CPU or on CUDA. All of pronvar's use of k2 is here."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import k2
import numpy as np
import torch

from pronvar.decode.graph import FINAL, Graph
from pronvar.decode.lattice import Lattice, Weights
from pronvar.files.ark import Matrix

T = TypeVar("T")
_BATCH_FRAMES = 4000
_RETRIES = 2


class Beams(NamedTuple):
    search: float
    lattice: float
    max_active: int
    min_start: float = 0.0  # in word decoding, no phone starts at a frame where that is less likely

    def under(self, weights: Weights) -> Beams:
        """Beams are given in units of the LM weight, as in Kaldi."""
        return self._replace(search=self.search * weights.lm, lattice=self.lattice * weights.lm)

    def wider(self) -> Beams:
        return self._replace(search=3 * self.search, max_active=4 * self.max_active)


EXACT = Beams(1e5, 0.1, 100_000)


def _device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() and k2.with_cuda else "cpu")


def to_fsa(graph: Graph, weights: Weights) -> Any:
    scores = (weights.lm * graph.score - weights.penalty * (graph.tag > 0)).astype(np.float32)
    arcs = np.stack([graph.source, graph.target, graph.label, scores.view(np.int32)], axis=1)
    fsa = k2.Fsa(torch.from_numpy(arcs.astype(np.int32)))
    fsa.tag = torch.from_numpy(graph.tag.astype(np.int32))
    fsa.graph_score = torch.from_numpy(graph.score.astype(np.float32))
    return fsa


def _intersect(graphs: Any, scores: Sequence[Matrix], beams: Beams) -> list[Lattice]:
    padded = torch.nn.utils.rnn.pad_sequence(
        [torch.from_numpy(s) for s in scores], batch_first=True
    )
    segments = torch.tensor([[i, 0, len(s)] for i, s in enumerate(scores)], dtype=torch.int32)
    dense = k2.DenseFsaVec(padded.to(graphs.device), segments)
    least_active = min(30, beams.max_active - 1)
    found = k2.intersect_dense_pruned(
        graphs, dense, beams.search, beams.lattice, least_active, beams.max_active
    ).to("cpu")
    arcs = found.arcs.values().numpy()
    attributes = (found.tag.numpy(), found.graph_score.numpy(), found.scores.numpy())
    columns = (*arcs.T[:3], *attributes, np.ones(len(arcs), np.int32))
    bounds = found.arcs.row_splits(2)[found.arcs.row_splits(1).long()].tolist()
    # Where no path reaches the end, k2 may still leave the arcs of the first frames.
    spans = [(a, b if FINAL in arcs[a:b, 2] else a) for a, b in itertools.pairwise(bounds)]
    return [Lattice(*(c[a:b].copy() for c in columns)) for a, b in spans]


class Searcher:
    """Search with one graph for all utterances, or with a graph for each."""

    def __init__(self, fsas: Sequence[Any], beams: Beams) -> None:
        self._fsas, self._beams = fsas, beams
        self._graphs = k2.create_fsa_vec(list(fsas)).to(_device())

    def __call__(self, scores: Sequence[Matrix]) -> list[Lattice]:
        """An utterance that keeps no path is tried wider. If that fails its lattice is empty."""
        lattices = _intersect(self._graphs, scores, self._beams)
        for i in (i for i, lattice in enumerate(lattices) if not len(lattice.source)):
            own = (
                self._graphs
                if len(self._fsas) == 1
                else k2.create_fsa_vec([self._fsas[i]]).to(_device())
            )
            beams = self._beams
            for _ in range(_RETRIES):
                if not len(lattices[i].source):
                    (lattices[i],) = _intersect(own, [scores[i]], beams := beams.wider())
        return lattices


def batches(
    items: Iterable[T], scores_of: Callable[[T], Matrix]
) -> Iterator[tuple[list[T], list[Matrix]]]:
    """Group items with their scores. k2 prunes each utterance apart, so groups do not matter."""
    group: list[T] = []
    scores: list[Matrix] = []
    for item in items:
        group.append(item)
        scores.append(scores_of(item))
        if sum(map(len, scores)) >= _BATCH_FRAMES:
            yield group, scores
            group, scores = [], []
    if group:
        yield group, scores
