"""Beam search with k2, on the CPU or on CUDA. All calls into k2's search are here."""

import itertools
from collections.abc import Sequence
from typing import Any

import k2
import numpy as np
import torch

from pronvar.decode.beams import LEAST_ACTIVE, Beams
from pronvar.decode.graph import EPSILON, FINAL, Graph, arcs_of, concatenated
from pronvar.decode.lattice import Lattice
from pronvar.errors import InputError
from pronvar.evidence.coding import Floats
from pronvar.io.ark import Matrix

_WAIT = -3


def _on_two_rows_a_frame(graph: Graph) -> Graph:
    """Rewrite a graph so that its epsilon arcs take a row of the scores too.

    k2 has no epsilon arcs, so each frame is followed by a row of zeros on which they are taken.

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


def _to_fsa(graph: Graph, scores: Floats, rows: int) -> Any:
    """Return a k2 FSA with these arc scores, and the graph's other columns as attributes."""
    if rows == 2:
        graph = _on_two_rows_a_frame(graph)
        scores = np.pad(scores, (0, len(graph.source) - len(scores)))
    column = np.where(graph.label < FINAL, 0, graph.label)
    order = np.lexsort((graph.target, column.astype(np.uint32), graph.source))
    graph, column, scores = graph.where(order), column[order], scores[order].astype(np.float32)
    arcs = np.stack([graph.source, graph.target, column, scores.view(np.int32)], axis=1)
    fsa = k2.Fsa(torch.from_numpy(arcs.astype(np.int32)))
    fsa.tag = torch.from_numpy(graph.tag.astype(np.int32))
    fsa.graph_score = torch.from_numpy(graph.score.astype(np.float32))
    fsa.phone = torch.from_numpy(graph.phone.astype(np.int32))
    fsa.graph_label = torch.from_numpy(graph.label.astype(np.int32))
    return fsa


def _without_waits(lattice: Lattice) -> Lattice:
    """Remove the _WAIT arcs, and merge each twin state back into its original."""
    waits = lattice.label == _WAIT
    original = np.arange(lattice.target.max(initial=0) + 1, dtype=np.int32)
    original[lattice.target[waits]] = lattice.source[waits]
    return lattice._replace(source=original[lattice.source]).where(~waits)


def _intersect(graphs: Any, scores: Sequence[Matrix], beams: Beams, rows: int) -> list[Lattice]:
    """Search a batch. `rows` is 2 if the graphs take two rows a frame, and otherwise 1."""
    padded = torch.zeros(len(scores), rows * max(map(len, scores)), scores[0].shape[1])
    for padded_matrix, matrix in zip(padded, scores, strict=True):
        padded_matrix[: rows * len(matrix) : rows] = torch.from_numpy(matrix)
    segments = [[i, 0, rows * len(matrix)] for i, matrix in enumerate(scores)]
    dense = k2.DenseFsaVec(padded.to(graphs.device), torch.tensor(segments, dtype=torch.int32))
    least_active = min(LEAST_ACTIVE, beams.max_active - 1)
    found = k2.intersect_dense_pruned(
        graphs, dense, beams.search, beams.lattice, least_active, beams.max_active
    ).to("cpu")
    arcs, label = found.arcs.values().numpy(), found.graph_label.numpy()
    attributes = (found.tag.numpy(), found.graph_score.numpy(), found.scores.numpy())
    frames = (label >= FINAL).astype(np.int32)
    columns = (*arcs.T[:2], label, *attributes, frames, found.phone.numpy())
    bounds = found.arcs.row_splits(2)[found.arcs.row_splits(1).long()].tolist()
    # Where no path reaches the end, k2 may still leave the arcs of the first frames.
    spans = [(a, b if FINAL in label[a:b] else a) for a, b in itertools.pairwise(bounds)]
    return [_without_waits(Lattice(*(c[a:b] for c in columns))) for a, b in spans]


class K2Search:
    """A search over graphs, each of which comes with its arcs' scores under the weights."""

    def __init__(self, graphs: Sequence[tuple[Graph, Floats]], device: str) -> None:
        if device != "cpu" and not k2.with_cuda:
            raise InputError("--use-gpu is true, but this k2 was built without CUDA; leave it out")
        # A batch has one layout of rows, so one graph with epsilons decides it for all.
        self._rows = 2 if any((graph.label == EPSILON).any() for graph, _ in graphs) else 1
        self._fsas = [_to_fsa(graph, scores, self._rows) for graph, scores in graphs]
        self._graphs = k2.create_fsa_vec(self._fsas).to(device)

    def __call__(self, scores: Sequence[Matrix], beams: Beams, first: int = 0) -> list[Lattice]:
        """Return a lattice for each matrix of acoustic scores, of shape (frames, columns).

        With a graph for each utterance, `scores` begin at graph number `first`.
        """
        graphs = self._graphs
        if len(scores) < len(self._fsas):
            graphs = k2.create_fsa_vec(self._fsas[first : first + len(scores)]).to(graphs.device)
        return _intersect(graphs, scores, beams, self._rows)
