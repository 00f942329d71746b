"""Wester's D-trees: for each phone, P(realization | phone, neighbours [, syllable position])."""

from __future__ import annotations

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pronvar.errors import InputError
from pronvar.evidence.observations import Observations
from pronvar.evidence.string_alignment import StringAligner, realizations
from pronvar.io.reading import open_json
from pronvar.io.writing import write_json
from pronvar.lexicon.model import Phones
from pronvar.lexicon.phone_graph import Choice, WordModel
from pronvar.lexicon.syllables import POSITIONS, syllable_positions, word_onsets
from pronvar.variants.options import MethodOptions

BOUNDARY = "#"
# What a split must add to the log likelihood, for each realization that it could favour.
_NATS_PER_OUTCOME = 1.0
_FORMAT, _VERSION = "pronvar-trees", 1
_FIELDS = ("left", "right", "position")
Context = tuple[str, str, str]  # in the order of _FIELDS


class Question(NamedTuple):
    about: int  # index into a Context
    label: str
    members: frozenset[str]


@dataclass
class Node:
    """A leaf has `counts` of realizations. Any other node has a question and two children."""

    counts: Counter[Phones] = field(default_factory=Counter)
    split: tuple[Question, Node, Node] | None = None

    def leaf(self, context: Context) -> Node:
        """Return the leaf that `context` reaches from this node."""
        if self.split is None:
            return self
        question, yes, no = self.split
        return (yes if context[question.about] in question.members else no).leaf(context)

    def leaves(self) -> list[Node]:
        """Return all leaves under this node, those of a yes branch first."""
        return [self] if self.split is None else self.split[1].leaves() + self.split[2].leaves()

    def lines(self, depth: int) -> Iterator[str]:
        """Yield the subtree as if/else text, indented by `depth` levels.

        A leaf shows up to six of its commonest realizations, each with a share of at least 0.05.
        """
        indent = "  " * depth
        if self.split is None:
            total = self.counts.total()
            common = [(r, n) for r, n in self.counts.most_common(6) if n >= 0.05 * total]
            shares = ", ".join(f"{'+'.join(r) or '(deleted)'} {n / total:.2f}" for r, n in common)
            yield f"{indent}{shares or 'no common realization'}  [{total} tokens]"
            return
        question, yes, no = self.split
        yield f"{indent}if {_FIELDS[question.about]} is {question.label}:"
        yield from yes.lines(depth + 1)
        yield f"{indent}else:"
        yield from no.lines(depth + 1)

    def to_json(self) -> dict[str, Any]:
        """Return the subtree as nested dicts, with each realization's phones joined by spaces."""
        if self.split is None:
            return {"counts": {" ".join(r): n for r, n in self.counts.items()}}
        (about, label, members), yes, no = self.split
        return {
            "about": _FIELDS[about],
            "is": label,
            "members": sorted(members),
            "yes": yes.to_json(),
            "no": no.to_json(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Node:
        """Rebuild a subtree from the result of `to_json`."""
        if "counts" in stored:
            return cls(Counter({tuple(r.split()): n for r, n in stored["counts"].items()}))
        about = _FIELDS.index(stored["about"])
        question = Question(about, stored["is"], frozenset(stored["members"]))
        return cls(split=(question, cls.from_json(stored["yes"]), cls.from_json(stored["no"])))


@dataclass
class Trees:
    """A decision tree for each canonical phone, which predicts how it is realized.

    Neighbours are taken within the word, so that the trees apply to a lexicon entry alone.
    """

    roots: dict[str, Node]
    # What the syllabifier needs; empty when syllable position is not asked about.
    onsets: set[Phones]
    classes: Mapping[str, frozenset[str]]
    min_probability: float = MethodOptions.min_arc_prob

    def contexts(self, form: Phones) -> list[Context]:
        """Return (left phone, right phone, syllable position) for each phone of `form`.

        A word's edge is BOUNDARY. The position is "" if the trees do not ask about syllables.
        """
        padded = (BOUNDARY, *form, BOUNDARY)
        positions = [""] * len(form)
        if self.classes:
            positions = syllable_positions(form, self.onsets, self.classes)
        return list(zip(padded, padded[2:], positions, strict=False))

    def word_model(self, form: Phones) -> WordModel:
        """Return a slot for each phone, with its realizations of at least `min_probability`.

        The probabilities are not renormalized. A phone with no such realization stays as it is.
        """
        slots = []
        for phone, context in zip(form, self.contexts(form), strict=True):
            counts = self.roots[phone].leaf(context).counts if phone in self.roots else Counter()
            total = counts.total()
            likely = [
                Choice(r, math.log(n / total))
                for r, n in counts.items()
                if n / total >= self.min_probability
            ]
            slots.append(likely or [Choice((phone,))])
        if not any(choice.phones for slot in slots for choice in slot):  # a word must be said
            slots[0].append(Choice(form[:1], math.log(self.min_probability)))
        return slots

    def realized_phones(self) -> set[str]:
        """Return every phone that occurs in a realization at any leaf."""
        leaves = (leaf for root in self.roots.values() for leaf in root.leaves())
        return {phone for leaf in leaves for realized in leaf.counts for phone in realized}

    def lines(self) -> Iterator[str]:
        """Yield all trees as readable text, each under the name of its phone."""
        for phone, root in self.roots.items():
            yield f"{phone}:"
            yield from root.lines(1)

    def write(self, path: Path) -> None:
        """Write the trees as JSON, with what the syllabifier needs."""
        content = {
            "min_probability": self.min_probability,
            "onsets": sorted(" ".join(onset) for onset in self.onsets),
            "classes": {phone: sorted(names) for phone, names in sorted(self.classes.items())},
            "trees": {phone: root.to_json() for phone, root in self.roots.items()},
        }
        write_json(path, _FORMAT, _VERSION, content)

    @classmethod
    def read(cls, path: Path) -> Trees:
        """Read trees from the JSON that `write` stores."""
        with open_json(path, _FORMAT, _VERSION) as stored:
            return cls(
                {phone: Node.from_json(root) for phone, root in stored["trees"].items()},
                {tuple(onset.split()) for onset in stored["onsets"]},
                {phone: frozenset(names) for phone, names in stored["classes"].items()},
                stored["min_probability"],
            )


def _questions(classes: Mapping[str, frozenset[str]], syllables: bool) -> list[Question]:
    names = sorted({name for phone_classes in classes.values() for name in phone_classes})
    sets = [("the word boundary", frozenset([BOUNDARY]))]
    sets += [(f"[+{name}]", frozenset(p for p in classes if name in classes[p])) for name in names]
    sets += [(phone, frozenset([phone])) for phone in sorted(classes)]
    questions = [Question(2, name, frozenset([name])) for name in POSITIONS if syllables]
    questions += [Question(side, label, members) for label, members in sets for side in (0, 1)]
    return questions


def _grow(
    samples: Counter[tuple[Context, Phones]], questions: list[Question], min_leaf: int
) -> Node:
    """Grow one phone's tree: scikit-learn finds the splits, and each leaf counts realizations."""
    from sklearn.tree import DecisionTreeClassifier

    totals: Counter[Phones] = Counter()
    for (_, realized), count in samples.items():
        totals[realized] += count
    total = totals.total()
    if total < 2 * min_leaf:
        return Node(Counter(dict(sorted(totals.items()))))
    # Splits are judged with the rare realizations pooled: thousands of them would be noise.
    outcomes = {r: i for i, (r, n) in enumerate(totals.most_common(), 1) if n >= 0.01 * total}
    keys = sorted(samples)
    cases = Counter[tuple[Context, int]]()
    for context, realized in keys:
        cases[context, outcomes.get(realized, 0)] += samples[context, realized]
    answers = {c: [c[q.about] in q.members for q in questions] for c in {c for c, _ in cases}}
    gain_bits = _NATS_PER_OUTCOME * (min(len(outcomes), 8) + 2) / math.log(2)
    model = DecisionTreeClassifier(
        criterion="entropy",
        min_weight_fraction_leaf=min(0.5, (min_leaf - 0.5) / total),
        min_impurity_decrease=gain_bits / total,
        max_depth=30,
        random_state=0,
    )
    features, classes = np.array([answers[c] for c, _ in cases]), [o for _, o in cases]
    with warnings.catch_warnings():
        # A row here stands for many tokens, so few rows for each class are no sign of regression.
        warnings.filterwarnings("ignore", "The number of unique classes")
        model.fit(features, classes, list(cases.values()))

    def convert(index: int) -> Node:
        no, yes = model.tree_.children_left[index], model.tree_.children_right[index]
        if no < 0:
            return Node()
        return Node(split=(questions[model.tree_.feature[index]], convert(yes), convert(no)))

    root = convert(0)
    for context, realized in keys:
        root.leaf(context).counts[realized] += samples[context, realized]
    return root


def align_realizations(
    aligner: StringAligner, canonical: Sequence[Phones], observed: Sequence[Phones]
) -> Iterator[list[Phones]]:
    """Align the two lists pair by pair, and yield what each canonical phone of a pair became.

    `K AE T` and `K AH` give [("K",), ("AH",), ()].
    """
    partners = iter(aligner.align_all(canonical, observed)[0].tolist())
    for base, form in zip(canonical, observed, strict=True):
        yield realizations(len(base), form, islice(partners, len(form)))


def phone_samples(
    observations: Observations, trees: Trees
) -> dict[str, Counter[tuple[Context, Phones]]]:
    """Count, for each canonical phone, how often it had each realization in each context.

    `trees` only supplies the contexts, so it needs no roots.
    """
    respeller = observations.respeller
    pairs: Counter[tuple[Phones, Phones]] = Counter()
    for _, canonical, observed, count in observations.triples:
        if not respeller.unusable_phones(observed):
            pairs[canonical, observed] += count
    aligned = align_realizations(respeller.aligner, [c for c, _ in pairs], [o for _, o in pairs])
    contexts = {canonical: trees.contexts(canonical) for canonical in {c for c, _ in pairs}}
    samples: dict[str, Counter[tuple[Context, Phones]]] = defaultdict(Counter)
    for ((canonical, _), count), realized in zip(pairs.items(), aligned, strict=True):
        for phone, context, result in zip(canonical, contexts[canonical], realized, strict=True):
            samples[phone][context, result] += count
    return dict(samples)


def grow_trees(
    observations: Observations,
    syllables: bool,
    min_leaf: int = MethodOptions.min_leaf,
    min_probability: float = MethodOptions.min_arc_prob,
) -> Trees:
    """Grow a tree for each canonical phone of the tokens, with `min_leaf` or more tokens a leaf.

    A phone with too few tokens gets a single leaf. With `syllables` the trees may also ask about
    syllable position, which needs some phone to be in the class `syllabic`.
    """
    respeller = observations.respeller
    classes = {phone: respeller.classes.of(phone) for phone in respeller.phones}
    trees = Trees({}, set(), {}, min_probability)
    if syllables:
        if not any("syllabic" in names for names in classes.values()):
            raise InputError(
                "no phone is known to be `syllabic`; give a table with --phone-classes"
            )
        forms = (respeller.reduce(v.phones) for _, v in observations.lexicon.variants())
        trees = Trees({}, word_onsets(forms, classes), classes, min_probability)
    samples = phone_samples(observations, trees)
    questions = _questions(classes, syllables)
    trees.roots = {phone: _grow(samples[phone], questions, min_leaf) for phone in sorted(samples)}
    return trees
