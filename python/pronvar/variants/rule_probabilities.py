"""Finke and Waibel's p(r), p(r | w) and p(r | w, m), and the variant weights of their section 6."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pronvar.errors import InputError
from pronvar.evidence.coding import Floats
from pronvar.evidence.observations import Observations
from pronvar.evidence.timed import Timed
from pronvar.files.ark import Matrix
from pronvar.files.reading import numbered_fields, read_json
from pronvar.files.writing import write_json
from pronvar.lexicon.model import Lexicon, Phones
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.spelling import stress_of, without_position
from pronvar.variants import rule_trees
from pronvar.variants.rule import Rule
from pronvar.variants.rules import (
    DEFAULT_MAX_VARIANTS,
    RULES_ORIGIN,
    Derivation,
    Site,
    derive,
    rule_respeller,
)
from pronvar.variants.speaking_mode import MODE_FEATURES, Durations

MODEL_FILE = "rule_model.json"
ENGLISH_FUNCTION_WORDS = Path(__file__).parent.parent / "data" / "function_words.txt"
LEVELS = {"rule": "p(r)", "word": "p(r|w)", "mode": "p(r|w,m)"}
COLUMNS = ("utt", "speaker", "start", "end", "observed_times")
_FORMAT, _VERSION = "pronvar-rule-model", 1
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
    def stress(stretch: Sequence[str]) -> float:
        """Of the first vowel: 1 with stress, 0 without, -1 for none."""
        vowel = next((phone for phone in stretch if "syllabic" in classes.of(phone)), None)
        return -1 if vowel is None else stress_of(vowel) not in ("", "0")

    before, here, after = (
        phones[: site.start][::-1],
        phones[site.start : site.end],
        phones[site.end :],
    )
    context = [
        bool(part) and name in classes.of(part[0])
        for part in (before, here, after)
        for name in classes.names
    ]
    return [*context, not before, not after, stress(here), stress(before), stress(after)]


@dataclass
class RuleModel:
    """`words[word]` has `sites`, each a rule and its features, and `variants`.

    A variant has its phones, its base form's weight, and the sites applied and skipped.
    """

    feature_names: list[str]
    words: dict[str, dict[str, Any]]
    trees: dict[str, dict[str, rule_trees.Tree]]  # by level, then by rule
    durations: Durations | None

    def weights(self, word: str, level: str, mode: Sequence[float] | Floats = ()) -> list[float]:
        """P(variant | word), in the lexicon's order."""
        own = self.words[word]
        chances = [
            rule_trees.predict(self.trees[level][rule], [*features, *mode])
            for rule, features in own["sites"]
        ]
        products = [
            base
            * math.prod(chances[i] for i in applied)
            * math.prod(1 - chances[i] for i in skipped)
            for base, applied, skipped in own["variants"]
        ]
        return [product / sum(products) for product in products]

    def weighted(self, lexicon: Lexicon, level: str) -> Lexicon:
        return lexicon.updated(
            {
                w: [
                    v._replace(weight=p)
                    for v, p in zip(lexicon[w], self.weights(w, level), strict=True)
                ]
                for w in self.words
            }
        )

    def tree_lines(self) -> Iterator[str]:
        for level, trees in self.trees.items():
            for rule, tree in trees.items():
                yield f"{LEVELS[level]} of {rule}:"
                yield from rule_trees.tree_lines(tree, self.feature_names)

    def write(self, path: Path) -> None:
        write_json(path, _FORMAT, _VERSION, vars(self), indent=None)

    @classmethod
    def read(cls, path: Path) -> RuleModel:
        stored = read_json(path, _FORMAT, _VERSION)
        return cls(
            stored["feature_names"],
            stored["words"],
            stored["trees"],
            stored["durations"] and Durations(*stored["durations"]),
        )


def _derivations(
    expanded: Lexicon, rules: Sequence[Rule], classes: Path | None
) -> dict[str, list[Derivation]]:
    """How the rules give each variant of each word that they touch."""
    base = expanded.updated(
        {w: [v for v in own if v.origin != RULES_ORIGIN] for w, own in expanded.items()}
    )
    respeller, found = rule_respeller(base, rules, classes), {}
    for word in (word for word, own in expanded.items() if len(own) > len(base[word])):
        derivations = derive(
            word, respeller, rules, max(DEFAULT_MAX_VARIANTS, len(expanded[word]))
        )[0]
        new = [d for d in derivations if d.used]
        spelled = [
            *(v.phones for v in base[word]),
            *respeller.restore([(word, d.phones) for d in new]),
        ]
        by_phones = dict(reversed(list(zip(spelled, derivations, strict=True))))
        if any(variant.phones not in by_phones for variant in expanded[word]):
            raise InputError(
                f"the rules do not give all variants of {word!r}; use those that made this lexicon"
            )
        found[word] = [by_phones[variant.phones] for variant in expanded[word]]
    if not found:
        raise InputError(
            "the lexicon has no rule variants; give the dict dir of `learn --method rules`"
        )
    return found


