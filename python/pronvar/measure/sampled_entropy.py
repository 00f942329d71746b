"""An unbiased estimate of pronunciation entropy, for lattices too ambiguous to determinize.

Word sequences are drawn from the exact posterior. Each is scored exactly, over all its paths, and
the entropy is the mean of -log p.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pronvar.evidence.coding import Floats, Ints
from pronvar.lm.arpa import END
from pronvar.lm.scorer import Scorer
from pronvar.measure.word_lattice import TooLargeError, WordLattice, log_add

_MAX_CELLS = 40_000_000  # histories times arcs, summed over the nodes: 16 bytes each


class _Node(NamedTuple):
    """A lattice node under each history that reaches it. Column 0 ends the sentence."""

    histories: Ints
    words: list[str]
    targets: Ints
    following: Ints  # (histories, columns)
    log_weights: Floats


def _composed(lattice: WordLattice, scorer: Scorer) -> dict[int, _Node]:
    nodes: dict[int, _Node] = {}
    arriving: dict[int, list[Ints]] = defaultdict(list, {0: [np.array([scorer.start])]})
    cells = 0
    for node, own in enumerate(lattice.arcs):
        if node not in arriving:
            continue
        arcs = [(END, -1, lattice.finals[node])]
        arcs += [
            (word, target, weight) for word in sorted(own) for target, weight in own[word].items()
        ]
        words, targets = [arc[0] for arc in arcs], np.array([arc[1] for arc in arcs])
        histories = np.flatnonzero(np.bincount(np.concatenate(arriving.pop(node))))
        if (cells := cells + len(histories) * len(arcs)) > _MAX_CELLS:
            raise TooLargeError
        following, log_probs = scorer.steps(
            histories, np.array([scorer.ids[word] for word in words])
        )
        nodes[node] = _Node(
            histories, words, targets, following, log_probs + [arc[2] for arc in arcs]
        )
        for target in set(targets[1:].tolist()):
            arriving[target].append(
                np.flatnonzero(np.bincount(following[:, targets == target].ravel()))
            )
    return nodes


def _make_stochastic(nodes: dict[int, _Node]) -> float:
    """Turn each row of log weights into cumulative probabilities. Returns the log of the total."""
    masses: dict[int, Floats] = {}
    for index, node in reversed(nodes.items()):
        table = node.log_weights
        for target in set(node.targets[1:].tolist()):
            columns = node.targets == target
            table[:, columns] += masses[target][node.following[:, columns]]
        peak = table.max(axis=1, keepdims=True)
        np.cumsum(np.exp(table - peak), axis=1, out=table)
        masses[index] = np.zeros(node.histories[-1] + 1)
        masses[index][node.histories] = peak[:, 0] + np.log(table[:, -1])
        table /= table[:, -1:]
    return float(masses[0][-1])


def sampled_entropy(lattice: WordLattice, scorer: Scorer, samples: int) -> float:
    nodes = _composed(lattice, scorer)
    log_total = _make_stochastic(nodes)
    rng = np.random.default_rng(0)
    surprise = 0.0
    for _ in range(samples):
        index, history, log_prob = 0, scorer.start, 0.0
        reached = {0: 0.0}  # by the words so far, over all paths
        while index >= 0:
            node = nodes[index]
            row = node.log_weights[node.histories.searchsorted(history)]
            column = row.searchsorted(rng.random(), side="right")
            index, word = int(node.targets[column]), node.words[column]
            history, score = scorer.step(history, word)
            log_prob += score
            onward: dict[int, float] = {}
            for source, weight in reached.items():
                arcs = (
                    {-1: lattice.finals[source]}
                    if index < 0
                    else lattice.arcs[source].get(word, {})
                )
                for target, arc_weight in arcs.items():
                    onward[target] = log_add(onward.get(target, -math.inf), weight + arc_weight)
            reached = onward
        surprise += log_total - log_prob - reached[-1]
    return surprise / samples
