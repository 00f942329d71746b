r"""Read the list of `--add` as people write it, and as other programs export it.

    kubernetes                    a word
    "nginx", grafana, kubectl,    several, with quotes or commas
    vitamin d                     a phrase
    nguyen W IH N                 with its phones, or IPA; a comma or a tab may stand between
    SQL = sequel                  with words that sound like it
    Siobhan\\shiv on              the same, as Dragon exports it

A table has the words in one column, and may have their sounds in others. XML is PLS or Dragon's.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pronvar.adaptation.spelling_out import Way
from pronvar.adaptation.typed_sounds import QUOTES, SoundReader
from pronvar.errors import InputError
from pronvar.io.compression import extension
from pronvar.io.limits import (
    MAX_ENTRY_CHARS,
    MAX_WORD_LIST_BYTES,
    MAX_WORD_LIST_ENTRIES,
    check_entries,
    check_size,
)
from pronvar.io.reading import json_items, numbered_lines
from pronvar.io.recordings.vocabulary import APOSTROPHES, Vocabulary
from pronvar.io.table_files import (
    SEPARATORS,
    Line,
    declared_separator,
    is_binary_table,
    split_lines,
)
from pronvar.io.tables import MOST_TITLE_ROWS, Role, Table, TableReader, column_key, read_table
from pronvar.lexicon import pls
from pronvar.lexicon.alphabets import IPA, XSAMPA
from pronvar.lexicon.dict_dir import read_lexicon
from pronvar.lexicon.ipa import from_xsampa
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.xml_elements import is_xml, read_xml
from pronvar.progress import progress, reporting_to

_WORD_NAMES = [
    f"{new}{name}{plural}"
    for name in ("word", "term", "phrase", "keyword", "written", "written form", "spelling", "name")
    for new in ("", "new ")
    for plural in ("", "s")
] + ["vocabulary", "grapheme", "content"]
_SOUND_NAMES = ["sound like*", "sounds like*", "spoken*", "respell*", "pron*", "phon*", "arpabet*"]
_SOUND_NAMES += ["said*", "say*", "sound", "alias"]
_BULLET = re.compile(r"^([-*•·]|\d+[.)])\s+")
_SKIPPED = re.compile(r"\s*(#(?![,;\t|]\w)|(;;;|//)(\s|$)|```)")  # `#,Term` is a header
_TRAILING_COMMENT = re.compile(r"\s(#|;;;|//)(\s.*|$)")
_SIGN = re.compile(r"\s*(?:=>|->|→|=|:\s|\\\\|\\(?=\w))\s*")
_WEIGHT = re.compile(r"0?\.\d+|1(\.0*)?")
_MOST_PHRASE_WORDS = 8


class Listed(NamedTuple):
    """One entry of the list. Its sound, if it has one, is of phones or of words to be said."""

    line: int | None
    words: Sequence[str]  # as they were typed; several make a phrase
    sound: Way = ()
    weight: float = 1.0


class _HasColumns(InputError):
    """The lines of a list have cells, which may be further words or the first one's sound."""