def _describe(
    derivations: Sequence[Derivation], word_features: list[float], classes: PhoneClasses
) -> dict[str, Any]:
    sites: list[tuple[str, list[float]]] = []
    first_site: dict[Phones, int] = {}
    variants = []
    for _, base, own_sites, used in derivations:
        if base.phones not in first_site:
            first_site[base.phones] = len(sites)
            phones = tuple(map(without_position, base.phones))
            sites += [
                (s.rule.name, [*map(int, _site_features(s, phones, classes)), *word_features])
                for s in own_sites
            ]
        first = first_site[base.phones]
        variants.append(
            (
                base.weight,
                [first + i for i in sorted(used)],
                [first + i for i in range(len(own_sites)) if i not in used],
            )
        )
    return {"sites": sites, "variants": variants}


def _modes(
    tokens: pd.DataFrame,
    lexicon: Lexicon,
    durations: Durations,
    prosody: Mapping[str, Matrix] | None,
) -> Floats:
    modes = np.zeros((len(tokens), len(MODE_FEATURES)))
    spans = list(map(Timed, tokens["word"], tokens["start"], tokens["end"]))
    for utt, rows in tokens.groupby("utt", observed=True).indices.items():
        modes[rows] = durations.mode_features(
            [spans[i] for i in rows], lexicon, prosody[utt] if prosody else None
        )
    return modes


def train_rule_model(
    aligned: Observations,
    rules: Sequence[Rule],
    classes_path: Path | None,
    function_words: Path,
    prosody: Mapping[str, Matrix] | None,
) -> tuple[RuleModel, dict[str, dict[str, float | None]]]:
    """From a forced alignment with the expanded lexicon. Also gives held-out figures."""
    lexicon, classes = aligned.lexicon, aligned.respeller.classes
    tokens = aligned.tokens[[word in lexicon for word in aligned.tokens["word"]]].reset_index(
        drop=True
    )
    counts, closed_class = (
        Counter(tokens["word"]),
        {w.casefold() for _, own in numbered_fields(function_words) for w in own},
    )
    words = {
        word: _describe(
            own,
            [
                round(math.log1p(counts[word]), 3),
                int(closed_class.issuperset(map(str.casefold, lexicon.plain_words([word])))),
            ],
            classes,
        )
        for word, own in _derivations(lexicon, rules, classes_path).items()
    }
    timed = {"utt", "start", "end"} <= set(tokens) and not tokens[["start", "end"]].isna().any(
        axis=None
    )
    durations = Durations.from_tokens(tokens, lexicon) if timed else None
    modes = _modes(tokens, lexicon, durations, prosody) if durations else np.zeros((len(tokens), 0))
    groups = next(
        (tokens[c] for c in ("speaker", "utt") if c in tokens and tokens[c].nunique() >= _FOLDS),
        tokens.index,
    )
    folds = pd.factorize(np.asarray(groups), sort=True)[0] % _FOLDS
    samples = defaultdict(list)
    for row, (word, cell) in enumerate(zip(tokens["word"], tokens["observed"], strict=True)):
        forms = [aligned.respeller.reduce(v.phones) for v in lexicon[word]] if word in words else []
        if aligned.form(cell) in forms:
            _, applied, skipped = words[word]["variants"][forms.index(aligned.form(cell))]
            for site in applied + skipped:
                rule, features = words[word]["sites"][site]
                samples[rule].append([site in applied, folds[row], *features, *modes[row]])
    names = [
        f"{place} is {name}" for place in ("left", "target", "right") for name in classes.names
    ] + list(_WORD_FEATURES)
    widths = {
        "rule": 0,
        "word": len(names),
        **({"mode": len(names) + len(MODE_FEATURES)} if timed else {}),
    }
    model, report = (
        RuleModel(names + list(MODE_FEATURES), words, {level: {} for level in widths}, durations),
        {},
    )
    for rule in rules:
        table = np.array(samples[rule.name], float).reshape(-1, 2 + max(widths.values()))
        figures: dict[str, float | None] = {"sites": len(table), "applied": int(table[:, 0].sum())}
        for level, width in widths.items():
            model.trees[level][rule.name] = rule_trees.grow(table[:, 2 : 2 + width], table[:, 0])
            scores = (
                rule_trees.held_out(table[:, 2 : 2 + width], table[:, 0], table[:, 1])
                if len(table)
                else (None, None)
            )
            figures[f"accuracy {LEVELS[level]}"], figures[f"loss {LEVELS[level]}"] = scores
        report[rule.name] = figures
    return model, report
