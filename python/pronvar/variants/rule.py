"""A rewrite rule, and where it matches."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.lexicon.model import Phones

# The phones that may stand in each place. None is a word boundary, which takes up no phone.
Pattern = tuple[frozenset[str] | None, ...]
_EDGE_PROBABILITY = 0.01


class Expressions(NamedTuple):
    """MFA's form of a rule, over phones joined by spaces."""

    left: re.Pattern[str]
    segment: re.Pattern[str]
    right: re.Pattern[str]

    def spans(self, phones: Phones) -> Iterator[tuple[int, int]]:
        for start in range(len(phones) + 1):
            if self.left.search(" ".join(phones[:start])):
                for end in range(start, len(phones) + 1):
                    if self.segment.fullmatch(" ".join(phones[start:end])) and self.right.match(
                        " ".join(phones[end:])
                    ):
                        yield start, end


def _walk(
    pattern: Pattern, phones: Phones, at: int, step: int, boundaries: Collection[int]
) -> int | None:
    """Match from gap `at` in direction `step`. Returns the gap reached, or None."""
    for allowed in pattern[::step]:
        if allowed is None:
            if at not in boundaries:
                return None
            continue
        index = at if step > 0 else at - 1
        if not 0 <= index < len(phones) or phones[index] not in allowed:
            return None
        at += step
    return at


@dataclass(frozen=True)
class Rule:
    name: str
    place: str  # file and line
    target: Pattern
    outputs: tuple[Phones, ...]
    left: Pattern = ()
    right: Pattern = ()
    word: str | None = None  # set in a whole-word rule, case-folded
    expressions: Expressions | None = None
    probability: float = 0.5  # of applying at a site; 0.5 gives all variants the same weight

    def with_probability(self, probability: float) -> Rule:
        if not 0 <= probability <= 1:
            raise InputError(
                f"the probability {probability} is outside 0 to 1; correct it", self.place
            )
        # Neither the base form nor the variant may get a weight of 0.
        return replace(
            self, probability=min(max(probability, _EDGE_PROBABILITY), 1 - _EDGE_PROBABILITY)
        )

    def spans(
        self, word: str, phones: Phones, joins: Collection[int] = ()
    ) -> Iterator[tuple[int, int]]:
        """`joins` are the boundaries inside a multiword: `#` matches there, and contexts cross."""
        if self.expressions:
            yield from self.expressions.spans(phones)
        elif self.word is not None:
            yield from [(0, len(phones))] if self.word == word.casefold() else []
        elif not (self.target and self.target[0] is not None and self.target[0].isdisjoint(phones)):
            boundaries = {0, len(phones), *joins}
            for start in range(len(phones) + 1):
                end = _walk(self.target, phones, start, 1, boundaries)
                if (
                    end is not None
                    and _walk(self.left, phones, start, -1, boundaries) is not None
                    and _walk(self.right, phones, end, 1, boundaries) is not None
                ):
                    yield start, end
