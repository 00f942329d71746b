"""Interpolated modified Kneser-Ney (Chen and Goodman, 1999).

Kaldi's trainer and its ports leave out words that the text lacks. Here the unigrams are
interpolated with a uniform distribution, so that every word of the lexicon can be recognized.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from pronvar.errors import InputError
from pronvar.lm.arpa import BEGIN, END, NEVER, Ngram, NgramModel

MOST_BIGRAMS = 50_000  # for a model that is searched with many variants a word
_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


def discounts(counts: Iterable[int]) -> Sequence[float]:
    """Return the discounts for n-grams seen once, twice, and more often.

    `counts` has the count of each n-gram of one order. Where they are too few for an estimate, or
    it is not positive, fixed discounts stand in.
    """
    n = Counter(counts)
    if not all(n[k] for k in (1, 2, 3, 4)):
        return _FALLBACK_DISCOUNTS
    y = n[1] / (n[1] + 2 * n[2])
    found = [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
    return found if min(found) > 0 else _FALLBACK_DISCOUNTS


def _adjusted_counts(sentences: Iterable[Iterable[str]], order: int) -> list[Counter[Ngram]]:
    """Return the Kneser-Ney counts of the n-grams, indexed by their length.

    They are raw counts at the top order and after <s>, else numbers of distinct left neighbours.
    """
    counts: list[Counter[Ngram]] = [Counter() for _ in range(order + 1)]
    for words in sentences:
        padded = (BEGIN, *words, END)
        for end in range(2, len(padded) + 1):
            ngram = padded[max(0, end - order) : end]
            counts[len(ngram)][ngram] += 1
    for length in range(order, 1, -1):
        counts[length - 1].update(ngram[1:] for ngram in counts[length])
    return counts


def train_kneser_ney(
    sentences: Iterable[Iterable[str]],
    order: int,
    vocabulary: Iterable[str] = (),
    most: int | None = None,
) -> NgramModel:
    """Estimate a model over the words of the sentences and of `vocabulary`.

    Up to `most` n-grams of the highest order stay, by count. The others' mass backs off. Raise
    InputError if there is no text.
    """
    counts = _adjusted_counts(sentences, order)
    if not counts[1]:
        raise InputError("there is no text to train a language model on")
    words = {*vocabulary, *(word for (word,) in counts[1])}
    probabilities: dict[Ngram, float] = {(): 1 / len(words)}
    backoffs: dict[Ngram, float] = {}
    for level in counts[1:]:
        taken = discounts(level.values())
        prunes = most and order > 1 and level is counts[-1] and len(level) > most
        too_rare = sorted(level.values(), reverse=True)[most] if most and prunes else 0
        totals: Counter[Ngram] = Counter()
        freed: dict[Ngram, float] = defaultdict(float)
        for ngram, count in level.items():
            totals[ngram[:-1]] += count
            freed[ngram[:-1]] += taken[min(count, 3) - 1] if count > too_rare else count
        backoffs.update({history: mass / totals[history] for history, mass in freed.items()})
        for ngram, count in (item for item in level.items() if item[1] > too_rare):
            discounted = (count - taken[min(count, 3) - 1]) / totals[ngram[:-1]]
            probabilities[ngram] = discounted + backoffs[ngram[:-1]] * probabilities[ngram[1:]]
    unseen = probabilities.pop(()) * backoffs.pop(())
    log_probs: dict[Ngram, float] = {(word,): math.log10(unseen) for word in sorted(words)}
    log_probs[(BEGIN,)] = NEVER
    log_probs.update({ngram: math.log10(p) for ngram, p in probabilities.items()})
    return NgramModel(log_probs, {history: math.log10(mass) for history, mass in backoffs.items()})
