"""Finke and Waibel's p(r), p(r | w) and p(r | w, m), and the variant weights of their section 6."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pronvar.evidence.coding import Floats
from pronvar.files.reading import open_json
from pronvar.files.writing import write_json
from pronvar.lexicon.model import Lexicon
from pronvar.variants.mode import rule_trees
from pronvar.variants.mode.features import Durations

MODEL_FILE = "rule_model.json"
LEVELS = {"rule": "p(r)", "word": "p(r|w)", "mode": "p(r|w,m)"}
_FORMAT, _VERSION = "pronvar-rule-model", 1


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
        with open_json(path, _FORMAT, _VERSION) as stored:
            durations = stored["durations"] and Durations(*stored["durations"])
            return cls(stored["feature_names"], stored["words"], stored["trees"], durations)
