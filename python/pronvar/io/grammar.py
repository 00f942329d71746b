"""The file of --grammar: the phrases to which a command app restricts Vosk."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.data_dir import Words
from pronvar.io.limits import MAX_WORD_LIST_BYTES, check_entries
from pronvar.io.reading import json_items, nfc, numbered_lines
from pronvar.io.recordings.vocabulary import Slot, Vocabulary

OTHER_SPEECH = "[unk]"  # in a phrase list, it stands for speech that is no command
_MOST_READINGS = 8  # of one phrase
_JSON_LIST = re.compile(r"""\s*\[(?!unk\])""", re.I)
_COMMENT = re.compile(r"(^|\s)(#(?!\d|JSGF)|//|```).*")
_BULLET = re.compile(r"^\s*([-*•·]|\d+[.)])\s+")
_SYNTAX = re.compile(r"#JSGF|[][(){}<>|=\t]|[,;]\S")  # of rules, or of a table
_PUNCTUATION = ".,;:!?\"'“”„«»"


@dataclass(frozen=True)
class Grammar:
    """The phrases of a file as they were typed, each with its line number."""

    path: Path
    lines: Sequence[tuple[int, str]]

    def phrases(self, vocabulary: Vocabulary) -> list[Words]:
        """Return the phrases in a model's spelling. One with a number has each of its readings.

        A word that the model lacks is kept.
        """
        return [
            tuple(chain(*ways))
            for _, text in self.lines
            for ways in islice(
                product(*(slot for token in text.split() for slot in _slots(token, vocabulary))),
                _MOST_READINGS,
            )
            if ways
        ]

    def unknown_words(self, vocabulary: Vocabulary) -> list[tuple[int, str]]:
        """Return each typed word that the model lacks, once, with the number of its first line."""
        first_line: dict[str, int] = {}
        for line, text in self.lines:
            for token in text.split():
                words = {word for slot in _slots(token, vocabulary) for word in slot[0]}
                if not all(word in vocabulary for word in words - {OTHER_SPEECH}):
                    first_line.setdefault(token.strip(_PUNCTUATION), line)
        return [(line, word) for word, line in first_line.items()]


def _slots(token: str, vocabulary: Vocabulary) -> list[Slot]:
    """Return the readings of a token. One that the model has stays as it is, as in Vosk."""
    if token.lower() == OTHER_SPEECH:
        return [((OTHER_SPEECH,),)]
    if token in vocabulary:
        return [((token,),)]
    slots = vocabulary.token_slots(token)
    return slots if all(slots) else [((vocabulary.spelled(token.strip(_PUNCTUATION)),),)]


def _from_json(lines: Sequence[tuple[int, str]], path: Path) -> Iterator[tuple[int, str]]:
    for _, item in json_items(lines, path):
        if not isinstance(item, str):
            raise InputError(f"holds {item!r:.80}; a phrase list has only strings", path)
        yield lines[0][0], nfc(item)


def _from_lines(lines: Sequence[tuple[int, str]], path: Path) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        text = _BULLET.sub("", _COMMENT.sub("", line)).strip(" \t,;")
        if _SYNTAX.search(re.sub(r"\[unk\]|(?<=\d),(?=\d)", "", text, flags=re.I)):
            problem = f"{text[:80]!r} has rules or columns, which Vosk's phrase list cannot have"
            remedy = 'write each command on a line, or as JSON: ["lights on", "[unk]"]'
            raise InputError(f"{problem}; {remedy}", path, number)
        yield number, text


def read_grammar(path: Path) -> Grammar:
    """Read a JSON list of strings, as Vosk takes it, or a phrase on each line."""
    every_line = numbered_lines(path, limit=MAX_WORD_LIST_BYTES)
    lines = [line for line in every_line if not _COMMENT.match(line[1].lstrip())]
    is_json = bool(lines and _JSON_LIST.match(lines[0][1]))
    phrases = [line for line in (_from_json if is_json else _from_lines)(lines, path) if line[1]]
    check_entries(len(phrases), path)
    if not any(re.search(r"\w", text.lower().replace(OTHER_SPEECH, "")) for _, text in phrases):
        raise InputError("has no commands; write one on each line", path)
    return Grammar(path, phrases)
