"""Weights from soft counts that back off to the trees, and the variants that a budget allows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pronvar.auto.candidates import Pool
from pronvar.auto.settings import CONTEXT_FREE, EM_STEPS, Settings
from pronvar.evidence.coding import Floats
from pronvar.evidence.respelling import Respeller
from pronvar.lexicon.model import BASE, Lexicon
from pronvar.variants.counts import with_forms


class Estimate(NamedTuple):
    """A word's chosen candidates, by their place in the pool."""

    weights: dict[int, float]
    tokens: float


def soft_weights(priors: Floats, likelihoods: Floats, prior_tokens: float) -> Floats:
    """A few steps of MAP EM, with `prior_tokens` imagined tokens spread as the `priors` are."""
    weights = priors
    for _ in range(EM_STEPS):
        joint = likelihoods * weights + 1e-300
        counts = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0)
        weights = (counts + prior_tokens * priors) / (len(likelihoods) + prior_tokens)
    return weights


class Evidence(NamedTuple):
    """`likelihoods[word]` has a row for each token, and a column for each of its candidates."""

    respeller: Respeller
    pool: Pool
    likelihoods: Mapping[str, Floats]
    settings: Settings = CONTEXT_FREE
    kept_shares: Mapping[str, float] = {}  # of a word's tokens, where only a sample has rows

    def estimates(self) -> dict[str, Estimate]:
        """All base forms, and the others that the most tokens are expected to use."""
        estimates, offers = {}, []
        for word, own in self.pool.items():
            heard = self.likelihoods.get(word, np.zeros((0, len(own))))
            priors = np.array([c.prior for c in own])
            weights = soft_weights(priors, heard, self.settings.prior_tokens).tolist()
            spoken = len(heard) / self.kept_shares.get(word, 1.0)
            estimates[word] = Estimate(
                {i: weights[i] for i, c in enumerate(own) if c.origin == BASE}, spoken
            )
            uses = spoken + self.settings.unheard_tokens
            offers += [
                (-weights[i] * uses, word, i, weights[i])
                for i, c in enumerate(own)
                if c.origin != BASE
            ]
        base, tokens = self.respeller.lexicon, sum(own.tokens for own in estimates.values())
        # A large lexicon with little speech cannot support its whole allowance.
        budget = min(self.settings.vars_per_word * len(base) - base.num_variants, tokens)
        for _, word, i, weight in sorted(offers)[: max(0, int(budget))]:
            estimates[word].weights[i] = weight
        return estimates

    def lexicon(self, estimates: Mapping[str, Estimate]) -> Lexicon:
        chosen = {
            w: {self.pool[w][i].form: self.pool[w][i] for i in own.weights}
            for w, own in estimates.items()
        }
        weights = {
            w: dict(zip(chosen[w], own.weights.values(), strict=True))
            for w, own in estimates.items()
        }
        counts = {w: {form: c.tokens for form, c in own.items()} for w, own in chosen.items()}
        lexicon = with_forms(self.respeller, weights, counts, origin="")
        reduce = self.respeller.reduce
        named = {
            w: [v._replace(origin=v.origin or own[reduce(v.phones)].origin) for v in lexicon[w]]
            for w, own in chosen.items()
        }
        return (
            lexicon.updated(named).normalized("max").with_silence_probs_of(self.respeller.lexicon)
        )
