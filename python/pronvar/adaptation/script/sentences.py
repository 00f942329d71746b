"""The lines that a script may have: a domain's sentences, and ones that are made for the model."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pronvar.adaptation.domain_text import typed_sentences
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.io.bundled import bundled
from pronvar.io.data_dir import Words
from pronvar.io.prose import Prose
from pronvar.io.recordings.vocabulary import UNKNOWN, Vocabulary, likeliest
from pronvar.io.sentence_templates import Templates
from pronvar.lexicon.model import Lexicon
from pronvar.progress import printable, progress

_MOST_WORDS = 20  # of a line, which is read in one breath or two
_CLAUSE_END = re.compile(r"(?<=[,;:])\s+|(?<=[，；、])")
_GAP = "WORD"
_COMMON_WORDS, _WORDS_A_LIST, _LISTS = 2000, 5, 6000
_LEAST_PHONES = 3  # of a word in a list; shorter ones are particles and letters


class Line(NamedTuple):
    """A line as it is printed, and its words as the model spells them."""

    text: str
    words: Words


class _Texts(NamedTuple):
    with_gap: list[str]  # for a word of the user's
    whole: list[str]


def _short_parts(sentence: str) -> Iterator[str]:
    """Yield a sentence, or runs of its clauses if it is too long for one line."""
    part = ""
    for clause in _CLAUSE_END.split(sentence):
        if part and len(f"{part} {clause}".split()) > _MOST_WORDS:
            yield part
            part = ""
        part = " ".join([*part.split(), *clause.split()])
    yield part


def domain_lines(prose: Prose, vocabulary: Vocabulary) -> Iterator[Line]:
    """Yield the text's sentences that can be read aloud in one way, with their repeats.

    One with a number or a sign is written out in words, so that its transcript is sure.
    """
    for passage in progress(prose.passages, "Splitting the text into sentences"):
        for part in (part for typed in typed_sentences(passage) for part in _short_parts(typed)):
            slots = vocabulary.slots(part)
            if UNKNOWN not in slots and 0 < len(words := likeliest(slots)) <= _MOST_WORDS:
                is_plain = not any(slot[1:] for slot in slots) and not re.search(r"[\d[<{]", part)
                yield Line(part if is_plain and printable(part) == part else " ".join(words), words)


class MadeLines:
    """Lines for a user who has no text, or too little.

    For an English model they are sentences from our templates. We cannot write every language, so
    for others they are short lists of the model's commonest words, which any speaker can read.
    """

    def __init__(self, lexicon: Lexicon, lm: LanguageModel, vocabulary: Vocabulary) -> None:
        self._lexicon, self._lm, self._vocabulary = lexicon, lm, vocabulary
        self._random = random.Random(0)

    def _line(self, text: str) -> Line:
        return Line(
            text, likeliest(s for t in text.split() for s in self._vocabulary.token_slots(t))
        )

    def _sentences(self) -> list[str]:
        path = bundled("script") / "english.txt"
        found = Templates(path.read_text("utf-8").splitlines(), path).sentences()
        return [re.sub(r" (?=[,.?])", "", text[0].upper() + text[1:]) for text in found]

    def _lists(self) -> list[str]:
        lexicon, lm = self._lexicon, self._lm
        by_frequency = (lm.words[label] for label in np.argsort(-lm.unigrams, kind="stable"))
        spoken = [w for w in by_frequency if w in lexicon and re.fullmatch(r"[^\d\s<>[\]#_.]+", w)]
        long = [w for w in spoken[:_COMMON_WORDS] if len(lexicon[w][0].phones) >= _LEAST_PHONES]
        commonest_with = {p: word for word in reversed(spoken) for p in lexicon[word][0].phones}
        words = long or spoken[:_COMMON_WORDS]
        covered = {phone for word in words for phone in lexicon[word][0].phones}
        words += sorted({word for phone, word in commonest_with.items() if phone not in covered})
        lists = [self._random.sample(words, min(len(words), _WORDS_A_LIST)) for _ in range(_LISTS)]
        for row in lists[::3]:
            row.insert(self._random.randint(0, len(row)), _GAP)
        return [", ".join(row) for row in lists]

    def _usable(self, texts: Sequence[str]) -> _Texts:
        """Return the texts of which the model has every word."""
        found = _Texts([], [])
        for text in texts:
            if all(word in self._lexicon for word in self._line(text.replace(_GAP, "")).words):
                (found.with_gap if _GAP in text else found.whole).append(text)
        return found

    @cached_property
    def _texts(self) -> _Texts:
        found = self._usable(self._sentences() if self._vocabulary.is_english else [])
        return found if found.with_gap and found.whole else self._usable(self._lists())

    @property
    def are_sentences(self) -> bool:
        """Whether the lines are sentences, and not lists of words."""
        return self._texts.whole[0].endswith((".", "?"))

    def around(self, entry: Line) -> Line:
        """Return a new line that has the word or the phrase."""
        before, _, after = self._random.choice(self._texts.with_gap).partition(_GAP)
        words = (*self._line(before).words, *entry.words, *self._line(after).words)
        return Line(before + entry.text + after, words)

    def plain(self) -> list[Line]:
        """Return the lines that have only words of the model."""
        return list(map(self._line, dict.fromkeys(self._texts.whole)))
