"""Train a RuleModel from a forced alignment, and test it on held-out speakers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pronvar.errors import InputError
from pronvar.evidence.coding import Floats, Ints
from pronvar.evidence.observations import Observations
from pronvar.evidence.timed import Timed
from pronvar.io.ark import Matrix
from pronvar.io.cells import escaped_cell
from pronvar.io.reading import numbered_fields
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.spelling import stress_of, without_position
from pronvar.variants.mode import rule_trees
from pronvar.variants.mode.features import MODE_FEATURES, Durations
from pronvar.variants.mode.model import LEVELS, RuleModel
from pronvar.variants.rules import expansion
from pronvar.variants.rules.expansion import DEFAULT_MAX_VARIANTS, RULES_ORIGIN, Derivation, Site
from pronvar.variants.rules.rule import Rule

COLUMNS = ("utt", "speaker", "start", "end", "observed_times")
Report = dict[str, dict[str, float | None]]  # by rule, then by column
_FOLDS = 5
_WORD_FEATURES = (
    "starts the word",
    "ends the word",
    "stress here",
    "stress before",
    "stress after",
    "log word count",
    "function word",
)


def _site_features(site: Site, phones: Phones, classes: PhoneClasses) -> list[float]:
    """Return the classes of the phones before, at and after a site, then five _WORD_FEATURES."""

    def stress(stretch: Sequence[str]) -> float:
        """Return the stress of the first vowel: 1 with stress, 0 without, -1 for no vowel."""
        vowel = next((phone for phone in stretch if "syllabic" in classes.of(phone)), None)
        return -1 if vowel is None else stress_of(vowel) not in ("", "0")

    before = phones[: site.start][::-1]
    here = phones[site.start : site.end]
    after = phones[site.end :]
    context = [
        bool(part) and name in classes.of(part[0])
        for part in (before, here, after)
        for name in classes.names
    ]
    return [*context, not before, not after, stress(here), stress(before), stress(after)]


def _derivations(
    expanded: Lexicon, rules: Sequence[Rule], classes: Path | None
) -> dict[str, list[Derivation]]:
    """Return the derivation of each variant, for each word to which the rules added any."""
    base = expanded.updated(
        {w: [v for v in variants if v.origin != RULES_ORIGIN] for w, variants in expanded.items()}
    )
    respeller = expansion.rule_respeller(base, rules, classes)
    found = {}
    for word, variants in expanded.items():
        if len(variants) == len(base[word]):
            continue
        cap = max(DEFAULT_MAX_VARIANTS, len(variants))
        derivations, _ = expansion.derive(word, respeller, rules, cap)
        spelled = [variant.phones for variant in base[word]]
        spelled += respeller.restore([(word, d.phones) for d in derivations if d.used])
        by_phones: dict[Phones, Derivation] = {}
        for phones, derivation in zip(spelled, derivations, strict=True):
            by_phones.setdefault(phones, derivation)
        if any(variant.phones not in by_phones for variant in variants):
            raise InputError(
                f"the rules do not give all variants of {word!r}; use the --rules, --dialect and "
                "--phone-classes that made this lexicon"
            )
        found[word] = [by_phones[variant.phones] for variant in variants]
    if not found:
        raise InputError(
            "the lexicon has no rule variants; give the dict dir of `learn --method rules`"
        )
    return found


def _describe(
    derivations: Sequence[Derivation], word_features: list[float], classes: PhoneClasses
) -> dict[str, Any]:
    """Return one word's sites and variants, as `RuleModel.words` holds them."""
    sites: list[tuple[str, list[float]]] = []
    first_site: dict[Phones, int] = {}  # by base form
    variants = []
    for _, base, base_sites, used in derivations:
        if base.phones not in first_site:
            first_site[base.phones] = len(sites)
            phones = tuple(map(without_position, base.phones))
            for site in base_sites:
                features = map(int, _site_features(site, phones, classes))
                sites.append((site.rule.name, [*features, *word_features]))
        first = first_site[base.phones]
        applied = [first + i for i in sorted(used)]
        skipped = [first + i for i in range(len(base_sites)) if i not in used]
        variants.append((base.weight, applied, skipped))
    return {"sites": sites, "variants": variants}


def _modes(
    tokens: pd.DataFrame,
    lexicon: Lexicon,
    durations: Durations,
    prosody: Mapping[str, Matrix] | None,
) -> Floats:
    """Return the speaking mode of each token, as a (tokens, MODE_FEATURES) array."""
    modes = np.zeros((len(tokens), len(MODE_FEATURES)))
    spans = list(map(Timed, tokens["word"], tokens["start"], tokens["end"]))
    for utt, rows in tokens.groupby("utt", observed=True).indices.items():
        frames = prosody[utt] if prosody else None
        modes[rows] = durations.mode_features([spans[i] for i in rows], lexicon, frames)
    return modes


