"""Beam search with kaldi-decoder: Kaldi's decoders, in a wheel for systems that have no k2."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import kaldi_decoder
import kaldifst
import numpy as np

from pronvar.decode.beams import BEST_PATH_ONLY, LEAST_ACTIVE, Beams
from pronvar.decode.graph import EPSILON, FINAL, Graph
from pronvar.decode.lattice import Lattice
from pronvar.evidence.coding import Floats
from pronvar.io.ark import Matrix
from pronvar.io.openfst.arrays import Fst
from pronvar.io.openfst.writing import write_const
from pronvar.io.writing import native_path


def _to_fst(graph: Graph, scores: Floats) -> Any:
    """Return a kaldifst FST that writes the number of each arc that it takes, counted from 1.

    EPSILON becomes input 0, FINAL input 1, and column c of the scores input c + 2.
    """
    source, target, label = (column.astype(np.int64) for column in graph[:3])
    finals = np.append(np.full(target.max(), -np.inf), 0.0)
    numbers = np.arange(1, len(source) + 1)
    fst = Fst(0, source, target, label - EPSILON, numbers, scores.astype(float), finals)
    with tempfile.TemporaryDirectory() as directory:  # kaldifst offers no faster way in
        write_const(path := Path(directory, "fst"), fst)
        return kaldifst.StdConstFst.read(native_path(path))


def _decodable(scores: Matrix) -> Any:
    """Add a first column and a last frame to the scores for FINAL arcs, which can have tags."""
    padded = np.pad(scores, ((0, 1), (1, 0)), constant_values=-np.inf)
    padded[-1, 0] = 0
    return kaldi_decoder.DecodableCtc(padded)


def _decode(fst: Any, scores: Matrix, beams: Beams) -> str:
    """Return an utterance's lattice in OpenFst's text form, or "" if no path reaches the end.

    Only FasterDecoder can limit the active states, but it keeps just the best path.
    """
    if beams.lattice <= BEST_PATH_ONLY:
        least_active = min(LEAST_ACTIVE, beams.max_active - 1)
        options = kaldi_decoder.FasterDecoderOptions(beams.search, beams.max_active, least_active)
        decoder = kaldi_decoder.FasterDecoder(fst, options)
        decoder.decode(_decodable(scores))
        found = decoder.reached_final() and decoder.get_best_path()[1]
    else:
        config = kaldi_decoder.LatticeSimpleDecoderConfig(beams.search, beams.lattice)
        decoder = kaldi_decoder.LatticeSimpleDecoder(fst, config)
        found = decoder.decode(_decodable(scores)) and decoder.get_raw_lattice()[1]
    return found.to_str(show_weight_one=True, fst_field_separator=",") if found else ""


def _to_lattice(text: str, graph: Graph) -> Lattice:
    """Parse lines of `source,target,input,output,graph cost,acoustic cost`, and order them in time.

    Kaldi numbers the states frame by frame, but within a frame an epsilon arc may lead back. Such
    an arc's target is moved to just after its sources, which is enough since no epsilon follows it.
    """
    lines = [line for line in text.splitlines() if line.count(",") == 5]  # not the final state's
    rows = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.zeros((0, 6))
    source, target, inputs, outputs = rows[:, :4].T.astype(np.int64)
    place = 2 * np.arange(target.max(initial=0) + 1, dtype=np.int32)
    np.maximum.at(place, target[inputs == 0], place[source[inputs == 0]] + 1)
    state = np.argsort(np.argsort(place, kind="stable")).astype(np.int32)
    taken = graph.where(outputs - 1)
    label, tag, phone = (c.astype(np.int32) for c in (taken.label, taken.tag, taken.phone))
    scores = taken.score.astype(np.float32), -rows[:, 4:].sum(axis=1).astype(np.float32)
    frames = (label >= FINAL).astype(np.int32)
    lattice = Lattice(state[source], state[target], label, tag, *scores, frames, phone)
    return lattice.where(np.argsort(lattice.source, kind="stable"))


class KaldiSearch:
    """A search over graphs, each of which comes with its arcs' scores under the weights."""

    def __init__(self, graphs: Sequence[tuple[Graph, Floats]]) -> None:
        self._graphs = [(graph, _to_fst(graph, scores)) for graph, scores in graphs]

    def __call__(self, scores: Sequence[Matrix], beams: Beams, first: int = 0) -> list[Lattice]:
        """Return a lattice for each matrix of acoustic scores, of shape (frames, columns).

        With a graph for each utterance, `scores` begin at graph number `first`.
        """
        lattices = []
        for number, matrix in enumerate(scores, first):
            graph, fst = self._graphs[number % len(self._graphs)]
            lattices.append(_to_lattice(_decode(fst, matrix, beams), graph))
        return lattices
