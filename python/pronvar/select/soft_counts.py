"""Weights from soft counts that back off to the trees, and the variants that a budget allows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pronvar.evidence.coding import Floats
from pronvar.evidence.respelling import Respeller
from pronvar.lexicon.model import BASE, Lexicon
from pronvar.variants.candidates import Pool
from pronvar.variants.counts import with_forms

_EM_STEPS = 2
_UNHEARD_TOKENS = 0.5  # how often a word that was never heard is expected


class Estimate(NamedTuple):
    """A word's chosen candidates, by their place in the pool."""

    weights: dict[int, float]
    tokens: int


def soft_weights(priors: Floats, likelihoods: Floats, prior_tokens: float) -> Floats:
    """A few steps of MAP EM, with `prior_tokens` imagined tokens spread as the `priors` are."""
    weights = priors
    for _ in range(_EM_STEPS):
        joint = likelihoods * weights + 1e-300
        counts = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0)
        weights = (counts + prior_tokens * priors) / (len(likelihoods) + prior_tokens)
    return weights


def estimate(pool: Pool, likelihoods: Mapping[str, Floats], new_variants: int, prior_tokens: float) -> dict[str, Estimate]:
    """All base forms, and the `new_variants` others that the most tokens are expected to use."""
    estimates, offers = {}, []
    for word, own in pool.items():
        heard = likelihoods.get(word, np.zeros((0, len(own))))
        weights = soft_weights(np.array([c.prior for c in own]), heard, prior_tokens).tolist()
        estimates[word] = Estimate({i: weights[i] for i, c in enumerate(own) if c.origin == BASE}, len(heard))
        offers += [(-weights[i] * (len(heard) + _UNHEARD_TOKENS), word, i, weights[i]) for i, c in enumerate(own) if c.origin != BASE]
    for _, word, i, weight in sorted(offers)[: max(0, new_variants)]:
        estimates[word].weights[i] = weight
    return estimates


def as_lexicon(respeller: Respeller, pool: Pool, estimates: Mapping[str, Estimate]) -> Lexicon:
    chosen = {word: {pool[word][i].form: (pool[word][i], weight) for i, weight in own.weights.items()} for word, own in estimates.items()}
    weights = {word: {form: weight for form, (_, weight) in own.items()} for word, own in chosen.items()}
    counts = {word: {form: c.tokens for form, (c, _) in own.items()} for word, own in chosen.items()}
    lexicon = with_forms(respeller, weights, counts, "")
    return lexicon.updated(
        {word: [v._replace(origin=v.origin or own[respeller.reduce(v.phones)][0].origin) for v in lexicon[word]] for word, own in chosen.items()}
    ).normalized("max")