def _word_descriptions(
    derivations: Mapping[str, Sequence[Derivation]], aligned: Observations, function_words: Path
) -> dict[str, dict[str, Any]]:
    counts = Counter(aligned.tokens["word"])
    closed_class = {w.casefold() for _, fields in numbered_fields(function_words) for w in fields}
    descriptions = {}
    for word in derivations:
        parts = map(str.casefold, aligned.lexicon.plain_words([word]))
        features = [round(math.log1p(counts[word]), 3), int(closed_class.issuperset(parts))]
        descriptions[word] = _describe(derivations[word], features, aligned.respeller.classes)
    return descriptions


def speaker_folds(tokens: pd.DataFrame) -> Ints:
    """Return each token's fold: by speaker, with too few speakers by utterance, or else by row."""
    columns = (tokens[name] for name in ("speaker", "utt") if name in tokens)
    groups = next((column for column in columns if column.nunique() >= _FOLDS), tokens.index)
    return pd.factorize(np.asarray(groups), sort=True)[0] % _FOLDS


def _samples(
    tokens: pd.DataFrame, aligned: Observations, words: Mapping[str, dict[str, Any]], modes: Floats
) -> dict[str, list[list[float]]]:
    """Return, by rule, a row for each spoken site: whether it applied, its fold, its features."""
    samples = defaultdict(list)
    rows = zip(tokens["word"], tokens["observed"], speaker_folds(tokens), modes, strict=True)
    for word, cell, fold, mode in rows:
        if word not in words:
            continue
        forms = [aligned.respeller.reduce(variant.phones) for variant in aligned.lexicon[word]]
        if aligned.form(cell) in forms:
            _, applied, skipped = words[word]["variants"][forms.index(aligned.form(cell))]
            for site in applied + skipped:
                rule, features = words[word]["sites"][site]
                samples[rule].append([site in applied, fold, *features, *mode])
    return samples


def train_rule_model(
    aligned: Observations,
    rules: Sequence[Rule],
    classes_path: Path | None,
    function_words: Path,
    prosody: Mapping[str, Matrix] | None,
) -> tuple[RuleModel, Report]:
    """Train a tree for each rule and level, and return the model and its cross-validation report.

    `aligned` must come from a forced alignment with the lexicon that `rules` expanded. Without
    word times the model has no mode level.
    """
    lexicon = aligned.lexicon
    known = [word in lexicon for word in aligned.tokens["word"]]
    tokens = aligned.tokens[known].reset_index(drop=True)
    words = _word_descriptions(_derivations(lexicon, rules, classes_path), aligned, function_words)
    classes = aligned.respeller.classes.names
    names = [f"{place} is {name}" for place in ("left", "target", "right") for name in classes]
    names += _WORD_FEATURES
    widths = {"rule": 0, "word": len(names)}  # how many of the features each level may ask about
    names += MODE_FEATURES
    durations, modes = None, np.zeros((len(tokens), 0))
    if {"utt", "start", "end"} <= set(tokens) and tokens[["start", "end"]].notna().all(axis=None):
        widths["mode"] = len(names)
        durations = Durations.from_tokens(tokens, lexicon)
        modes = _modes(tokens, lexicon, durations, prosody)
    samples = _samples(tokens, aligned, words, modes)
    model = RuleModel(names, words, {level: {} for level in widths}, durations)
    report: Report = {}
    for rule in rules:
        table = np.array(samples[rule.name], float).reshape(-1, 2 + max(widths.values()))
        applied, folds, features = table[:, 0], table[:, 1], table[:, 2:]
        figures = report[rule.name] = {"sites": len(table), "applied": int(applied.sum())}
        for level, width in widths.items():
            asked = features[:, :width]
            model.trees[level][rule.name] = rule_trees.grow(asked, applied)
            scores = rule_trees.held_out(asked, applied, folds) if len(table) else (None, None)
            figures[f"accuracy {LEVELS[level]}"], figures[f"loss {LEVELS[level]}"] = scores
    return model, report


def report_lines(report: Report) -> Iterator[str]:
    """Yield the report as a TSV table with a header and a row for each rule. None is left blank."""
    yield "\t".join(("rule", *next(iter(report.values()))))
    for rule, row in report.items():
        cells = ("" if value is None else f"{value:.4g}" for value in row.values())
        yield "\t".join((escaped_cell(rule), *cells))
