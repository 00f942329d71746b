"""The level of words: what each line of `--add` does to the lexicon and the language model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from pronvar.adaptation.phrase_sounds import distance, shared_out
from pronvar.adaptation.spelling_out import Speller, Unreadable, Way
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.word_list import Listed, read_word_list
from pronvar.errors import InputError
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.io.vosk_history import entry_hash
from pronvar.lexicon.formats import RESERVED_WORDS
from pronvar.lexicon.model import Lexicon, Phones, Variant
from pronvar.progress import examples, progress

# The origins of a pronunciation, and how the verdict puts them.
GUESSED = "g2p"
_HOW = {
    "given": "given",
    "respelled": "respelled",
    "spelled": "spelled out",
    GUESSED: "guessed from spelling",
    "heard": "chosen by its audio",
}
# An entry of a short list is as likely as the thousandth commonest word. A long list would then
# take the place of common words, so its entries share a fixed probability. That was chosen on dev.
ENTRY_PROBABILITY, _LIST_PROBABILITY = 1e-4, 0.01
_BELOW_EVERY_WORD = 1e-12
LEAST_RIVAL_PROBABILITY = 1e-7  # a rarer word is said too seldom for its loss to matter
_ROUNDED = 0.999  # a graph stores its scores in single precision


def rare_entries(entries: Sequence[Sequence[str]], lm: LanguageModel) -> set[str]:
    """Return the hashes of the entries that share a list's probability: all but common words."""
    return {entry_hash(e) for e in entries if e[1:] or lm.probability(e[0]) < ENTRY_PROBABILITY}


def shared_probability(
    entries: Sequence[Sequence[str]], lm: LanguageModel, earlier: Collection[str] = ()
) -> float:
    """Return the default probability of each word or phrase of a list.

    `earlier` are the `rare_entries` of the lists that the model was given before. They count too,
    so that a list in several parts does no more harm than a whole one.
    """
    sharing = len(rare_entries(entries, lm).union(earlier))
    return min(ENTRY_PROBABILITY, _LIST_PROBABILITY / max(sharing, 1))


@dataclass
class Additions:
    """The lexicon with the words of --add, and each entry's line number and words."""

    lexicon: Lexicon
    lines: list[tuple[int | None, list[str]]] = field(default_factory=list)  # each one's words
    rivals: dict[str, str] = field(default_factory=dict)  # the known word that each gives way to
    remarks: list[str] = field(default_factory=list)  # for the user, such as the unused columns
    typed: list[Sequence[str]] = field(default_factory=list)  # the words of `lines`, as typed
    with_sound: set[str] = field(default_factory=set)  # the words whose sound was given

    @property
    def words(self) -> list[str]:
        """The listed words as the model spells them, each once, in the order of the list."""
        return list(dict.fromkeys(word for _, words in self.lines for word in words))

    @property
    def guessed(self) -> set[str]:
        """The words whose only pronunciation is a G2P guess, which their audio may improve."""
        return {w for w in self.words if [v.origin for v in self.lexicon[w]] == [GUESSED]}

    @property
    def pronunciations(self) -> dict[str, list[str]]:
        """All pronunciations of each listed word, as phones with spaces between them."""
        return {word: [" ".join(v.phones) for v in self.lexicon[word]] for word in self.words}

    def language_model(self, shipped: LanguageModel, probability: float) -> LanguageModel:
        """Return `shipped` with each listed word and phrase raised to at least `probability`."""
        entries = [words for _, words in self.lines if words[1:] or words[0] not in self.rivals]
        lm = shipped.with_words(self.rivals, _BELOW_EVERY_WORD) if self.rivals else shipped
        return lm.with_entries(entries, probability)

    def give_way_to_homophones(self, known: Lexicon, lm: LanguageModel) -> None:
        """Keep each new word whose guessed sound is a known word's from replacing that word.

        No audio can tell `kaliko` from `calico`, so the likelier one would always win. On dev, that
        was most of the harm that a long list did. Such a word can still be used in a grammar.
        It goes on giving way when the list is given again.
        """
        in_use = (word for word in known if lm.probability(word) >= LEAST_RIVAL_PROBABILITY)
        by_frequency = sorted(in_use, key=lm.probability)  # so that the likeliest is named
        word_of = {variant.phones: word for word in by_frequency for variant in known[word]}
        in_phrases = {word for _, words in self.lines if words[1:] for word in words}
        gave_way = {w for w in self.words if 0 < lm.probability(w) < 2 * _BELOW_EVERY_WORD}
        unsure = (self.guessed - known.keys()) | (gave_way - self.with_sound)
        for word in sorted(unsure - in_phrases):
            if rival := word_of.get(self.lexicon[word][0].phones):
                self.rivals[word] = rival

    def entry_lines(
        self,
        old: Lexicon,
        shipped: LanguageModel,
        probability: float,
        written: Mapping[str, str] = {},
    ) -> Iterator[str]:
        """Yield a line for each entry: whether it was added or boosted, and how it is said.

        `written` has the words that are to come out in another spelling.
        """
        for line, words in dict.fromkeys((line, tuple(words)) for line, words in self.lines):
            before = shipped.probability(words[0]) if words[0] in old else 0
            if len(words) > 1:
                change = "a phrase, made likelier"
            elif rival := self.rivals.get(words[0]):
                remedy = f"unless you write `{words[0]} = {rival}`"
                change = f"sounds like {rival}, which stays likelier {remedy}"
            elif before >= _ROUNDED * probability:
                change = f"known, and likelier than {probability:.2g} already"
            else:
                change = f"known, and boosted from {before:.1g}" if before else "added"
            if entry_hash(words) in shipped.removed:
                change += ", though an earlier run removed it"
            if words[0] in written and words[0] in old:
                change += f", and written so wherever {words[0]} is heard"
            variants = [(word, v) for word in words for v in self.lexicon[word]]
            forms = "; ".join(
                f"{word} " * (len(words) > 1)
                + f"{' '.join(v.phones)} ({_HOW.get(v.origin, 'known')})"
                for word, v in variants
            )
            place = f"line {line}, " if line else ""
            entry = " ".join(written.get(word, word) for word in words)
            yield f"  {place}{entry}: {change}{': ' * bool(forms)}{forms}"


