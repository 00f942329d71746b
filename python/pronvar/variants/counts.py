"""Lexica from counts: Kaldi's pronunciation probabilities and Wester's equation 2."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from pronvar.evidence.observations import FormCounts, Observations
from pronvar.evidence.respelling import Respeller, base_probabilities
from pronvar.lexicon.model import Lexicon, Phones, Variant, normalized
from pronvar.progress import examples, note

FormWeights = Mapping[str, Mapping[Phones, float]]


def with_forms(
    respeller: Respeller,
    weights: FormWeights,
    counts: FormWeights,
    origin: str | Mapping[str, Mapping[Phones, str]],
) -> Lexicon:
    """Return the respeller's lexicon with the forms and weights of `weights` for those words.

    A word's forms must include the ones it has. New variants get `origin`, which is one for all or
    given by word and form, and `counts` gives each variant its token count. Variants that differ
    in stress alone share their form's weight and count.
    """
    changes: dict[str, list[Variant]] = {}
    new = []
    for word, form_weights in weights.items():
        seen, forms = counts.get(word, {}), respeller.forms(word)
        variants = changes[word] = []
        for variant in respeller.lexicon[word]:
            form = respeller.reduce(variant.phones)
            part = variant.weight / sum(twin.weight for twin in forms[form])
            weight, tokens = form_weights[form] * part, seen.get(form, 0) * part
            variants.append(variant._replace(weight=weight, tokens=tokens))
        added = sorted(form_weights.keys() - forms.keys(), key=lambda f: (-form_weights[f], f))
        new += [(word, form) for form in added]
    for (word, form), phones in zip(new, respeller.restore(new), strict=True):
        source = origin if isinstance(origin, str) else origin[word][form]
        tokens = counts.get(word, {}).get(form, 0)
        changes[word].append(Variant(phones, weights[word][form], source, tokens))
    return respeller.lexicon.updated(changes)


def merge_with_base(
    respeller: Respeller, counts: FormWeights, origin: str, estimates: FormWeights | None = None
) -> Lexicon:
    """Weight each form by the mean of its observed and base probabilities (Wester's equation 2).

    `estimates` stand in for counts where a word was never observed.
    """
    weights = {}
    for word, form_counts in {**(estimates or {}), **counts}.items():
        merged = {form: p / 2 for form, p in base_probabilities(respeller, word).items()}
        total = sum(form_counts.values())
        for form, count in form_counts.items():
            merged[form] = merged.get(form, 0) + count / total / 2
        weights[word] = merged
    return with_forms(respeller, weights, counts, origin)


def frequent(
    respeller: Respeller, counts: FormCounts, min_count: int, max_variants: int | None
) -> FormCounts:
    """Drop new forms with under `min_count` tokens, and all but the `max_variants` commonest.

    Forms that the lexicon already has keep their counts. A `max_variants` of None sets no limit.
    """
    kept = {}
    for word, form_counts in counts.items():
        known = respeller.forms(word)
        new = [form for form, n in form_counts.items() if form not in known and n >= min_count]
        new.sort(key=lambda form: (-form_counts[form], form))
        if forms := [*(form for form in known if form in form_counts), *new[:max_variants]]:
            kept[word] = Counter({form: form_counts[form] for form in forms})
    return kept


def pronunciation_probabilities(observations: Observations) -> Lexicon:
    """Estimate pronunciation probabilities as Kaldi's dict_dir_add_pronprobs.sh does.

    One is added to each variant's count, and each word's weights sum to 1. No variant is added.
    A word without tokens keeps its weights, as in MFA, where Kaldi's script would make them equal.
    """
    respeller, lexicon = observations.respeller, observations.lexicon
    counts: FormCounts = defaultdict(Counter)
    for word, canonical, _, count in observations.triples:
        counts[word][canonical] += count
    if strays := {w for w in counts if counts[w].keys() - respeller.forms(w).keys()}:
        note(
            f"warning: canonical forms of {len(strays)} words are not in the lexicon and are "
            f"not counted ({examples(strays)})"
        )
    changes = {}
    for word, variants in lexicon.items():
        if word in counts:
            forms = [respeller.reduce(variant.phones) for variant in variants]
            shares = [counts[word][form] / forms.count(form) for form in forms]
            variants = tuple(
                v._replace(weight=n + 1, tokens=n) for v, n in zip(variants, shares, strict=True)
            )
        changes[word] = normalized(variants, "sum")
    return lexicon.updated(changes)
