"""The same phones in another case or another alphabet: ARPAbet, IPA and X-SAMPA."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.files.bundled import bundled
from pronvar.files.reading import numbered_fields
from pronvar.lexicon.model import Inventory, Phones
from pronvar.lexicon.spelling import bare, case_change, without_position
from pronvar.progress import examples, note

ARPABET, IPA, XSAMPA = "ARPAbet", "IPA", "X-SAMPA"
_TABLES = bundled("phones")
_LEAST_IN_ALPHABET = 0.75  # of a set's phones, for it to be written in that alphabet
# Shares of the evidence's phones that the lexicon lacks. A few are what variants are made of.
_SOME_FOREIGN, _MOST_FOREIGN = 0.2, 0.5
_LEAST_FULL_SET = 15  # a lexicon of fewer phones lacks most of its own alphabet
_SHOWN = 20
_WITHOUT_EFFECT = str.maketrans({"ɡ": "g", **dict.fromkeys("ˈˌ\u0361\u035c\u032f")})


@cache
def _table(name: str) -> dict[str, list[str]]:
    rows = numbered_fields(_TABLES / f"{name}_ipa.txt")
    return {fields[0]: fields[2:] for _, fields in rows if fields[0] != ";"}


def _plain_ipa(text: str) -> str:
    """Without stress, ties and the like, on which lexica differ."""
    return unicodedata.normalize("NFD", text).translate(_WITHOUT_EFFECT)


def _letters(ipa: str) -> str:
    """Without length, aspiration and other detail, for which ARPAbet has no marks."""
    return "".join(c for c in ipa if unicodedata.category(c) not in ("Mn", "Lm"))


@cache
def _in_ipa(phone: str, alphabet: str) -> Phones:
    """The phone's spellings in IPA, the usual one first. Empty if it is not of `alphabet`."""
    if alphabet == IPA:
        spellings = [] if re.search(r"[A-Z@{}\\`]|^\d", phone) else [bare(phone)]
    elif alphabet == ARPABET:
        table, unstressed = _table("arpabet"), re.sub(r"(?<=^[AEIOU].)[012]$", "", phone.upper())
        spellings = table.get(phone.upper()) or table.get(unstressed, [])
    else:
        table = _table("xsampa")
        symbols = "|".join(map(re.escape, sorted(table, key=len, reverse=True)))
        spellings = [re.sub(symbols, lambda m: table[m[0]][0], phone)] if phone.isascii() else []
    return tuple(map(_plain_ipa, spellings))


def _alphabets(phones: Collection[str]) -> list[str]:
    """Those that `phones` may be written in. Capitals that are all ARPAbet's are not X-SAMPA."""
    found = [
        alphabet
        for alphabet in (ARPABET, IPA, XSAMPA)
        if sum(bool(_in_ipa(p, alphabet)) for p in phones) >= _LEAST_IN_ALPHABET * len(phones)
    ]
    if ARPABET in found and any(len(bare(phone)) > 1 for phone in phones):
        return [ARPABET]
    return found if all(map(str.isascii, phones)) else [a for a in found if a == IPA]


def _counterparts(phone: str, source: str, own: Collection[str], target: str) -> Phones:
    """The phones of `own` that `phone` may be, the likeliest first."""
    wanted = _in_ipa(phone, source)
    spelled = {mine: _in_ipa(mine, target) for mine in sorted(own)}
    for simplify in (str, _letters) if ARPABET in (source, target) else (str,):
        ranks = {
            mine: min(places)
            for mine, spellings in spelled.items()
            if (
                places := [
                    i + j
                    for i, one in enumerate(wanted)
                    for j, other in enumerate(spellings)
                    if simplify(one) == simplify(other)
                ]
            )
        }
        if ranks:
            best = sorted(ranks, key=ranks.__getitem__)
            return tuple(best if source == ARPABET else best[:1])  # only ARPAbet is the coarser
    return ()