class _Pronouncer:
    """Gives the entries of a list their phones. It is made with all of them, to run G2P once."""

    def __init__(
        self, entries: Sequence[Listed], base: Lexicon, vocabulary: Vocabulary, path: Path
    ) -> None:
        self._base, self._spelled, self._path = base, vocabulary.spelled, path
        speller = Speller(base, vocabulary)
        self._ways: dict[str, list[Way]] = {}  # of each typed word
        self._respelled: dict[str, Way] = {}  # of each word of a respelling
        self._unreadable: dict[str, str] = {}  # the piece of a typed word that has no sound
        for entry in progress(entries, "Spelling out the words"):
            for typed in entry.words if entry.words[1:] or not entry.sound else ():
                try:
                    self._ways[typed] = speller.ways(typed)
                except Unreadable as error:
                    self._unreadable[typed] = error.args[0]
            for word in (piece for piece in entry.sound if isinstance(piece, str)):
                try:
                    self._respelled[word] = speller.respelled(word)
                except Unreadable as error:
                    self._unreadable[word] = error.args[0]
                    raise self._refusal(entry, word) from None
        ways = [*chain(*self._ways.values()), *self._respelled.values()]
        self._phones = dict(zip(ways, speller.pronounced(ways), strict=True))

    def _forms(self, typed: str) -> list[Phones]:
        """Return the phones that a typed word's spelling gives, the likeliest first."""
        return [phones for way in self._ways.get(typed, ()) if (phones := self._phones[way])]

    def _refusal(self, entry: Listed, typed: str) -> InputError:
        problem = f"no pronunciation can be guessed for {typed}"
        if typed in self._unreadable:
            problem = f"the sound of {self._unreadable[typed]!r} is unknown"
        remedy = f"give words that sound like it, as in `{' '.join(entry.words)} = ...`"
        return InputError(f"{problem}; {remedy}, or its phones", self._path, entry.line)

    def from_spelling(self, entry: Listed, typed: str) -> list[Variant]:
        """Return the variants that one word's spelling gives. A new word must have some."""
        if not self._forms(typed) and self._spelled(typed) not in self._base:
            raise self._refusal(entry, typed)
        return [
            Variant(phones, entry.weight, GUESSED if way == (typed,) else "spelled")
            for way in self._ways.get(typed, ())
            if (phones := self._phones[way])
        ]

    def from_sound(
        self, entry: Listed, probability: Callable[[str], float]
    ) -> list[tuple[str, Variant]]:
        """Return each word of an entry with its part of the entry's sound.

        A phrase becomes one word, joined by _, if its parts would harm other speech: `World War I =
        world war one` must not make `i` of every `one`. One rare word may change, as `Corp` does.
        """
        pieces = []
        for piece in entry.sound:
            pieces.append(self._phones[self._respelled[piece]] if isinstance(piece, str) else piece)
            if not pieces[-1]:
                raise self._refusal(entry, str(piece))
        words, parts = list(map(self._spelled, entry.words)), []
        if len(words) > 1:
            known = [[variant.phones for variant in self._base.get(word, ())] for word in words]
            forms = [
                old + self._forms(typed) for old, typed in zip(known, entry.words, strict=True)
            ]
            parts = shared_out(pieces, forms)
            changed = [
                probability(word)
                for word, part, usual in zip(words, parts, forms, strict=False)
                if word in self._base and 2 * distance(part, usual) > len(part)
            ]
            parts = [] if changed[1:] or sum(changed) >= ENTRY_PROBABILITY else parts
        if not parts:
            words, parts = ["_".join(words)], [sum(pieces, ())]
        origin = "respelled" if isinstance(entry.sound[0], str) else "given"
        return [(w, Variant(p, entry.weight, origin)) for w, p in zip(words, parts, strict=True)]


