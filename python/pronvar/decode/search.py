"""Beam search with k2, on the CPU or on CUDA. All of pronvar's use of k2 is here."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import k2
import numpy as np
import torch

from pronvar.acoustic.device import device
from pronvar.decode.graph import EPSILON, FINAL, Graph, arcs_of, concatenated
from pronvar.decode.lattice import Lattice, Weights
from pronvar.errors import InputError
from pronvar.evidence.coding import Ints
from pronvar.files.ark import Matrix

T = TypeVar("T")
_BATCH_FRAMES, _BATCH_SCORES = 2000, 1_000_000  # a batch that stays in the cache is faster
_RETRIES = 2
_WAIT = -3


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


def _device() -> str:
    if (chosen := device()) != "cpu" and not k2.with_cuda:
        raise InputError("--use-gpu is true, but this k2 was built without CUDA; leave it out")
    return chosen


def _on_two_rows_a_frame(graph: Graph) -> Graph:
    """k2 has no epsilon arcs, so each frame is followed by a row of zeros on which they are taken.

    A state that is entered on a frame keeps only its epsilon arcs. It gets one more, a _WAIT, to a
    twin that has its other arcs. Every path then takes a frame's row and a row of zeros in turn.
    """
    last = graph.target.max()
    entered = np.unique(graph.target[graph.label >= 0])
    twin = np.arange(last + 1)
    twin[entered] = last + np.arange(len(entered))
    moved = graph._replace(
        source=np.where(graph.label == EPSILON, graph.source, twin[graph.source]),
        target=np.where(graph.label == FINAL, last + len(entered), graph.target),
    )
    return concatenated(moved, arcs_of(entered, twin[entered], _WAIT))


def to_fsa(graph: Graph, weights: Weights, word_counts: Ints | None = None) -> Any:
    """A tag pays the penalty once, or as often as its item in `word_counts` says."""
    if (graph.label == EPSILON).any():
        graph = _on_two_rows_a_frame(graph)
    column = np.where(graph.label < FINAL, 0, graph.label)
    order = np.lexsort((graph.target, column.astype(np.uint32), graph.source))
    graph, column = graph.where(order), column[order]
    words = np.sign(graph.tag) if word_counts is None else word_counts[graph.tag]
    scores = (weights.lm * graph.score - weights.penalty * words).astype(np.float32)
    arcs = np.stack([graph.source, graph.target, column, scores.view(np.int32)], axis=1)
    fsa = k2.Fsa(torch.from_numpy(arcs.astype(np.int32)))
    fsa.tag = torch.from_numpy(graph.tag.astype(np.int32))
    fsa.graph_score = torch.from_numpy(graph.score.astype(np.float32))
    fsa.phone = torch.from_numpy(graph.phone.astype(np.int32))
    fsa.own_label = torch.from_numpy(graph.label.astype(np.int32))
    return fsa


def _without_waits(lattice: Lattice) -> Lattice:
    waits = lattice.label == _WAIT
    original = np.arange(lattice.target.max(initial=0) + 1, dtype=np.int32)
    original[lattice.target[waits]] = lattice.source[waits]
    return lattice._replace(source=original[lattice.source]).where(~waits)


def _intersect(graphs: Any, scores: Sequence[Matrix], beams: Beams, rows: int) -> list[Lattice]:
    padded = torch.zeros(len(scores), rows * max(map(len, scores)), scores[0].shape[1])
    for own, matrix in zip(padded, scores, strict=True):
        own[: rows * len(matrix) : rows] = torch.from_numpy(matrix)
    segments = torch.tensor(
        [[i, 0, rows * len(s)] for i, s in enumerate(scores)], dtype=torch.int32
    )
    dense = k2.DenseFsaVec(padded.to(graphs.device), segments)
    least_active = min(30, beams.max_active - 1)
    found = k2.intersect_dense_pruned(
        graphs, dense, beams.search, beams.lattice, least_active, beams.max_active
    ).to("cpu")
    arcs, label = found.arcs.values().numpy(), found.own_label.numpy()
    attributes = (found.tag.numpy(), found.graph_score.numpy(), found.scores.numpy())
    frames = (label >= FINAL).astype(np.int32)
    columns = (*arcs.T[:2], label, *attributes, frames, found.phone.numpy())
    bounds = found.arcs.row_splits(2)[found.arcs.row_splits(1).long()].tolist()
    # Where no path reaches the end, k2 may still leave the arcs of the first frames.
    spans = [(a, b if FINAL in label[a:b] else a) for a, b in itertools.pairwise(bounds)]
    return [_without_waits(Lattice(*(c[a:b] for c in columns))) for a, b in spans]


class Searcher:
    """Search with one graph for all utterances, or with a graph for each."""

    def __init__(self, fsas: Sequence[Any], beams: Beams) -> None:
        self._fsas, self._beams = fsas, beams
        self._graphs = k2.create_fsa_vec(list(fsas)).to(_device())
        (self._rows,) = {2 if (fsa.own_label == _WAIT).any() else 1 for fsa in fsas}

    def __call__(self, scores: Sequence[Matrix]) -> list[Lattice]:
        """An utterance that keeps no path is tried wider. If that fails its lattice is empty."""
        lattices = _intersect(self._graphs, scores, self._beams, self._rows)
        for i in (i for i, lattice in enumerate(lattices) if not len(lattice.source)):
            own = (
                self._graphs
                if len(self._fsas) == 1
                else k2.create_fsa_vec([self._fsas[i]]).to(_device())
            )
            beams = self._beams
            for _ in range(_RETRIES):
                if not len(lattices[i].source):
                    beams = beams.wider()
                    (lattices[i],) = _intersect(own, [scores[i]], beams, self._rows)
        return lattices


def batches(
    items: Iterable[T], scores_of: Callable[[T], Matrix], alone_from: float = math.inf
) -> Iterator[tuple[list[T], list[Matrix]]]:
    """Group items with their scores. k2 prunes each utterance apart, so groups do not matter.

    An item of `alone_from` frames or more is a group of its own.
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
