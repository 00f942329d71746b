"""The two scores that Vosk adds up for a word sequence: the acoustic model's and the LM's."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pronvar.acoustic.posteriors import SILENCE, Posteriors
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.decode.beams import EXACT
from pronvar.decode.expansion import expand_phone_graph
from pronvar.decode.lattice import Weights, best_arcs
from pronvar.decode.search import Searcher
from pronvar.io.ark import Matrix
from pronvar.lexicon.model import Phones
from pronvar.lexicon.phone_graph import NO_WORD, PhoneGraph, WordModel
from pronvar.lm.backoff_fst import NO_STATE, step

_MOST_AFTER_A_WORD = 0.5  # as in `LanguageModel.with_phrases`


def acoustic_score(
    words: Sequence[WordModel], frames: Matrix, scores: Posteriors
) -> tuple[float, list[Phones]]:
    """Force-align the words with `frames`, and return the log score and each word's phones.

    The score is -inf if the frames are too few.
    """
    graph = PhoneGraph.from_words(words, SILENCE)
    search = Searcher([expand_phone_graph(graph, scores.outputs)], Weights(), EXACT, scores.backend)
    (lattice,) = search([frames])
    path, forms = best_arcs(lattice), list[Phones]([()] * len(words))
    for node in lattice.tag[path] - 1:
        if node >= 0 and graph.words[node] != NO_WORD:
            forms[graph.words[node]] += (graph.phones[node],)
    return float(lattice.score[path].sum()) if len(path) else -math.inf, forms


class Boost(NamedTuple):
    """What `pronvar adapt` would raise in the language model."""

    probability: float = 1.0
    words: Collection[str] = ()  # whose unigram gets `probability`
    pairs: Collection[tuple[str, str]] = ()  # of a phrase, which get it together
    after_any_history: bool = False  # as a sentence of --text has it, without backing off


NO_BOOST = Boost()


def lm_score(
    lm: LanguageModel, words: Sequence[str], ends_sentence: bool, boost: Boost = NO_BOOST
) -> float:
    """Return the words' log probability from the start of a sentence, as it would be with `boost`.

    Building the boosted model would take seconds. But a boost only raises unigrams and bigrams,
    and Vosk's search may always back off to those, so a word's score is the best of three: the
    one that it has, a back-off to its raised bigram, and a back-off to its raised unigram.
    """
    model, total, least = lm.backoff, 0.0, math.log(boost.probability)
    state = int(model.start[0])
    for previous, word in zip(("", *words), words, strict=False):
        costs, history = [0.0], state  # of backing off, to each shorter history in turn
        while model.shorter[history] != NO_STATE:
            costs.append(costs[-1] + float(model.backoff_scores[history]))
            history = int(model.shorter[history])
        state, score = step(model, state, lm.ids.get(word, len(lm.words)))
        if word in boost.words:
            score = max(score, least + (0 if boost.after_any_history else costs[-1]))
        if (previous, word) in boost.pairs:
            unigram = max(lm.probability(previous), boost.probability * (previous in boost.words))
            bigram = boost.probability / max(unigram, boost.probability / _MOST_AFTER_A_WORD)
            to_bigram = costs[max(0, len(costs) - 2)]
            score = max(score, math.log(bigram) + to_bigram)
        total += score
    return total + (step(model, state, 0)[1] if ends_sentence else 0)