def read_additions(
    path: Path,
    base: Lexicon,
    vocabulary: Vocabulary,
    probability: Callable[[str], float],
    columns: Sequence[str] = (),
) -> Additions:
    """Read the list of --add, as `with_entries` takes it. `columns` are those of --columns."""
    entries, remarks = read_word_list(path, base, vocabulary, columns)
    return with_entries(Additions(base, remarks=remarks), entries, path, vocabulary, probability)


def with_entries(
    earlier: Additions,
    entries: Sequence[Listed],
    path: Path,
    vocabulary: Vocabulary,
    probability: Callable[[str], float],
) -> Additions:
    """Return `earlier` with the entries of the file `path`, and with their words' pronunciations.

    Each comes from the entry's sound, or else from the word's spelling. Known words keep those
    that they have. `probability` is the model's for a word.
    """
    base, remarks = earlier.lexicon, list(earlier.remarks)
    for entry in entries:
        if reserved := RESERVED_WORDS.intersection(map(vocabulary.spelled, entry.words)):
            raise InputError(f"{min(reserved)} is reserved in Kaldi; drop it", path, entry.line)
    pronouncer = _Pronouncer(entries, base, vocabulary, path)
    given = [
        pronouncer.from_sound(entry, probability) if entry.sound else []
        for entry in progress(entries, "Reading the words' sounds")
    ]
    has_sound = {word for sounds in given for word, _ in sounds}
    changes: dict[str, list[Variant]] = {}
    lines, as_typed, joined = list(earlier.lines), list(earlier.typed), set()
    for entry, sounds in zip(entries, given, strict=True):
        words = [word for word, _ in sounds] or list(map(vocabulary.spelled, entry.words))
        lines.append((entry.line, words))
        as_typed.append(entry.words)
        if len(words) < len(entry.words):
            joined.add(words[0])
            as_typed[-1] = ["_".join(entry.words)]
        for word, variant in sounds or [
            (word, variant)
            for word, typed in zip(words, entry.words, strict=True)
            if word not in has_sound
            for variant in pronouncer.from_spelling(entry, typed)
        ]:
            variants = changes.setdefault(word, list(base.get(word, ())))
            if variant.phones not in (v.phones for v in variants):
                variants.append(variant)
    if joined:
        remarks.append(
            f"{path}: a phrase that is not said as its words are becomes one word, joined by _ "
            f"({examples(joined)})"
        )
    lexicon = base.updated(changes).with_silence_probs_of(base)
    return Additions(
        lexicon, lines, remarks=remarks, typed=as_typed, with_sound=earlier.with_sound | has_sound
    )
