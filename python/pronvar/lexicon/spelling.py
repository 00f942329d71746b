"""How a lexicon's phones (`AH0_B`) map onto those of a recognizer or transcriber (`AH`)."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from pronvar.lexicon.model import Lexicon, Phones

_POSITION = re.compile(r"(?<=.)_[BIES]$")
_DIGITS = re.compile(r"(?<=\D)\d+$")
_IPA_STRESS = "ˈˌ"


def without_position(phone: str) -> str:
    return _POSITION.sub("", phone)


def bare(phone: str) -> str:
    """Without position suffix and stress or tone mark. A numeric phone stays as it is."""
    return _DIGITS.sub("", without_position(phone)).lstrip(_IPA_STRESS) or phone


def stress_of(phone: str) -> str:
    match = _DIGITS.search(without_position(phone))
    return match[0] if match else ""


def with_positions(phones: Phones) -> Phones:
    if len(phones) == 1:
        return (phones[0] + "_S",)
    return (phones[0] + "_B", *(phone + "_I" for phone in phones[1:-1]), phones[-1] + "_E")


def case_change(phones: Iterable[str], others: Iterable[str]) -> Callable[[str], str] | None:
    """What gives `phones` the case of `others`, if one set is all upper case and the other lower.

    In a set that has both cases, as SAMPA does, they are different phones.
    """
    mine, theirs = (set(map(bare, own)) for own in (phones, others))
    for change, back in (str.upper, str.lower), (str.lower, str.upper):
        opposite = all(back(p) == p for p in mine) and all(change(p) == p for p in theirs)
        if opposite and any(change(p) != p and change(p) in theirs for p in mine):
            return change
    return None


class Spelling:
    """Reduces a lexicon's phones to the level of detail that the evidence has.

    Position suffixes always go. Stress and tone marks go unless the evidence uses them too.
    Where the two differ in case, the evidence's is taken.
    """

    def __init__(self, lexicon: Lexicon, evidence_phones: Iterable[str]) -> None:
        inventory = lexicon.inventory
        own = {without_position(phone) for phone in inventory.speech}
        evidence = set(filter(inventory.is_speech, map(without_position, evidence_phones)))
        self._is_speech, self._recase = inventory.is_speech, case_change(own, evidence)
        own = set(map(self._recase, own)) if self._recase else own
        marked_here = {bare(phone) for phone in own if bare(phone) != phone}
        self._keeps_marks = any(bare(p) != p and bare(p) in marked_here for p in evidence)
        self._own = own
        self._reduced: dict[str, str] = {}

    def phone(self, phone: str) -> str:
        if phone not in self._reduced:
            plain = without_position(phone)
            if self._recase and self._is_speech(plain):
                plain = self._recase(plain)
            # A mark in the evidence alone is dropped too, if the lexicon has the bare phone.
            known = plain in self._own or bare(plain) in self._own
            self._reduced[phone] = plain if self._keeps_marks or not known else bare(plain)
        return self._reduced[phone]

    def in_lexicon_case(self, phones: Phones) -> Phones:
        if not self._recase:
            return phones
        return tuple(map(str.lower if self._recase is str.upper else str.upper, phones))

    def __call__(self, phones: Iterable[str]) -> Phones:
        return tuple(map(self.phone, phones))
