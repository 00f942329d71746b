"""Search graphs over network outputs, as arrays. Every arc takes one frame, or is final."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pronvar.evidence.coding import Floats, Ints
from pronvar.lexicon.phone_graph import PhoneGraph

FINAL = -1  # k2's label on arcs into the one final state


class Graph(NamedTuple):
    """Sorted as k2 wants it. `tag` is 0 or says what an arc stands for: a node, or an entry."""

    source: Ints
    target: Ints
    label: Ints
    tag: Ints
    score: Floats


def frame_graph(
    state_phones: Ints, source: Ints, target: Ints, tag: Ints, score: Floats, final_scores: Floats
) -> Graph:
    """Add the phone topology to a graph in which all arcs into a state carry one phone.

    State 0 starts and has no phone. A state that is not final has a final score of -inf.
    """
    loops = np.arange(1, len(state_phones))
    finals = loops[np.isfinite(final_scores[1:])]
    sources = np.concatenate([source, loops, finals])
    labels = np.concatenate(
        [2 * state_phones[target], 2 * state_phones[1:] + 1, np.full(len(finals), FINAL)]
    )
    targets = np.concatenate([target, loops, np.full(len(finals), len(state_phones))])
    order = np.lexsort((targets, labels.astype(np.uint32), sources))
    tags = np.concatenate([tag, np.zeros(len(loops) + len(finals), np.int64)])
    scores = np.concatenate([score, np.zeros(len(loops)), final_scores[finals]])
    return Graph(sources[order], targets[order], labels[order], tags[order], scores[order])


def from_phone_graph(graph: PhoneGraph, phone_index: Mapping[str, int]) -> Graph:
    """An arc that enters node n is tagged n + 1."""
    source, target, score = np.array(graph.arcs).T
    final_scores = np.full(len(graph.phones) + 1, -np.inf)
    final_scores[np.array(list(graph.finals)) + 1] = list(graph.finals.values())
    phones = np.array([0, *(phone_index[phone] for phone in graph.phones)])
    entered = target.astype(np.int64) + 1
    return frame_graph(phones, source.astype(np.int64) + 1, entered, entered, score, final_scores)


def runs(starts: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Join `keys` with sorted rows: (index into keys, row) for each row in its key's range."""
    lengths = starts[keys + 1] - starts[keys]
    owners = np.repeat(np.arange(len(keys)), lengths)
    return owners, np.arange(len(owners)) + (starts[keys] - np.cumsum(lengths) + lengths)[owners]