def _spelled_in(phone: str, source: str, target: str, own: Collection[str]) -> Phones:
    """For a phone that the lexicon lacks: how its alphabet would write it."""
    if target == IPA:
        return tuple(unicodedata.normalize("NFC", ipa) for ipa in _in_ipa(phone, source)[:1])
    if target == XSAMPA:
        return _counterparts(phone, source, _table("xsampa"), target)[:1]
    found = _counterparts(phone, source, set(map(bare, _table("arpabet"))), target)
    return tuple(map(str.lower, found)) if all(map(str.islower, own)) else found


class Translation(NamedTuple):
    """`phones` has the evidence's phones that need another spelling, with their candidates."""

    phones: Mapping[str, Phones] = {}
    alphabets: tuple[str, str] | None = None  # from and to; None for a change of case

    def first(self, phone: str) -> str:
        return self.phones.get(phone, (phone,))[0]

    def __call__(self, phones: Phones, like: Phones) -> Phones:
        """Where a phone has several candidates, they come in the order of the form `like`."""
        left, spelled = list(map(bare, like)), []
        for phone in phones:
            options = self.phones.get(phone, (phone,))
            spelled.append(next((own for own in left if own in options), options[0]))
            if spelled[-1] in left and len(options) > 1:
                left.remove(spelled[-1])
        return tuple(spelled)


def _translations(heard: Collection[str], own: set[str]) -> Iterator[Translation]:
    plain = {phone: without_position(phone) for phone in heard}
    if change := case_change(plain.values(), own):
        yield Translation({phone: (change(name),) for phone, name in plain.items()})
    sources, targets = _alphabets(set(plain.values())), _alphabets(own)
    for source, target in product(sources, targets):
        if source in targets and target in sources:
            continue
        mine = own if target == XSAMPA else set(map(bare, own))  # there, a digit is a letter
        found = {
            phone: _counterparts(name, source, mine, target)
            or _spelled_in(name, source, target, own)
            for phone, name in plain.items()
        }
        yield Translation({p: options for p, options in found.items() if options}, (source, target))


def translation(
    inventory: Inventory, counts: Mapping[str, int], what: str, whole: bool = False
) -> Translation:
    """How to write the phones of `what` as the lexicon does. Another phone set is an error.

    A model's `whole` phone set may be far larger than a lexicon's, and need only cover that.
    """
    own = set(map(without_position, inventory.speech))
    known, is_small = set(map(bare, own)), len(own) < _LEAST_FULL_SET
    heard = {p: count for p, count in counts.items() if inventory.is_speech(without_position(p))}

    def misfit(found: Translation) -> float:
        names = {phone: bare(found.first(phone)) for phone in heard}
        if whole:
            return len(known.difference(names.values())) / len(known)
        return sum(n for p, n in heard.items() if names[p] not in known) / sum(heard.values())

    if not own or not heard or not misfit(Translation()):
        return Translation()
    fitting = (
        found
        for found in _translations(heard, own)
        if is_small or not found.alphabets or misfit(found) <= _SOME_FOREIGN
    )
    best = min([Translation(), *fitting], key=misfit)
    theirs = set(map(without_position, heard))
    sets = f"it has {examples(theirs, _SHOWN)}; the lexicon has {examples(own, _SHOWN)}"
    may_be_alike = is_small and set(_alphabets(theirs)).intersection(_alphabets(own))
    if misfit(best) > _MOST_FOREIGN and not may_be_alike:
        raise InputError(
            f"{what} is in another phone set than the lexicon: {sets}. Write both in one set, or "
            "each in ARPAbet, IPA or X-SAMPA"
        )
    if best.alphabets:
        changed = examples(f"{p} as {best.first(p)}" for p in heard if best.first(p) != p)
        source, target = best.alphabets
        note(f"warning: {what} is in {source}, and is read in the lexicon's {target} ({changed})")
    if misfit(best) > _SOME_FOREIGN and not whole:
        note(f"warning: the lexicon lacks {misfit(best):.0%} of the phones in {what}: {sets}")
    return best
