"""Single lexicon files: Kaldi's three, MFA's, CMUdict and Sphinx. One parser reads them all."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from pronvar.errors import InputError
from pronvar.files.reading import finite_number, nfc, numbered_fields
from pronvar.lexicon.model import (
    MAX_PHONES_PER_WORD,
    MAX_VARIANTS_PER_WORD,
    Inventory,
    Lexicon,
    SilenceProbs,
    Variant,
)

INPUT_FORMATS = ("auto", "lexicon", "lexiconp", "mfa", "sphinx")
OUTPUT_FORMATS = ("lexicon", "lexiconp", "mfa", "sphinx")
RESERVED_WORDS = frozenset({"<s>", "</s>", "<eps>", "#0"})
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_NUMBERED_WORD = re.compile(r"(.+)\(\d+\)")
_Row = tuple[int, list[str]]


def without_comment(fields: list[str]) -> list[str]:
    """No phone may start with '#', so that opens a comment. A word may."""
    return fields[: next((i for i, field in enumerate(fields) if i and field[0] == "#"), None)]


def _rows_without_comments(path: Path) -> list[_Row]:
    rows = []
    for number, fields in numbered_fields(path, normalize=False):
        if fields[0].startswith(";;"):
            continue
        rows.append((number, list(map(sys.intern, without_comment(fields)))))
    if any(fields[0][0] == "#" for _, fields in rows):
        known = {field for _, fields in rows if fields[0][0] != "#" for field in fields[1:]}

        def is_comment(fields: list[str]) -> bool:
            phones = [field for field in fields[1:] if not _NUMBER.fullmatch(field)]
            if fields[0].strip("#"):
                return fields[0][0] == "#" and known.isdisjoint(fields[1:])
            return not phones or not known.issuperset(phones)

        rows = [row for row in rows if not is_comment(row[1])]
    return rows


def _guess_format(rows: list[_Row], path: Path) -> str:
    """Decide whether numbers after the word are probabilities or phones."""
    if path.name.startswith("lexiconp"):
        return "lexiconp"
    numeric = [(n, f) for n, f in rows if len(f) > 1 and _NUMBER.fullmatch(f[1])]
    if not numeric:
        return "lexicon"
    # `nan` and `inf` may be syllables, but not in a file that has probabilities.
    if any(not f[1].isdecimal() for _, f in numeric):
        numeric += [(n, f) for n, f in rows if f[1:] and f[1].lower().lstrip("-") in ("nan", "inf")]
    numeric_phones = any(fields[-1].isdecimal() for _, fields in rows if len(fields) > 2)
    fractional = any(not fields[1].isdecimal() for _, fields in numeric)
    ones = sum(fields[1] == "1" for _, fields in numeric)
    if len(numeric) == len(rows) and (fractional or not numeric_phones):
        return "lexiconp"
    if fractional and not numeric_phones:
        return "mfa"
    if not fractional and ones < len(rows) and (numeric_phones or not ones):
        return "lexicon"
    number, fields = numeric[0]
    raise InputError(
        f"{fields[1]!r} may be a probability or a phone; say which with --format lexiconp "
        "(mfa if only some lines have one) or --format lexicon",
        path,
        number,
    )


def _probability(field: str, what: str, path: Path, line: int) -> float:
    value = finite_number(field, what, path, line)
    if not 0 < value <= 1:
        raise InputError(
            f"{what} {field} is outside (0, 1]; correct it or drop the line", path, line
        )
    return value


def parse_entry(
    fields: list[str], file_format: str, inventory: Inventory | None, path: Path, line: int
) -> Variant:
    word, rest = fields[0], fields[1:]
    if word in RESERVED_WORDS:
        raise InputError(f"{word} is reserved in Kaldi; drop the line", path, line)
    weight, silence = 1.0, None
    if rest and (
        file_format == "lexiconp" or (file_format == "mfa" and _NUMBER.fullmatch(rest[0]))
    ):
        weight = _probability(rest.pop(0), "the weight", path, line)
        extra = rest[:3]
        if path.name == "lexiconp_silprob.txt" or (
            len(extra) == 3 and all(map(_NUMBER.fullmatch, extra)) and "." in "".join(extra)
        ):
            if len(extra) < 3:
                raise InputError("expected a word, four numbers and phones", path, line)
            factors = [finite_number(f, "a silence correction", path, line) for f in extra[1:]]
            if min(factors) <= 0:
                raise InputError("a silence correction must be above 0", path, line)
            silence = SilenceProbs(
                _probability(extra[0], "the silence probability", path, line), *factors
            )
            rest = rest[3:]
    if not rest:
        raise InputError(
            f"{word!r} has no phones; add them after a space or tab, or drop the line", path, line
        )
    if len(rest) > MAX_PHONES_PER_WORD:
        raise InputError(
            f"{word!r} has over {MAX_PHONES_PER_WORD} phones; write one entry a line", path, line
        )
    if "<eps>" in rest:
        raise InputError("<eps> is reserved and cannot be a phone; remove it", path, line)
    if inventory and inventory.closed and not inventory.phones.issuperset(rest):
        unknown = next(phone for phone in rest if phone not in inventory.phones)
        raise InputError(
            f"unknown phone {unknown!r}; correct it or add it to nonsilence_phones.txt", path, line
        )
    return Variant(tuple(rest), weight, silence=silence)


def read_lexicon_file(
    path: Path, file_format: str = "auto", inventory: Inventory | None = None
) -> Lexicon:
    """Read one file. With a dict dir's `inventory`, phones are checked and spellings are kept."""
    rows = _rows_without_comments(path)
    if not rows:
        raise InputError("holds no entries; a lexicon needs lines of a word and its phones", path)
    symbols = {field for _, fields in rows for field in fields}
    respelled = {symbol: nfc(symbol) for symbol in symbols if nfc(symbol) != symbol}
    if respelled:
        rows = [(number, [respelled.get(f, f) for f in fields]) for number, fields in rows]
    if file_format == "auto":
        file_format = _guess_format(rows, path)
    words = {fields[0] for _, fields in rows}
    entries: dict[str, dict[tuple[str, ...], Variant]] = {}
    for number, fields in rows:
        word = fields[0]
        if word[-1] == ")" and (match := _NUMBERED_WORD.fullmatch(word)) and match[1] in words:
            word = match[1]
        variant = parse_entry(fields, file_format, inventory, path, number)
        own = entries.setdefault(word, {})
        # A repeated entry counts once, at its highest weight.
        if own.setdefault(variant.phones, variant).weight < variant.weight:
            own[variant.phones] = variant
        if len(own) > MAX_VARIANTS_PER_WORD:
            raise InputError(
                f"{word!r} has over {MAX_VARIANTS_PER_WORD:,} variants; prune them", path, number
            )
    variants = {word: tuple(own.values()) for word, own in entries.items()}
    if inventory is None:
        return Lexicon.from_entries(variants)
    return Lexicon(variants, inventory, stored_spelling={v: k for k, v in respelled.items()})


def _fixed_point(value: float) -> str:
    """MFA reads `1e-05` as a phone, and a bare `1` is ambiguous."""
    text = f"{value:.10f}".rstrip("0")
    return text + "0" if text.endswith(".") else text


def format_weight(value: float) -> str:
    return _fixed_point(float(f"{value:.6g}"))


def lexicon_lines(lexicon: Lexicon, file_format: str) -> Iterator[str]:
    """Lines in one of OUTPUT_FORMATS, or in `silprob` for lexiconp_silprob.txt."""
    stored = lexicon.stored_spelling
    for word in sorted(lexicon):
        for index, variant in enumerate(lexicon[word]):
            head = stored.get(word, word)
            if file_format == "sphinx" and index:
                head += f"({index + 1})"
            numbers = [] if file_format in ("lexicon", "sphinx") else [variant.weight]
            if file_format in ("silprob", "mfa") and variant.silence:
                numbers += variant.silence
            phones = " ".join(
                [stored.get(p, p) for p in variant.phones] if stored else variant.phones
            )
            separator = "\t" if file_format == "mfa" else " "
            yield separator.join([head, *map(format_weight, numbers), phones])
