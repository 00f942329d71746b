"""From text as people type it to the words of a model.

Typed text becomes *slots*. A slot has the ways in which that place may be said, likeliest first:

    In 1990 (laughs) Dr. Li [inaudible]
    in | nineteen ninety, one thousand nine hundred ninety, ... | doctor, drive | li | UNKNOWN

A way may be to say nothing. UNKNOWN has no way at all: something was said, and we cannot tell what.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise, product

from pronvar.io.data_dir import Words
from pronvar.io.recordings.letter_case import ZERO_WIDTH_SPACE, CaseIndex, visible
from pronvar.io.recordings.numerals import NUMBER, Numerals, language_of
from pronvar.io.recordings.segmentation import UNSPACED, split_unspaced
from pronvar.io.recordings.turns import LABEL, STAMP, is_header

Slot = tuple[Words, ...]
UNKNOWN: Slot = ()
APOSTROPHES = str.maketrans("’‘ʼ`´", "'''''")
_MOST_WAYS, _LONGEST_CACHED = 8, 30
_COMMON, _VERY_COMMON = 5e-6, 1e-4  # probabilities of a word
_BRACKETED = re.compile(r"(\[[^][]*\]|<[^<>]*>|\{[^{}]*\}|\([^()]*\)|\*[^*\s][^*]*\*)")
_UNCLEAR = re.compile(
    r"inaudible|unintelligible|indistinct|unclear|crosstalk|foreign|unk\b|\?|xx", re.I
)
_SOUND = re.compile(
    r"laugh|chuckl|cough|sigh|music|applau|nois|silence|pause|breath|clears|sneez|sniff|cheer", re.I
)
_NO_SPEECH = frozenset("♪♫♬<>|~^©®™" + ZERO_WIDTH_SPACE)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_WIDE_PUNCTUATION = re.compile("[、。，！？；「」『』《》〈〉【】・～〜]")
_SPACED_THOUSANDS = re.compile(r"(?<![\w.,])([1-9]\d{0,2}(?:\s\d{3}){1,4})(?![.,]?\w|\s?%)")
# These tables are for English models. In others, such a place is UNKNOWN or left as it is.
SYMBOLS = {
    "&": "and",
    "%": "percent",
    "+": "plus",
    "@": "at",
    "=": "equals",
    "#": "number,pound,hash",
    "°": "degrees",
    "$": "dollars,dollar",
    "€": "euros,euro",
    "£": "pounds,pound",
}
_ABBREVIATIONS = {
    "mr": "mr,mister",
    "mrs": "mrs,missus",
    "dr": "doctor,drive",
    "st": "saint,street",
    "prof": "professor",
    "jr": "junior",
    "vs": "versus",
    "etc": "et cetera,etc",
    "e.g": "for example,e g",
    "i.e": "that is,i e",
    "approx": "approximately",
    "km": "kilometers,kilometer",
    "kg": "kilograms,kilos",
    "mg": "milligrams",
    "ml": "milliliters",
}
_SPELLED_TWO_WAYS = {"mister": "mr", "missus": "mrs", "dr": "doctor", "ok": "okay", "st": "saint"}


def comparable(words: Iterable[str]) -> Words:
    """Unify spellings for scoring: a transcript's `Mr.` may be recognized as `mr` or `mister`."""
    return tuple(_SPELLED_TWO_WAYS.get(word, word) for word in words)


def likeliest(slots: Iterable[Slot]) -> Words:
    """Return the words of each slot's first reading. UNKNOWN slots give none."""
    return tuple(word for slot in slots if slot for word in slot[0])


def _trimmed(token: str, keeping: str = "") -> str:
    """Strip punctuation and non-speech signs from a token's ends, except those in `keeping`."""
    marks = [c for c in set(token) if unicodedata.category(c)[0] == "P" or c in _NO_SPEECH]
    return token.strip("".join(c for c in marks if c not in keeping))


def _is_numeral(token: str) -> bool:
    """Tell whether a token is a number, alone or with an ending as in 2e, 5-й and 1990'da."""
    found = re.fullmatch(r"\d+(?:[-']?([^\W\d_]+))?", token)
    return found is not None and (not found[1] or found[1].islower())


def _joined(slots: Iterable[Slot]) -> Slot:
    return tuple(tuple(chain(*ways)) for ways in islice(product(*slots), _MOST_WAYS))


