"""Take paths out of a graph: those that lead nowhere, and those that say certain phrases."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pronvar.io.openfst.arrays import Fst, Numbers

Labels = tuple[int, ...]
_BANNED = -1  # in place of a prefix's number


def _links(source: Numbers, target: Numbers, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(source), bool), (source, target)), (size, size))


def connected(fst: Fst) -> Fst:
    """Keep the states that lie on a path from the start to a final state, in their order."""
    end = len(fst.final_scores)  # one more state, which follows each final one
    final = np.flatnonzero(np.isfinite(fst.final_scores))
    source, target = np.append(fst.source, final), np.append(fst.target, np.full_like(final, end))
    links, is_kept = _links(source, target, end + 1), np.zeros((2, end + 1), bool)
    is_kept[0, breadth_first_order(links, fst.start, return_predecessors=False)] = True
    is_kept[1, breadth_first_order(links.T, end, return_predecessors=False)] = True
    kept = is_kept.all(axis=0)[:end]
    fst = fst.arcs_at(np.flatnonzero(kept[fst.source] & kept[fst.target]))
    number = np.cumsum(kept) - 1
    return fst._replace(
        start=int(number[fst.start]),
        source=number[fst.source],
        target=number[fst.target],
        final_scores=fst.final_scores[kept],
    )


def _closure(
    links: sparse.csr_matrix, states: Numbers, allowed: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mark the states that `links` lead to from `states`, over the `allowed` ones alone."""
    is_open = allowed.copy()
    while len(states := np.unique(states[is_open[states]])):
        is_open[states] = False
        states = links[states].indices
    return allowed & ~is_open


def _phrase_automaton(phrases: Collection[Labels]) -> tuple[list[Labels], list[dict[int, int]]]:
    """Return the phrases' proper prefixes, the empty one first, and the moves from each.

    This is Aho and Corasick's automaton. A move maps a label to the number of the longest prefix
    that has then been said, or to _BANNED. A label without a move goes on as from the empty prefix.
    """
    prefixes = sorted({phrase[:n] for phrase in phrases for n in range(len(phrase))})
    outcome = {prefix: n for n, prefix in enumerate(prefixes)} | dict.fromkeys(phrases, _BANNED)
    following = defaultdict[Labels, dict[int, int]](dict)
    for said in outcome.keys() - {()}:
        following[said[:-1]][said[-1]] = outcome[said]
    moves = [following[()]]
    for prefix in prefixes[1:]:
        moves.append({})
        for start in reversed(range(len(prefix))):  # the longest suffix has the last word
            for label, reached in following[prefix[start:]].items():
                if moves[-1].get(label) != _BANNED:
                    moves[-1][label] = reached
    return prefixes, moves


def without_phrases(fst: Fst, phrases: Collection[Labels]) -> Fst:
    """Remove each path whose outputs hold one of the phrases, which have two labels or more.

    All other paths keep their labels and scores. Deleting n-grams could not do this, since a word
    is still reached by backing off.

    The result is `fst` composed with an automaton that remembers how much of a phrase has been
    said. In full, that would copy the graph for each prefix. But a prefix matters only up to the
    next output, and only if that may go on with a phrase. So for THANK YOU, just the states between
    THANK's arcs and YOU's are copied. Every other arc of those leads back into the graph:

        ──:THANK──▶ copy ──Y──▶ copy ─┬─UW:YOU──▶    is dropped
                      │               └─EH:YES──▶ the graph
                      └───────S─────────────────▶ the graph
    """
    if not phrases:
        return fst
    fst, (prefixes, moves) = fst.sorted_by(fst.output), _phrase_automaton(phrases)
    size, is_silent = len(fst.final_scores), fst.output == 0
    forward = _links(fst.source[is_silent], fst.target[is_silent], size)
    backward, anywhere = forward.T.tocsr(), np.ones(size, bool)
    listed = fst.arcs_at(np.flatnonzero(np.isin(fst.output, [n for p in phrases for n in p])))
    first_arcs = np.searchsorted(fst.source, np.arange(size + 1))
    from_empty = np.zeros(max(fst.output.max(), *map(max, phrases)) + 1, np.int64)
    from_empty[list(moves[0])] = list(moves[0].values())

    # A state of the result has the key (number of its prefix) << 32 | (its state in `fst`).
    keys, rows, sources = [np.arange(size)], [np.arange(len(fst.source))], [fst.source]
    prefixes_after = [from_empty[fst.output]]
    for number, (prefix, move) in enumerate(zip(prefixes[1:], moves[1:], strict=True), 1):
        may_go_on = _closure(backward, listed.source[np.isin(listed.output, list(move))], anywhere)
        is_copied = _closure(forward, listed.target[listed.output == prefix[-1]], may_go_on)
        states = np.flatnonzero(is_copied)
        counts = first_arcs[states + 1] - first_arcs[states]
        offsets = first_arcs[states] - (np.cumsum(counts) - counts)
        arcs = np.arange(counts.sum()) + offsets.repeat(counts)
        after = from_empty.copy()
        after[[0, *move]] = number, *move.values()
        keys.append(number << 32 | states)
        rows.append(arcs)
        sources.append(number << 32 | fst.source[arcs])
        prefixes_after.append(after[fst.output[arcs]])

    key, row, source, after = map(np.concatenate, (keys, rows, sources, prefixes_after))
    is_allowed = after != _BANNED
    fst = fst.arcs_at(row[is_allowed])
    wanted = after[is_allowed] << 32 | fst.target
    place = key.searchsorted(wanted).clip(max=len(key) - 1)
    return connected(
        fst._replace(
            source=key.searchsorted(source[is_allowed]),
            target=np.where(key[place] == wanted, place, fst.target),
            final_scores=fst.final_scores[key & 0xFFFFFFFF],
        )
    )
