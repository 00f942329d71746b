import numpy as np
import pytest

from pronvar.io.openfst.arrays import Fst
from pronvar.io.openfst.pruning import without_phrases


def sentences(fst, arcs=7):
    """Each path of up to so many arcs that ends, as its inputs, its outputs and its score."""
    paths, found = [(fst.start, (), (), 0.0)], set()
    leaving = [np.flatnonzero(fst.source == s).tolist() for s in range(len(fst.final_scores))]
    target, inputs, outputs, score = (column.tolist() for column in fst[2:6])
    for _ in range(arcs):
        paths = [
            (target[a], (*read, inputs[a]), said + (outputs[a],) * bool(outputs[a]), s + score[a])
            for state, read, said, s in paths
            for a in leaving[state]
        ]
        found |= {(r, w, s + fst.final_scores[q]) for q, r, w, s in paths}
    return {path for path in found if np.isfinite(path[2])}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "phrases", [{(1, 2)}, {(1, 1, 2), (2, 2)}, {(1, 2, 3, 1), (2, 3), (3, 1, 2), (1, 9)}]
)
def test_just_the_paths_with_a_phrase_go(seed, phrases):
    rng, source = np.random.default_rng(seed), np.arange(4).repeat(3)
    outputs = rng.permutation([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3])
    target = (source + np.tile([1, 2, 3], 4)) % 4
    finals = np.array([0.0, -1, -np.inf, -2])
    fst = Fst(0, source, target, np.arange(12) + 1, outputs, -np.arange(12.0), finals)
    fst = fst.arcs_at(rng.permutation(12))

    def has_phrase(said):
        return any(said[at : at + len(p)] == p for p in phrases for at in range(len(said)))

    before = sentences(fst)
    assert sentences(without_phrases(fst, phrases)) == {p for p in before if not has_phrase(p[1])}
    assert any(has_phrase(p[1]) for p in before)