class Vocabulary:
    """A model's words, and the text normalization that maps typed text to them.

    `dropped` counts the tags and time stamps that were taken to be no speech.
    """

    def __init__(
        self, words: Iterable[str], probability: Callable[[str], float] | None = None
    ) -> None:
        self._words, self._slots = set(words), dict[str, list[Slot]]()
        self._index, self._model_probability = CaseIndex(self._words), probability
        self._added, self.dropped = set[str](), Counter[str]()
        self._has_unspaced_words = any(map(UNSPACED.match, self._words))
        self.is_upper = self._index.is_upper
        self.numerals = Numerals(self._language(), lambda w: self._probability(self.spelled(w)))

    def _language(self) -> str | None:
        """Tell the model's language by its words for numbers.

        A large vocabulary has the numbers of other languages too, but not as common words.
        """
        if not (probability := self._model_probability):
            return language_of(self.has)
        but = (
            ["en", "en_IN", "en_NG"] if 0 < probability(self.spelled("the")) < _VERY_COMMON else []
        )
        by_common = language_of(lambda word: probability(self.spelled(word)) > _COMMON, but)
        return by_common or language_of(self.has, but)

    def _probability(self, word: str) -> float | None:
        """Return a word's probability for splitting text, or None if the model lacks the word."""
        if word not in self._words:
            return None
        if not self._model_probability:
            return _VERY_COMMON
        return max(self._model_probability(word), _VERY_COMMON if word in self._added else 0)

    def __contains__(self, word: object) -> bool:
        return word in self._words

    def add(self, words: Iterable[str]) -> None:
        """Add `words`, and forget the slots that were cached without them."""
        self._slots.clear()
        for word in words:
            self._words.add(word)
            self._added.add(word)
            self._index.add(word)
            self._has_unspaced_words |= bool(UNSPACED.match(word))

    def has(self, word: str) -> bool:
        """Tell whether the model has the word, ignoring case."""
        return self.spelled(word) in self

    @property
    def is_english(self) -> bool:
        """Whether the model is English, judged by its words for numbers."""
        return self.numerals.language == "en"

    def spelled(self, word: str) -> str:
        """Return the word as the model spells it, or an OOV in the case of the model's words."""
        if word in self:
            return word
        word = visible(word).replace(ZERO_WIDTH_SPACE, "")
        return word if word in self else self._index.find(word) or self._index.recased(word)

    def _ways(self, ways: Iterable[Iterable[str]]) -> Slot:
        spelled = (tuple(map(self.spelled, way)) for way in ways)
        return tuple(way for way in spelled if all(word in self for word in way))

    def _listed(self, table: dict[str, str], key: str) -> Slot:
        ways = table.get(key, "") if self.is_english else ""
        return self._ways(way.split() for way in ways.split(",") if way)

    def _in_parts(self, text: str) -> Slot:
        """Return the readings of a mix of letters, digits and signs: `mp3`, `$5` or `R&D`."""
        if text[0] in "$€£":
            text = text[1:] + text[0]
        slots = []
        for part in re.findall(rf"{NUMBER}|[^\W\d_]+|\S", text):
            if part[0].isdecimal():
                slots.append(self._ways(self.numerals.forms(part)))
            elif part.isalpha():
                as_word = self._listed(_ABBREVIATIONS, part.lower()) or self._ways([[part]])
                as_letters = self._ways([part]) if len(part) < 5 else ()
                slots.append(tuple(dict.fromkeys(as_word + as_letters)))
            else:
                slots.append(self._listed(SYMBOLS, part))
        return _joined(slots)

    def _token_slots(self, token: str) -> Iterator[Slot]:
        bare, with_signs = _trimmed(token), _trimmed(token, "".join(SYMBOLS))
        if not with_signs:
            return
        # `No.` is the word no, even where the model has the abbreviation too.
        tries = [_trimmed(token, "'"), bare, _trimmed(token, "."), token]
        spellings = map(self.spelled, tries if bare == with_signs else [with_signs])
        known = [word for word in spellings if word in self]
        if abbreviation := self._listed(_ABBREVIATIONS, bare.lower()):
            yield abbreviation
        elif known:
            yield ((known[0],),)
        elif ways := self._ways(self.numerals.forms(with_signs, token.partition(with_signs)[2])):
            yield ways
        elif not self.is_english and _is_numeral(with_signs):
            yield UNKNOWN
        elif re.fullmatch(r"([^\W\d]\.)+[^\W\d]", bare):  # U.S.
            yield self._ways([bare.split(".")])
        elif span := re.fullmatch(r"(\d+)[-–](\d+)", with_signs):
            to = self._ways([["to"], []]) if self.is_english else UNKNOWN
            yield _joined([self._in_parts(span[1]), to, self._in_parts(span[2])])
        elif re.search(r"\d/\d|://|\w\.(com|org|net)\b", with_signs):
            yield UNKNOWN
        elif len(parts := re.split(r"[-‐–—/;…_\u200b]|\.{2,}|[,:!?.](?!\d)", with_signs)) > 1:
            yield from (slot for part in parts for slot in self.token_slots(part))
        elif all(unicodedata.category(c)[0] in "LM" or c in "'\u200c\u200d" for c in with_signs):
            yield ((self.spelled(bare),),)  # a word that the model lacks, and will get wrong
        else:
            yield self._in_parts(with_signs)

    def _unspaced_slots(self, clause: str) -> Iterator[Slot]:
        """Split a clause without spaces into the model's words, and read what is between them."""

        def probability(piece: str) -> float | None:
            is_cased = piece.lower() != piece.upper()
            return self._probability(self.spelled(piece) if is_cased else piece)

        pieces = [clause] if clause in self else split_unspaced(clause, probability)
        for piece, following in pairwise([*pieces, ""]):
            if UNSPACED.search(piece):
                yield ((self.spelled(piece),),)
            elif piece.isdecimal() and not self.has(piece):
                yield self._ways(self.numerals.forms(piece, following))
            else:  # letters, digits and signs may be typed at full width
                narrow = piece if self.has(piece) else unicodedata.normalize("NFKC", piece)
                yield from self._token_slots(narrow)

    def token_slots(self, token: str) -> list[Slot]:
        """Return the slots of a token without spaces. Punctuation alone has none."""
        if token in self._slots:
            return self._slots[token]
        typed = visible(token).translate(APOSTROPHES)
        if self._has_unspaced_words and (UNSPACED.search(typed) or _WIDE_PUNCTUATION.search(typed)):
            clauses = _WIDE_PUNCTUATION.split(typed)
            slots = [slot for clause in clauses for slot in self._unspaced_slots(clause)]
        else:
            slots = list(self._token_slots(typed))
        if len(token) <= _LONGEST_CACHED:  # a longer one is a sentence, which seldom comes again
            self._slots[token] = slots
        return slots

    def _plain_slots(self, text: str) -> list[Slot]:
        slots: list[Slot] = []
        for number, part in enumerate([text] if self.is_english else _SPACED_THOUSANDS.split(text)):
            tokens = [slot for token in part.split() for slot in self.token_slots(token)]
            if not number % 2:
                slots += tokens
            else:  # 2 500 is one number in French, unless the audio has two
                whole = self._ways(self.numerals.forms(part))
                slots.append(whole + _joined(tokens) if whole else UNKNOWN)
        return slots

    def _line_slots(self, previous: str, typed: str) -> Iterator[Slot]:
        line, stamps = STAMP.subn(" ", typed)
        self.dropped.update(["time stamps"] * stamps)
        if is_header(typed, previous):  # the audio has the last word
            yield ((), *_joined(self._plain_slots(line)))
            return
        if label := LABEL.match(line):  # `Ann: Hello` and `Note: this` look alike
            yield ((), *_joined(self._plain_slots(label[1] or label[2])))
            line = line[label.end() :]
        for number, part in enumerate(_BRACKETED.split(line)):
            if not number % 2:
                yield from self._plain_slots(part)
            elif part in self:
                yield ((part,),)
            elif _UNCLEAR.match(part[1:]) or not part[1:-1].strip(". …"):
                yield UNKNOWN
            elif part[0] in "(*" and not (_SOUND.search(part) and len(part.split()) <= 3):
                yield (*_joined(self._plain_slots(part[1:-1])), ())
            else:
                self.dropped[part.lower()] += 1

    def slots(self, text: str) -> list[Slot]:
        """Return the slots of a transcript, and count its tags and time stamps in `dropped`."""
        text = visible(text.translate(_WIDE_BRACKETS) if self._has_unspaced_words else text)
        return [s for lines in pairwise(["", *text.split("\n")]) for s in self._line_slots(*lines)]
