"""Force-align a transcript as people type it: with numbers, and with words outside the lexicon.

Each slot of the transcript is said in one of its ways, as `1990` is `nineteen ninety` or `one
thousand ...`. A word without a pronunciation is one phone, `spn`, as in Kaldi and MFA. Not every
acoustic model has that phone, so it is given the score of each frame's best output, less a cost.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pronvar.acoustic.backend import Backend
from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.acoustic.posteriors import SILENCE, Outputs, Posteriors
from pronvar.decode.alignment import ALIGNMENT_WEIGHTS, search_graphs
from pronvar.decode.beams import Beams
from pronvar.decode.expansion import expand_phone_graph
from pronvar.decode.lattice import best_arcs
from pronvar.decode.loose_alignment import Slots
from pronvar.decode.search import Searcher
from pronvar.evidence.coding import Ints
from pronvar.evidence.timed import AlignedWord
from pronvar.io.ark import Matrix
from pronvar.lexicon.phone_graph import START, Choice, Frontier, PhoneGraph, WordModel

UNKNOWN_WORD, UNKNOWN_PHONE = "<unk>", "spn"
_UNKNOWN_COST_A_SECOND = 50.0  # less would let it take the sound of its neighbours
_PAUSE = [Choice((), math.log(0.5)), Choice((SILENCE,), math.log(0.5))]
_FIRST_PASS_BEAMS = Beams(40, 0.1, 400)  # the beam of Kaldi's second try at an alignment


def with_unknown_phone(scores: Matrix, frame_seconds: float) -> Matrix:
    """Append the two columns of UNKNOWN_PHONE to scores of shape (frames, columns)."""
    column = scores.max(axis=1, keepdims=True) - np.float32(_UNKNOWN_COST_A_SECOND * frame_seconds)
    return np.hstack([scores, column, column])


class TypedAligner:
    """Aligns with the words that `models` has, and with UNKNOWN_PHONE for any other."""

    def __init__(self, outputs: Outputs, models: Mapping[str, WordModel]) -> None:
        self._outputs, self._models = outputs.with_fillers([UNKNOWN_PHONE]), models

    def _graph(self, slots: Slots) -> tuple[PhoneGraph, list[str]]:
        """Return the transcript's graph, with optional pauses, and the names of its words."""
        graph, names = PhoneGraph(), list[str]()
        frontier = graph.add_slot({START: 0.0}, _PAUSE)
        for ways in slots:
            following: Frontier = {}
            for way in ways or [(UNKNOWN_WORD,)]:
                reached = frontier
                for word in way:
                    model = self._models.get(word, [[Choice((UNKNOWN_PHONE,))]])
                    reached = graph.add_slot(graph.add_word(reached, model, len(names)), _PAUSE)
                    names.append(word)
                following |= reached
            frontier = following
        graph.finish(frontier)
        return graph, names

    def __call__(
        self, posteriors: Posteriors, transcripts: Mapping[str, Slots]
    ) -> Iterator[tuple[str, list[AlignedWord] | None]]:
        """Yield each utterance's id and its words, or None if it is too short for them."""

        def scores_of(utt: str) -> Matrix:
            scores = posteriors.scores(utt, ALIGNMENT_WEIGHTS.prior)
            return with_unknown_phone(scores, self._outputs.frame_seconds)

        def graph_of(utt: str) -> tuple[PhoneGraph, list[str]]:
            return self._graph(transcripts[utt])

        found = search_graphs(list(transcripts), graph_of, scores_of, self._outputs, posteriors)
        for utt, words in found:
            yield utt, words and [word for word in words if not word.filler]

    def best_pdfs(
        self,
        transcripts: Mapping[str, Slots],
        backend: Backend,
        scored: Iterable[tuple[str, Matrix]],
    ) -> Iterator[Ints]:
        """Yield the pdf of each frame of each utterance, as the first pass of fMLLR.

        An unknown word counts as silence, which fMLLR learns little from.
        """
        silence = self._outputs.hmms.pdfs_of(SILENCE_PHONE)[0]
        for utt, scores in scored:
            graph = expand_phone_graph(self._graph(transcripts[utt])[0], self._outputs)
            search = Searcher([graph], ALIGNMENT_WEIGHTS, _FIRST_PASS_BEAMS, backend)
            (lattice,) = search([with_unknown_phone(scores, self._outputs.frame_seconds)])
            labels = lattice.label[best_arcs(lattice)].astype(int)
            yield np.where(labels < scores.shape[1], labels, silence)[labels >= 0]
