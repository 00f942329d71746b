"""Train variant weights for the expected word accuracy of k2's lattices."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from pronvar.decode.lattice import Lattice, arc_frames
from pronvar.decode.recognition import Recognizer
from pronvar.decode.search import Beams
from pronvar.evidence.coding import Floats, Ints, starts_of
from pronvar.evidence.timed import Timed
from pronvar.files.writing import write_lines
from pronvar.select.soft_counts import Estimate, Evidence
from pronvar.select.tied_weights import Features, entry_features

TRAINING_BEAMS = Beams(8, 4.5, 800)
_MIN_POSTERIOR = 1e-4
_SLACK_SECONDS = 0.06
_WRONG_WORD = -0.25  # between a substitution, which costs no more than a deletion, and an insertion
_SOFTNESS = 0.1  # of the maximum that each word's weights are divided by
_STEPS = 25


class Arcs(NamedTuple):
    """Lattices end to end. `tag` is 0 or an entry's number, and `gain` what that word earns."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    tag: NDArray[np.int32]
    probability: NDArray[np.float32]
    gain: NDArray[np.float32]
    starts: Ints


@numba.njit(cache=True)
def _stochastic(lattice: Lattice, scale: float) -> tuple[Floats, Floats]:
    """Each arc's probability given its source state, and its posterior."""
    onward = np.full(lattice.target.max() + 1, -np.inf)
    onward[-1] = 0.0
    for arc in range(len(lattice.source) - 1, -1, -1):
        source = lattice.source[arc]
        onward[source] = np.logaddexp(
            onward[source], scale * lattice.score[arc] + onward[lattice.target[arc]]
        )
    local = np.exp(scale * lattice.score + onward[lattice.target] - onward[lattice.source])
    reached = np.zeros(len(onward))
    reached[0] = 1.0
    for arc in range(len(lattice.source)):
        reached[lattice.target[arc]] += reached[lattice.source[arc]] * local[arc]
    return local, reached[lattice.source] * local


def training_arcs(
    lattices: Iterable[tuple[Lattice, Sequence[Timed]]],
    words: Sequence[str],
    scale: float,
    frame_seconds: float,
    sharpness: float = 1,
) -> Arcs:
    """From each lattice and its aligned reference. A word is right if the reference has it then.

    A `sharpness` above 1 brings the expected accuracy nearer to that of the best path. Arcs are
    pruned without it, since training may yet raise an unlikely one.
    """
    ids = {word: i for i, word in enumerate(dict.fromkeys(words))}
    word_of_tag, pieces = np.array([-1, *map(ids.__getitem__, words)]), []
    for lattice, reference in lattices:
        if not len(lattice.source):
            continue
        local, posterior = _stochastic(lattice, scale)
        if sharpness != 1:
            local = _stochastic(lattice, scale * sharpness)[0]
        kept = np.flatnonzero(
            posterior
            > min(_MIN_POSTERIOR, posterior[lattice.target == lattice.target.max()].max() / 2)
        )
        tags, times = lattice.tag[kept], (arc_frames(lattice)[kept] + 0.5) * frame_seconds
        gain = np.where(tags > 0, _WRONG_WORD, 0)
        for word, start, end in reference:
            gain[
                (word_of_tag[tags] == ids.get(word))
                & (times > start - _SLACK_SECONDS)
                & (times < end + _SLACK_SECONDS)
            ] = 1
        source, target = np.unique(
            [lattice.source[kept], lattice.target[kept]], return_inverse=True
        )[1].reshape(2, -1)
        pieces.append((source, target, tags, local[kept], gain))
    kinds = (np.int32, np.int32, np.int32, np.float32, np.float32)
    source, target, tag, probability, gain = (
        np.concatenate([np.zeros(0), *(p[i] for p in pieces)]).astype(kind)
        for i, kind in enumerate(kinds)
    )
    return Arcs(
        source, target, tag, probability, gain, starts_of(len(piece[0]) for piece in pieces)
    )


@numba.njit(cache=True)
def expected_gain(arcs: Arcs, factors: Floats) -> tuple[float, Floats]:
    """With arc probabilities scaled by `factors[tag]`; and the gradient by their logs."""
    total, gradient = 0.0, np.zeros(len(factors))
    for u in range(len(arcs.starts) - 1):
        first, end = arcs.starts[u], arcs.starts[u + 1]
        # The mass of the paths to and from each state, and the same weighted by their gain.
        mass_in, gain_in, mass_out, gain_out = np.zeros((4, arcs.target[first:end].max() + 1))
        mass_in[0] = mass_out[-1] = 1.0
        for a in range(end - 1, first - 1, -1):
            s, t, p = arcs.source[a], arcs.target[a], arcs.probability[a] * factors[arcs.tag[a]]
            mass_out[s] += p * mass_out[t]
            gain_out[s] += p * (gain_out[t] + arcs.gain[a] * mass_out[t])
        if not 1e-250 < mass_out[0] < 1e250:
            continue
        mean = gain_out[0] / mass_out[0]
        total += mean
        for a in range(first, end):
            s, t, p = arcs.source[a], arcs.target[a], arcs.probability[a] * factors[arcs.tag[a]]
            mass_in[t] += p * mass_in[s]
            gain_in[t] += p * (gain_in[s] + arcs.gain[a] * mass_in[s])
            through = (gain_in[s] + mass_in[s] * (arcs.gain[a] - mean)) * mass_out[t] + mass_in[
                s
            ] * gain_out[t]
            gradient[arcs.tag[a]] += p * through / mass_out[0]
    return total, gradient