class _Reader:
    """Parses one file, by the model's phones and words. `remarks` name what it did not use."""

    def __init__(
        self, path: Path, base: Lexicon, vocabulary: Vocabulary, prefers_phrases: bool
    ) -> None:
        self._path = path
        self._prefers_phrases, self._phones = prefers_phrases, base.inventory.phones
        self._vocabulary = vocabulary
        self._sounds = SoundReader(base, vocabulary, path)
        self._roles = [
            Role("word", _WORD_NAMES, required=True, fits=re.compile(r"[^\W\d_]").search),
            Role("sound", _SOUND_NAMES, fits=self._sounds.is_phonetic),
            Role("ipa", ["ipa*"]),
            Role("display", ["display as"]),
        ]
        self.remarks: list[str] = []

    def _words(self, line: int | None, typed: str) -> list[str]:
        """Split into words, without quotes, punctuation, or a number as in `tomato(2)`."""
        typed = typed.translate(APOSTROPHES).strip(" ,;" + QUOTES)
        typed = typed[1:-1] if len(typed) > 2 and typed[0] == typed[-1] == "'" else typed
        words = [
            word[0]
            if re.fullmatch(r"\w\.", word) and not self._vocabulary.has(word)
            else re.sub(r"(?<=.)\(\d+\)$|(?<=\w\w)[.!?:]$", "", word)
            for word in filter(None, (word.strip("," + QUOTES) for word in typed.split()))
        ]
        if not words or len(words) > _MOST_PHRASE_WORDS or len(typed) > MAX_ENTRY_CHARS:
            most = f"{_MOST_PHRASE_WORDS} words and {MAX_ENTRY_CHARS} characters"
            problem = f"expected a word, or a phrase of at most {most}; give sentences to --text"
            raise InputError(problem, self._path, line)
        if re.search(r"[\0-\x1f\x7f]", "".join(words)):
            problem = f"{typed!r} holds a control character; delete it"
            raise InputError(problem, self._path, line)
        return words

    def _entry(self, line: int, typed: str, sound: str = "") -> Listed:
        """Parse an entry. Without a `sound`, `typed` may end in one, or in a weight and phones."""
        typed, sounds = _TRAILING_COMMENT.sub("", typed), self._sounds
        if not sound and len(sides := _SIGN.split(typed, maxsplit=1)) == 2:
            typed, sound = sides
            if not sound:
                raise InputError("expected its sound after the sign", self._path, line)
        if not sound and len(tokens := typed.split()) > 1:
            word, *rest = tokens
            if _WEIGHT.fullmatch(rest[0]) and sounds.are_phones(rest[1:]):
                phones = sounds.phones(rest[1:], line)
                return Listed(line, self._words(line, word), (phones,), float(rest[0]) or 1)
            is_phrase = all(self._vocabulary.has(w) and w not in self._phones for w in rest)
            if not (is_phrase and self._prefers_phrases) and sounds.are_phones_of(word, rest):
                return Listed(line, self._words(line, word), (sounds.phones(rest, line),))
            typed, sound = sounds.split_off_ipa(tokens)
        return Listed(line, self._words(line, typed), sounds.read(sound, typed, line))

    def _from_table(self, table: Table) -> Iterator[Listed]:
        """Yield an entry for each sound of each row."""
        self.remarks += table.remarks
        # AWS Transcribe's Phrase is what is said, with hyphens for spaces: Dynamo-D.B.
        is_aws = column_key(table.names["word"]) == "phrase" and "display" in table.names
        for line, cells in progress(table.rows, "Reading the word list"):
            word = cells["word"]
            word = word.replace(".-s", ".'s").replace("-", " ") if is_aws else word
            typed = cells["display"] or word
            sounds = _alternatives(cells["sound"])
            transcriptions = _alternatives(cells["ipa"])
            if not typed and (sounds or transcriptions):
                raise InputError("has a sound and no word; write it in every row", self._path, line)
            if cells["display"] and not (sounds or transcriptions):
                sounds = [word]
            for ipa in transcriptions:
                yield Listed(line, self._words(line, typed), self._sounds.from_ipa(ipa, line))
            for sound in sounds or ([""] if typed and not transcriptions else []):
                yield self._entry(line, typed, sound)

    def _from_xml(self) -> Iterator[Listed]:
        """Yield the entries of Dragon's export, or of a PLS lexicon."""
        root, sounds = read_xml(self._path), self._sounds
        if root.name == "WordExport":
            for word in root.named("Word"):
                yield self._entry(word.line, word.attributes.get("name", ""))
            return
        for line, written, sound, notation in pls.pronunciations(root, self._path):
            if notation in (IPA, XSAMPA):
                way = sounds.from_ipa(from_xsampa(sound) if notation == XSAMPA else sound, line)
            elif notation == pls.ALIAS:
                way = sounds.respelling(sound, written)
            else:
                way = (sounds.phones(sound.split(), line),)
            yield Listed(line, self._words(line, written), way)

    def _from_lines(self, lines: Sequence[Line]) -> Iterator[Listed]:
        """Yield the entries of a list without a header, or raise _HasColumns."""
        with_several: list[tuple[int, str, int]] = []  # and the number of their cells
        cells_of = []
        for number, text in progress(lines, "Reading the word list"):
            text = _BULLET.sub("", _TRAILING_COMMENT.sub("", text).strip(" "))
            if len(sides := _SIGN.split(text)) == 2 and _alternatives(sides[1]) and text[0] != '"':
                cells_of += [(number, sides[0], sound) for sound in _alternatives(sides[1])]
                continue
            separator = next((mark for mark in SEPARATORS if mark in text), "")
            cells = [text]
            if separator:
                rows = split_lines([(number, text)], separator, self._path)
                cells = [cell for _, row in rows for cell in row if cell]
            if len(cells) == 2 and self._sounds.is_phonetic(cells[1], "\t" in text):
                cells_of.append((number, cells[0], cells[1]))
                continue
            cells_of += [(number, cell, "") for cell in cells]
            check_entries(len(cells_of), self._path)
            if len(cells) > 1 and not all(map(_SIGN.search, cells)):
                with_several.append((number, text, len(cells)))
        if _may_be_rows(with_several):
            problem = "has columns, which may be words or their sounds"
            remedy = (
                "start the file with a header such as `word` and `sounds like`, give --columns "
                "word,sound, or put each word on a line"
            )
            number, text, _ = with_several[0]
            raise _HasColumns(f"{problem}: {text[:80]!r}; {remedy}", self._path, number)
        yield from (self._entry(*cells) for cells in cells_of)

    def _from_talon_list(self, lines: Sequence[Line]) -> Iterator[Listed]:
        """Yield the entries below the line `-`. There the sound is first: `engine x: nginx`."""
        start = next((at + 1 for at, (_, text) in enumerate(lines) if text.strip() == "-"), 0)
        for number, text in lines[start:]:
            spoken, _, written = text.partition(":")
            yield self._entry(number, written, spoken) if written else self._entry(number, spoken)

    def _starts_above(self, table: Table, lines: Sequence[Line]) -> bool:
        """Tell whether a header is just a word such as `name` in a list, below other new words."""
        above = [text.strip() for number, text in lines if table.rows and number < table.rows[0][0]]
        if len(above) < 2 or above[-1] != table.names["word"]:
            return False
        return any(" " not in text and not self._vocabulary.has(text) for text in above[:-1])

    def _from_lexicon(self, lines: Sequence[Line]) -> list[Listed]:
        """Read the file as a lexicon. `lines` only tell where each word stands."""
        line_of = {text.split()[0]: number for number, text in reversed(lines)}
        with reporting_to(None):
            variants = list(read_lexicon(self._path).variants())
        return [
            Listed(line_of.get(w), [w], (self._sounds.phones(v.phones, line_of.get(w)),), v.weight)
            for w, v in variants
        ]

    def _from_text(self, columns: Sequence[str]) -> Iterable[Listed]:
        """Read text as a program's export, as a table, as a list, or else as a lexicon."""
        lines = numbered_lines(self._path, limit=MAX_WORD_LIST_BYTES)
        every_line = list(islice(lines, MAX_WORD_LIST_ENTRIES + MOST_TITLE_ROWS + 1))
        check_entries(len(every_line) - MOST_TITLE_ROWS, self._path)
        kept = [line for line in every_line if not _SKIPPED.match(line[1])]
        if any(text.lower().startswith("@version=") for _, text in kept[:1]):
            # An entry of Dragon's may hold commas.
            return (self._entry(*line) for line in kept if not line[1].lower().startswith("@vers"))
        if extension(self._path) == ".talon-list":
            return self._from_talon_list(kept)
        if kept and re.match(r'\s*\[\s*"', "".join(text for _, text in kept[:2])):
            # A list of strings in JSON, such as a grammar of Vosk's.
            items = json_items(kept, self._path)
            return (self._entry(line, str(item)) for line, item in items if item != "[unk]")
        reader = TableReader(self._path, columns, kept)
        table = reader.by_header(self._roles) or reader.by_cells(self._roles, guess=False)
        if table and not self._starts_above(table, kept):
            return self._from_table(table)
        try:
            return list(self._from_lines(declared_separator(kept)[1]))
        except InputError as error:
            with suppress(InputError):  # it may be a lexicon in another tool's format
                return self._from_lexicon(every_line)
            with suppress(InputError):  # its other columns may be numbers
                if isinstance(error, _HasColumns) and (table := reader.by_cells(self._roles)):
                    return self._from_table(table)
            raise

    def read(self, columns: Sequence[str]) -> Iterable[Listed]:
        """Read the file in the format that it has."""
        if self._path.is_dir():
            return self._from_lexicon([])
        if self._path.is_file():
            check_size(self._path.stat().st_size, MAX_WORD_LIST_BYTES, self._path)
        if is_binary_table(self._path):
            if table := read_table(self._path, self._roles, columns):
                return self._from_table(table)
            problem = "has no table of words; name their column `word`"
            raise InputError(problem, self._path)
        return self._from_xml() if is_xml(self._path) else self._from_text(columns)


