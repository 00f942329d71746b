"""Word lattices for utterances: plain, weighted by speaking mode, or with an oracle's variants."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pronvar.decode.graph import Graph
from pronvar.decode.lattice import Lattice, Weights, arc_frames, best_arcs
from pronvar.decode.search import Beams, Searcher, batches, to_fsa
from pronvar.decode.steady_frames import in_frames, joined, run_starts
from pronvar.decode.word_graph import EVEN_SILENCE, Entry, WordGraph, compile_entries, model_entries
from pronvar.evidence.coding import Ints
from pronvar.evidence.posteriors import SILENCE, Posteriors
from pronvar.evidence.timed import Timed
from pronvar.files.ark import Matrix
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lm.arpa import NgramModel
from pronvar.progress import progress
from pronvar.variants.rule_probabilities import RuleModel

Lattices = Iterator[tuple[str, Lattice]]
_ORACLE_GROUP = 20  # utterances that share one compiled graph


@dataclass
class Recognizer:
    graph: WordGraph
    posteriors: Posteriors
    weights: Weights
    beams: Beams

    def _runs(self, utt: str) -> Ints:
        return run_starts(self.posteriors[utt], self.beams.min_start)

    def _scores(self, utt: str) -> Matrix:
        return joined(self.posteriors.scores(utt, self.weights.prior), self._runs(utt))

    def _search(self, search: Searcher, utts: Sequence[str], scores: Sequence[Matrix]) -> Lattices:
        for utt, lattice in zip(utts, search(scores), strict=True):
            yield utt, in_frames(lattice, self._runs(utt))

    def _searcher(self, graphs: Iterable[Graph]) -> Searcher:
        return Searcher(
            [to_fsa(graph, self.weights) for graph in graphs], self.beams.under(self.weights)
        )

    def lattices(self, utterances: Sequence[str]) -> Lattices:
        search = self._searcher([self.graph.graph])
        for utts, scores in batches(progress(utterances, "decoding"), self._scores):
            yield from self._search(search, utts, scores)

    def timed_words(self, lattice: Lattice) -> list[Timed]:
        """The best path's tokens. A tag may lie anywhere in its word, so the phones are counted."""
        path, outputs = best_arcs(lattice), self.posteriors.outputs
        entering = path[lattice.label[path] % 2 == 0]
        starts = [*arc_frames(lattice)[entering].tolist(), int(lattice.frames[path].sum())]
        spoken = [outputs.phones[label // 2] for label in lattice.label[entering]]
        speech = [span for span, p in zip(pairwise(starts), spoken, strict=True) if p != SILENCE]
        words = []
        for word, phones in (
            self.graph.entries[tag - 1] for tag in lattice.tag[path].tolist() if tag
        ):
            count = sum(phone != SILENCE for phone in phones)
            words.append(
                Timed(
                    word,
                    speech[0][0] * outputs.frame_seconds,
                    speech[count - 1][1] * outputs.frame_seconds,
                )
            )
            speech = speech[count:]
        return words

    def by_speaking_mode(
        self,
        first_pass: Lattices,
        lexicon: Lexicon,
        model: RuleModel,
        prosody: Mapping[str, Matrix],
    ) -> Lattices:
        """The second pass: each hypothesized token's variants get the weights of its own mode."""
        outputs, tags = (
            self.posteriors.outputs,
            {entry: tag for tag, entry in enumerate(self.graph.entries, 1)},
        )
        phone_map = outputs.phone_map(lexicon)
        assert model.durations  # the caller has checked that the model has the mode level
        for utt, lattice in first_pass:
            words = self.timed_words(lattice)
            times = (arc_frames(lattice) + 0.5) * outputs.frame_seconds
            change = np.zeros(len(times), np.float32)
            for span, mode in zip(
                words, model.durations.mode_features(words, lexicon, prosody[utt]), strict=True
            ):
                if span.label not in model.words:
                    continue
                weights = model.weights(span.label, "mode", mode)
                scale = max(v.weight for v in lexicon[span.label]) / max(weights)
                variants = [
                    v._replace(weight=w * scale)
                    for v, w in zip(lexicon[span.label], weights, strict=True)
                ]
                by_tag = np.zeros(len(tags) + 1, np.float32)
                for old, new in zip(
                    *(
                        model_entries(span.label, own, phone_map)
                        for own in (lexicon[span.label], variants)
                    ),
                    strict=True,
                ):
                    by_tag[tags[old[:2]]] = math.log(new.weight / old.weight)
                change += by_tag[lattice.tag] * ((times > span.start) & (times < span.end))
            yield (
                utt,
                lattice._replace(
                    graph_score=lattice.graph_score + change,
                    score=lattice.score + np.float32(self.weights.lm) * change,
                ),
            )

    def with_oracle(
        self,
        utterances: Sequence[str],
        lexicon: Lexicon,
        model: NgramModel,
        said: Mapping[str, set[tuple[str, Phones]]],
    ) -> Lattices:
        """Cheating: each utterance may also use the forms that were observed in it.

        Tags are those of the plain graph, where the word's first entry stands for a new form.
        """
        plain = {entry: tag for tag, entry in enumerate(self.graph.entries, 1)}
        first_tag = {word: tag for (word, _), tag in reversed(plain.items())}
        phone_map, grammar = self.posteriors.outputs.phone_map(lexicon), model.automaton(first_tag)
        entries = [
            entry
            for word in sorted(first_tag)
            for entry in model_entries(word, lexicon[word], phone_map)
        ]
        groups = defaultdict(list)
        place = {
            utt: i // _ORACLE_GROUP for i, utt in enumerate(self.posteriors.utterances)
        }  # whatever the jobs
        for utt in self.posteriors.utterances:
            groups[place[utt]].append(utt)
        for group in progress(sorted({place[utt] for utt in utterances}), "decoding"):
            new = sorted(
                {
                    (w, p)
                    for utt in groups[group]
                    for w, p in said.get(utt, ())
                    if p and w in first_tag
                }
                - plain.keys()
            )
            compiled = compile_entries(
                entries + [Entry(w, p, 1.0, EVEN_SILENCE) for w, p in new],
                lexicon,
                grammar,
                self.posteriors.outputs,
            )
            as_plain = np.array(
                [0, *(plain.get(entry) or first_tag[entry[0]] for entry in compiled.entries)]
            )
            graph, utts = compiled.graph, [utt for utt in utterances if place[utt] == group]
            allowed = (
                np.array(
                    [True] * (len(entries) + 1) + [entry in said.get(utt, ()) for entry in new]
                )[graph.tag]
                for utt in utts
            )
            search = self._searcher(
                Graph(*(c[own] for c in graph._replace(tag=as_plain[graph.tag]))) for own in allowed
            )
            yield from self._search(search, utts, list(map(self._scores, utts)))