class Fold(NamedTuple):
    """Lattices of speech that their lexicon and LM never saw. Lists have an item for each entry."""

    arcs: Arcs
    words: Sequence[str]  # a word's entries stand together
    features: Sequence[Features]
    log_weights: Sequence[float]  # in the graph


def make_fold(
    recognizer: Recognizer,
    references: Mapping[str, Sequence[Timed]],
    evidence: Evidence,
    estimates: Mapping[str, Estimate],
) -> Fold:
    """The recognizer's graph must be that of `estimates`."""
    entries, scale = recognizer.graph.entries, 1 / recognizer.weights.lm
    lattices = (
        (recognizer.compact(lattice), references[utt])
        for utt, lattice in recognizer.lattices(list(references))
    )
    words = [word for word, _ in entries]
    seconds = recognizer.posteriors.outputs.frame_seconds
    arcs = training_arcs(lattices, words, scale, seconds, evidence.settings.sharpness)
    places = {(w, evidence.pool[w][i].form): i for w, own in estimates.items() for i in own.weights}
    features = entry_features(evidence, estimates)
    keys = [(entry[0], places[entry]) for entry in entries]
    logs = [math.log(estimates[w].weights[i] / max(estimates[w].weights.values())) for w, i in keys]
    return Fold(arcs, words, [features[key] for key in keys], logs)


def write_fold(fold: Fold, directory: Path) -> None:
    """Scratch files, for the next job of the same run; not a stored format."""
    np.savez(directory / "arcs.npz", **fold.arcs._asdict())
    write_lines(directory / "entries.fold", [json.dumps(fold[1:])])


def read_fold(directories: Sequence[Path]) -> Fold:
    """Join the shares of one fold, which all have its entries."""
    shares = []
    for directory in directories:
        with np.load(directory / "arcs.npz") as stored:
            shares.append(Arcs(*(stored[name] for name in Arcs._fields)))
    columns = (np.concatenate(column) for column in list(zip(*shares, strict=True))[:-1])
    starts = starts_of(size for own in shares for size in np.diff(own.starts))
    return Fold(
        Arcs._make([*columns, starts]), *json.loads((directories[0] / "entries.fold").read_text())
    )


class _Objective:
    def __init__(self, fold: Fold, names: Mapping[str, int], sharpness: float) -> None:
        self._sharpness = sharpness
        cells = [
            (value, row, names[name])
            for row, own in enumerate(fold.features)
            for name, value in own.items()
        ]
        values, rows, columns = zip(*cells, strict=True)
        self._matrix = sparse.csr_matrix(
            (values, (rows, columns)), shape=(len(fold.words), len(names))
        )
        is_first = np.array([a != b for a, b in zip((None, *fold.words), fold.words, strict=False)])
        self._firsts, self._word = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self._arcs, self._log_weights = fold.arcs, np.array(fold.log_weights)

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The last parameter stands in for the insertion penalty, which is tuned afterwards."""
        logs = self._log_weights + self._matrix @ parameters[:-1]
        logs -= np.maximum.reduceat(logs, self._firsts)[self._word]
        lead = np.exp(logs / _SOFTNESS)
        sums = np.add.reduceat(lead, self._firsts)[self._word]
        change = logs - _SOFTNESS * np.log(sums) - self._log_weights + parameters[-1]
        value, by_tag = expected_gain(self._arcs, np.exp(self._sharpness * np.append(0, change)))
        gradient = self._sharpness * by_tag[1:]
        by_log = gradient - lead / sums * np.add.reduceat(gradient, self._firsts)[self._word]
        return value, np.append(self._matrix.T @ by_log, gradient.sum())


def train_corrections(
    folds: Sequence[Fold], stiffness: float, sharpness: float = 1, shares: Sequence[float] = ()
) -> dict[str, float]:
    """Maximize the expected gain less `stiffness` / 2 times the squared parameters.

    Each fold's gain counts once, or as many times as its item in `shares` says.
    """
    names = {
        name: i
        for i, name in enumerate(
            sorted({n for fold in folds for own in fold.features for n in own})
        )
    }
    objectives = [_Objective(fold, names, sharpness) for fold in folds]
    counts = np.array(shares or [1.0] * len(folds))

    def loss(parameters: Floats) -> tuple[float, Floats]:
        values, gradients = zip(*(objective(parameters) for objective in objectives), strict=True)
        penalty = stiffness / 2 * float(parameters @ parameters)
        return penalty - counts @ values, stiffness * parameters - counts @ np.array(gradients)

    first = np.zeros(len(names) + 1)
    found = optimize.minimize(
        loss, first, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
    ).x
    return {name: round(float(found[i]), 6) for name, i in names.items() if abs(found[i]) > 1e-6}