def _alternatives(cell: str) -> list[str]:
    """Split a cell that may have several sounds, as `sequel, ess cue el` or a list in JSON has."""
    sounds = re.split(r"[,;|\n]", _TRAILING_COMMENT.sub("", cell))
    return [sound.strip(" []" + QUOTES) for sound in sounds if re.search(r"\w", sound)]


def _may_be_rows(lines: Sequence[tuple[int, str, int]]) -> bool:
    """Tell whether lines of several cells, each with their number, may be the rows of a table.

    A list is typed with a space after each comma, and is one line or has ragged ones.
    """
    if any("\t" in text.strip() for _, text, _ in lines):
        return True
    is_typed = all(re.search(r"[,;|] ", text) for _, text, _ in lines)
    if len(lines) == 1:
        return lines[0][2] == 2 and not is_typed
    goes_on = any(text.endswith(",") for _, text, _ in lines)
    return not is_typed or (len({count for _, _, count in lines}) == 1 and not goes_on)


def read_word_list(
    path: Path,
    base: Lexicon,
    vocabulary: Vocabulary,
    columns: Sequence[str] = (),
    prefers_phrases: bool = False,
) -> tuple[list[Listed], list[str]]:
    """Read the entries of a list, a table, a lexicon file or a dict dir, and remarks for the user.

    Phones must be those of `base`. `columns` are the values of --columns. A line that cannot be
    understood raises InputError. With `prefers_phrases`, `say ah` is two words, and not one with
    the phone AH.
    """
    reader = _Reader(path, base, vocabulary, prefers_phrases)
    entries = list(islice(reader.read(columns), MAX_WORD_LIST_ENTRIES + 1))
    check_entries(len(entries), path)
    if not entries:
        raise InputError("has no words; write one on each line", path)
    return entries, reader.remarks
