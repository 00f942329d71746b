"""Lexica from counts: Kaldi's pronunciation probabilities and Wester's equation 2."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from pronvar.evidence.observations import FormCounts, Observations
from pronvar.evidence.respelling import Respeller
from pronvar.lexicon.model import Lexicon, Phones, Variant, normalized
from pronvar.progress import examples, note

FormWeights = Mapping[str, Mapping[Phones, float]]


def with_forms(
    respeller: Respeller, weights: FormWeights, counts: FormWeights, origin: str
) -> Lexicon:
    """Give each word of `weights` those forms, which must include the ones it has.

    Variants that differ in stress alone share their form's weight and count.
    """
    new = [
        (w, form) for w, own in weights.items() for form in own if form not in respeller.forms(w)
    ]
    spelled = dict(zip(new, respeller.restore(new), strict=True))
    changes = {}
    for word, own in weights.items():
        seen, forms = counts.get(word, {}), respeller.forms(word)
        variants = []
        for variant in respeller.lexicon[word]:
            form = respeller.reduce(variant.phones)
            part = variant.weight / sum(twin.weight for twin in forms[form])
            variants.append(
                variant._replace(weight=own[form] * part, tokens=seen.get(form, 0) * part)
            )
        for form in sorted(own.keys() - forms.keys(), key=lambda form: (-own[form], form)):
            variants.append(Variant(spelled[word, form], own[form], origin, seen.get(form, 0)))
        changes[word] = variants
    return respeller.lexicon.updated(changes)


def base_probabilities(respeller: Respeller, word: str) -> dict[Phones, float]:
    probabilities: dict[Phones, float] = defaultdict(float)
    for variant in normalized(respeller.lexicon[word], "sum"):
        probabilities[respeller.reduce(variant.phones)] += variant.weight
    return probabilities


def merge_with_base(
    respeller: Respeller, counts: FormWeights, origin: str, estimates: FormWeights | None = None
) -> Lexicon:
    """Wester's equation 2: the mean of a form's observed and base probabilities.

    `estimates` stand in for counts where a word was never heard.
    """
    weights = {}
    for word, own in {**(estimates or {}), **counts}.items():
        merged = {form: p / 2 for form, p in base_probabilities(respeller, word).items()}
        total = sum(own.values())
        for form, count in own.items():
            merged[form] = merged.get(form, 0) + count / total / 2
        weights[word] = merged
    return with_forms(respeller, weights, counts, origin)


def frequent(
    respeller: Respeller, counts: FormCounts, min_count: int, max_variants: int | None
) -> FormCounts:
    """Drop new forms heard too rarely, and all but the `max_variants` commonest new ones."""
    kept = {}
    for word, own in counts.items():
        known = respeller.forms(word)
        new = sorted(
            (f for f in own if f not in known and own[f] >= min_count), key=lambda f: (-own[f], f)
        )
        if forms := [*(form for form in known if form in own), *new[:max_variants]]:
            kept[word] = Counter({form: own[form] for form in forms})
    return kept


def pronunciation_probabilities(observations: Observations) -> Lexicon:
    """As Kaldi's dict_dir_add_pronprobs.sh: add one to each variant's count. Adds no variant."""
    respeller, lexicon = observations.respeller, observations.lexicon
    counts: FormCounts = defaultdict(Counter)
    for word, canonical, _, count in observations.triples:
        counts[word][canonical] += count
    if strays := {w for w, own in counts.items() if own.keys() - respeller.forms(w).keys()}:
        note(
            f"warning: canonical forms of {len(strays)} words are not in the lexicon and are "
            f"not counted ({examples(strays)})"
        )
    changes = {}
    for word, own in lexicon.uniform().items():
        if word in counts:
            forms = [respeller.reduce(variant.phones) for variant in own]
            shares = [counts[word][form] / forms.count(form) for form in forms]
            own = tuple(
                v._replace(weight=n + 1, tokens=n) for v, n in zip(own, shares, strict=True)
            )
        changes[word] = normalized(own, "sum")
    return lexicon.updated(changes)
