"""Which outputs and transition scores a phone has between its neighbours.

Three kinds of number name a sound:

- A *phone* is an index into `Outputs.phones`, such as that of AH.
- A *symbol* is a phone at a place in its word, such as AH at the end. Graphs are built of symbols.
- A *unit* is a phone of the model itself, such as Kaldi's AH0_E. Unit 0 is the utterance's edge.

A symbol stands for several units where the model has stress marks and the lexicon has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.errors import InputError
from pronvar.evidence.coding import Floats, Ints, Strings, starts_of

LEFT, CENTRE, RIGHT, PDF_CLASS = range(4)  # what a tree can ask about
# A place in the word is the sum of these: 0 is inside it, and 3 is a word of one phone.
WORD_START, WORD_END, PLACES = 1, 2, 4
SILENCE_PHONE = 0
NO_ANSWER = -(2**31)


class Question(NamedTuple):
    """A node of the tree. An answer is the index of the next question, or `~column` at a leaf."""

    about: int
    answers: Sequence[tuple[int, Sequence[int]]]  # each with the values that lead to it
    otherwise: int = NO_ANSWER


class HmmState(NamedTuple):
    """The first frame in the state is scored by `first_column`, and the others by `later_column`.

    `onward[n]` is the log probability of going on to the unit's state n, or None if there is no
    such transition. Its last item is for leaving the unit.
    """

    unit: int
    number: int
    first_column: int
    later_column: int
    onward: Sequence[float | None]


class StateArrays(NamedTuple):
    """The fields of all `HmmState`s. `onward` is padded with -inf, and lacks the self-loop."""

    first_column: Ints
    later_column: Ints
    loop: Floats
    onward: Floats
    leave: Floats


@dataclass(frozen=True, eq=False)
class Hmms:
    units: Sequence[Sequence[Sequence[int]]]  # by phone, then by place; one place if all are alike
    tree: Sequence[Question]  # the root is first
    pdf_classes: Sequence[Sequence[tuple[int, int]]]  # by unit and state: (first, later frames)
    states: Sequence[HmmState]
    # Where the tree was recovered from a graph: the pairs of units that this graph has.
    attested: Sequence[tuple[int, int]] | None = None

    @classmethod
    def context_free(cls, num_phones: int) -> Hmms:
        """One state a phone: column 2p scores its first frame, and 2p + 1 its further frames."""
        empty = cls([], [Question(CENTRE, [])], [[]], [])
        return empty.with_plain_phones(range(0, 2 * num_phones, 2))

    def with_plain_phones(self, first_columns: Sequence[int]) -> Hmms:
        """Add phones of one state, each with a column and the next. To others they are silence."""
        added = list(enumerate(first_columns, len(self.pdf_classes)))
        new_units = [unit for unit, _ in added]
        silence = self.units[SILENCE_PHONE][0][0] if self.units else None

        def widened(question: Question) -> Question:
            answers = [
                (answer, [*values, *new_units] if silence in values else values)
                for answer, values in question.answers
            ]
            return question._replace(answers=answers)

        old = [widened(q) if q.about in (LEFT, RIGHT) else q for q in self.tree]
        # The old root moves to the end, which no other question refers to.
        root = Question(
            CENTRE, [(len(old) + 1 + i, [unit]) for i, unit in enumerate(new_units)], len(old)
        )
        leaves = [
            Question(PDF_CLASS, [(~column, [0]), (~(column + 1), [1])]) for _, column in added
        ]
        return replace(
            self,
            units=[*self.units, *([[unit]] * self.places for unit in new_units)],
            tree=[root, *old[1:], old[0], *leaves],
            pdf_classes=[*self.pdf_classes, *([(0, 1)] for _ in added)],
            states=[*self.states, *(HmmState(u, 0, c, c + 1, (0.0, 0.0)) for u, c in added)],
        )

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Hmms:
        return cls(
            stored["units"],
            [Question(*question) for question in stored["tree"]],
            stored["pdf_classes"],
            [HmmState(*state) for state in stored["states"]],
            stored["attested"],
        )

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def places(self) -> int:
        return len(self.units[0]) if self.units else 1

    @cached_property
    def asks(self) -> frozenset[int]:
        return frozenset(question.about for question in self.tree)

    @property
    def has_context(self) -> bool:
        return LEFT in self.asks or RIGHT in self.asks

    def symbol(self, phone: Any, place: Any) -> Any:
        """For numbers or arrays. Silence has the same units at every place.

        The place counts as 0 for silence, and for a model that has only one.
        """
        return phone * self.places + place % self.places * (phone != SILENCE_PHONE)

    def word_symbols(self, phones: Sequence[int]) -> list[int]:
        places = [0] * len(phones)
        places[0] += WORD_START
        places[-1] += WORD_END
        return list(map(self.symbol, phones, places))

    @cached_property
    def units_of_symbols(self) -> Strings:
        lists = [own for places in self.units for own in places]
        codes = np.array([unit for own in lists for unit in own], np.int64)
        return Strings(codes, starts_of(map(len, lists)))

    @cached_property
    def phone_of_unit(self) -> Ints:
        phones = np.zeros(len(self.pdf_classes), np.int64)
        for phone, places in enumerate(self.units):
            phones[[unit for own in places for unit in own]] = phone
        return phones

    def columns_of(self, phone: int) -> list[int]:
        units = {unit for own in self.units[phone] for unit in own}
        own = [state for state in self.states if state.unit in units]
        return sorted({c for state in own for c in (state.first_column, state.later_column)})

    @cached_property
    def _attested(self) -> set[tuple[int, ...]]:
        return set(map(tuple, self.attested or ()))

    def is_guessed(self, phones: Sequence[int]) -> bool:
        """Whether a word, said between pauses, has a context that was not in the model's graph."""
        if self.attested is None:
            return False
        symbols = [SILENCE_PHONE, *self.word_symbols(phones), SILENCE_PHONE]
        units = [self.units[symbol // self.places][symbol % self.places] for symbol in symbols]
        return any(
            self._attested.isdisjoint((a, b) for a in lefts for b in rights)
            for lefts, rights in pairwise(units)
        )

    @cached_property
    def state_arrays(self) -> StateArrays:
        scores = np.full((len(self.states), max(map(len, self.pdf_classes))), -np.inf)
        leave = np.empty(len(self.states))
        for i, state in enumerate(self.states):
            *within, leave[i] = (-np.inf if score is None else score for score in state.onward)
            scores[i, : len(within)] = within
        _, numbers, first, later = np.array([state[:4] for state in self.states]).T
        itself = np.arange(len(scores)), numbers
        loop, scores[itself] = scores[itself], -np.inf
        return StateArrays(first, later, loop, scores, leave)

    @cached_property
    def _tree_arrays(self) -> tuple[Ints, NDArray[np.int32]]:
        values = (max(own, default=0) for q in self.tree for _, own in q.answers)
        width = max(len(self.pdf_classes), int(self._class_array.max()) + 1, max(values) + 1)
        answers = np.empty((len(self.tree), width), np.int32)
        for row, question in zip(answers, self.tree, strict=True):
            row[:] = question.otherwise
            for answer, own in question.answers:
                row[list(own)] = answer
        return np.array([question.about for question in self.tree]), answers

    @cached_property
    def _class_array(self) -> Ints:
        shape = len(self.pdf_classes), max(map(len, self.pdf_classes)), 2
        classes = np.full(shape, -1)
        for row, own in zip(classes, self.pdf_classes, strict=True):
            row[: len(own)] = np.reshape(own, (-1, 2))
        return classes

    def _columns(self, events: Ints) -> Ints:
        """Walk the tree for each row of (left, centre, right, pdf class); -1 if it has no leaf."""
        about, answers = self._tree_arrays
        at, walking = np.zeros(len(events), np.int64), np.arange(len(events))
        while len(walking):
            at[walking] = answers[at[walking], events[walking, about[at[walking]]]]
            walking = walking[at[walking] >= 0]
        return np.where(at == NO_ANSWER, -1, ~at)

    @cached_property
    def _state_index(self) -> dict[tuple[int, ...], int]:
        return {tuple(state[:4]): i for i, state in enumerate(self.states)}

    def states_in_context(self, left: Ints, centre: Ints, right: Ints) -> Ints:
        """For each unit between two others, a row of indices into `states`, padded with -1."""
        classes = self._class_array[centre]
        rows, numbers = np.nonzero(classes[:, :, 0] >= 0)
        events = np.column_stack([left[rows], centre[rows], right[rows], classes[rows, numbers]])
        first, later = self._columns(events[:, :4]), self._columns(events[:, [0, 1, 2, 4]])
        keys = zip(*(a.tolist() for a in (centre[rows], numbers, first, later)), strict=True)
        found = np.full(classes.shape[:2], -1)
        try:
            found[rows, numbers] = [self._state_index[key] for key in keys]
        except KeyError as error:
            unit, number, column, _ = error.args[0]
            raise InputError(
                f"the tree gives state {number} of phone {unit} the pdf {column}, which the model "
                "lacks; take the tree and the model from one directory"
            ) from None
        return found
