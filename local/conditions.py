"""What each name in conf/conditions.conf stands for."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.reading import numbered_fields

_NAME = re.compile(
    r"(?P<lexicon>[^+@]+(@[0-9.]*)?)(\+(?P<search>lm|mwlm|mode))?"
    r"(?P<recognizer>\+(?P<training>pm|am|fta)(?P<seed>[2-9])?|\+sphinx)?"
)


class Lexicon(NamedTuple):
    start: str  # the lexicon that it is made from, or `base`
    command: list[str]


class Condition(NamedTuple):
    """A lexicon with its modifiers, each of which is empty if it has none of that kind."""

    name: str
    lexicon: str
    search: str  # lm, mwlm or mode
    training: str  # pm, am or fta
    seed: str
    sphinx: bool


class Conditions:
    """The lexica, the groups and the families that a conditions file names."""

    def __init__(self, path: Path) -> None:
        self._path, self._lexica = path, dict[str, Lexicon]()
        self._members, self.families = defaultdict[str, list[str]](list), dict[str, list[str]]()
        for number, (name, *fields) in numbered_fields(path):
            if name.startswith("#"):
                continue
            if len(fields) < 2:
                raise InputError(
                    "expected a name, what it starts from, and a command", path, number
                )
            if name == "group":
                self._members[fields[0]] += fields[1:]
            elif name == "family":
                self.families[fields[0]] = fields[1:]
            else:
                self._lexica[name] = Lexicon(fields[0], fields[1:])

    def lexicon(self, name: str) -> Lexicon:
        """Return how a lexicon is built, with the number of `pf_count@1.2` for the command's @."""
        stem, at, number = name.partition("@")
        if stem + at not in self._lexica:
            from pronvar.variants.methods import METHODS

            if name in METHODS:  # so a new method needs no line in the file
                return Lexicon("base", ["learn", "--method", name])
            raise InputError(f'no condition or group "{name}"', self._path)
        if at and not number:
            raise InputError(f"{name} needs a number", self._path)
        start, command = self._lexica[stem + at]
        return Lexicon(start, [number if word == "@" else word for word in command])

    def _expanded(self, name: str) -> Iterator[Condition]:
        if name in self._members:
            yield from (c for member in self._members[name] for c in self._expanded(member))
            return
        if not (match := _NAME.fullmatch(name)):
            raise InputError(f'no condition or group "{name}"', self._path)
        parts = match.groupdict("")
        self.lexicon(parts["lexicon"])
        if "+mode+sphinx" in name or name.startswith("oracle+"):
            raise InputError(f"{name} cannot be combined so", self._path)
        if parts["training"] == "fta":  # finke_pr makes its alignment
            yield from self._expanded("finke_pr")
        if name != (control := "baseline" + re.sub("am|fta", "pm", parts["recognizer"])):
            yield from self._expanded(control)
        modifiers = parts["search"], parts["training"], parts["seed"]
        yield Condition(name, parts["lexicon"], *modifiers, name.endswith("+sphinx"))

    def listed(self, names: Iterable[str]) -> list[Condition]:
        """Return the conditions that `names` stand for, beginning with the baseline.

        Groups are expanded, none is repeated, and each follows the baseline it is compared with.
        """
        return list(dict.fromkeys(c for name in ("baseline", *names) for c in self._expanded(name)))
