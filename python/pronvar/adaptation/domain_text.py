"""The level of text: a domain's sentences, their new words, and the n-grams that they give."""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pronvar.adaptation.spelling_out import Speller, Unreadable, Way
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.errors import InputError
from pronvar.io.data_dir import Words
from pronvar.io.prose import PLAIN, TEMPLATES, Passage, Prose
from pronvar.io.recordings.transcript_files import JSON, SUBSTATION, SUBTITLES
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.lexicon.model import Lexicon, Variant
from pronvar.lm.kneser_ney import estimate
from pronvar.lm.ngram_table import BEGIN_ID, END_ID, NO_WORD, NgramTable
from pronvar.progress import counted, examples, printable, progress, working_on
from pronvar.results import ADDED_FILE, LEFT_OUT_FILE

_ORDER, _MOST_NGRAMS, _MOST_NEW_WORDS = 3, 1_000_000, 5000
_LEAST_COUNT, _WORDS_A_REPEAT = 2, 1_000_000  # for the count that an OOV word needs
_LEAST_HELD_OUT_WORDS = 200
_HELD_OUT_PART, _MOST_TUNING_WORDS, _ENOUGH_OF_THE_GAIN = 10, 1_000_000, 0.9
_WRAPPED_LENGTH, _MOST_SHOWN_WORDS = 45, 25
_FULL_STOP = r"[.!?…。！？؟।][\"'”’»)\]]*"
_SENTENCE_END = re.compile(
    rf"(?<!\b[A-Z])(?<!\b[DM]r)(?<!\bMrs)(?<!\bSt)(?<!\.\w){_FULL_STOP}\s+"
    r"|[。！？][”’」』）]*(?=[\w“「『（])"  # Chinese and Japanese have no space there
)


def typed_sentences(passage: Passage) -> Iterator[str]:
    """Yield the sentences of a passage, as they were typed.

    A line break ends a sentence, except in subtitles, and after a long line in plain text that has
    full stops.
    """
    lines = passage.text.split("\n")
    if passage.format in (SUBTITLES, SUBSTATION, JSON):
        lines = [passage.text]
    elif passage.format == PLAIN and any(map(_SENTENCE_END.search, lines)):
        ended = (line + (" " if len(line) >= _WRAPPED_LENGTH else "\n") for line in lines)
        lines = "".join(ended).split("\n")
    for line in lines:
        yield from _SENTENCE_END.split(line)


def _numbered_text(
    passages: Sequence[Passage], vocabulary: Vocabulary
) -> tuple[list[str], NDArray[np.int32], set[int]]:
    """Return the distinct words of the normalized text, the text, and the words of templates.

    The last two are indices into the first. That starts with "" for a token that cannot be read,
    and with <s> and </s>, which stand around each sentence.
    """
    index = {"": 0, "<s>": 1, "</s>": 2}
    text, of_templates = array("i"), set[int]()
    for passage in progress(passages, "Splitting the text into words"):
        start = len(text)
        for sentence in typed_sentences(passage):
            ways = [slot[0] if slot else ("",) for slot in vocabulary.slots(sentence)]
            if words := [index.setdefault(word, len(index)) for way in ways for word in way]:
                text.extend((1, *words, 2))
        if passage.format == TEMPLATES:
            of_templates.update(text[start:])
    return list(index), np.asarray(text), of_templates


class DomainText:
    """The normalized text of --text, as word ids.

    `examples` are three of its sentences, and `remarks` tell the user how it was read. G2P runs
    only when `new_words`, or something that depends on it, is first asked for.
    """

    def __init__(
        self, paths: Sequence[Path], lexicon: Lexicon, lm: LanguageModel, vocabulary: Vocabulary
    ) -> None:
        prose = Prose(paths)
        self._given_lexicon, self._given_lm = lexicon, lm
        self._speller = Speller(lexicon, vocabulary)
        self._distinct, self._indices, of_templates = _numbered_text(prose.passages, vocabulary)
        counts = np.bincount(self._indices, minlength=len(self._distinct)).tolist()
        self.words, self.sentences = sum(counts[3:]), counts[1]
        if not self.words:
            reasons = prose.remarks if paths[0].is_dir() else []
            raise InputError("\n".join(["has no words; is it the right file?", *reasons]), paths[0])
        counted_words = zip(self._distinct[3:], counts[3:], strict=True)
        oovs = {word: count for word, count in counted_words if word not in lexicon}
        removed = set(filter(lm.is_removed, oovs))
        self._oovs = oovs = {word: count for word, count in oovs.items() if word not in removed}
        self._ways = self._ways_to_add({self._distinct[at] for at in of_templates})
        rare = oovs.keys() - self._ways.keys()
        if (
            2 * sum(map(oovs.__getitem__, rare)) > self.words
            or 2 * sum(oovs.values()) > self.words > 50
        ):
            problem = f"most of its words are unknown to the model ({examples(oovs)})"
            remedy = "is it in the model's language? A list goes to --add"
            raise InputError(f"{problem}; {remedy}", paths[0])
        self.examples, self.remarks = self._examples(rare | removed), prose.remarks
        if self._ways:
            number = counted(len(self._ways), "word")
            self.remarks.append(f"The text adds {number} to the model ({examples(self._ways)}).")
        if rare:
            number = counted(len(rare), "rare or unreadable word")
            self.remarks.append(f"Left out {number} of the text ({examples(rare)}).")
        if removed:
            number = counted(len(removed), "removed word")
            self.remarks.append(f"Left out {number} of the text ({examples(removed)}).")

    def _ways_to_add(self, of_templates: set[str]) -> dict[str, Way]:
        """Return how to say the OOV words that are repeated or in templates, the commonest first.

        A word that stands once in prose is a surname, a password or a typing error, and the graph
        would hold it as a plain string.
        """
        least = _LEAST_COUNT + self.words // _WORDS_A_REPEAT
        wanted = [w for w, count in self._oovs.items() if count >= least or w in of_templates]
        ways: dict[str, Way] = {}
        for word in sorted(wanted, key=lambda word: -self._oovs[word])[:_MOST_NEW_WORDS]:
            with suppress(Unreadable):
                ways[word] = self._speller.ways(word)[0]
        return ways

    def _examples(self, rare: set[str]) -> list[str]:
        """Return the first, middle and last sentence. A word that is left out is in brackets."""
        starts, shown = np.flatnonzero(self._indices == 1) + 1, []
        for start in dict.fromkeys(starts[[0, len(starts) // 2, -1]].tolist()):
            indices = takewhile(lambda at: at != 2, self._indices[start:])
            words = [self._distinct[at] for at in islice(indices, _MOST_SHOWN_WORDS + 1)]
            words = [f"[{word}]" if word in rare else word or "[?]" for word in words]
            more = " ..." if words[_MOST_SHOWN_WORDS:] else ""
            shown.append(printable(" ".join(words[:_MOST_SHOWN_WORDS]) + more))
        return shown

    @cached_property
    def new_words(self) -> dict[str, Words]:
        """The OOV words that go into the model, with their guessed phones."""
        forms = self._speller.pronounced(list(self._ways.values()))
        return {word: phones for word, phones in zip(self._ways, forms, strict=True) if phones}

    @cached_property
    def rare_words(self) -> dict[str, int]:
        """The counts of the OOV words that are left out."""
        return {word: count for word, count in self._oovs.items() if word not in self.new_words}

    @cached_property
    def lexicon(self) -> Lexicon:
        """The lexicon that was given, with the new words."""
        entries = {w: [Variant(phones, origin="text")] for w, phones in self.new_words.items()}
        return self._given_lexicon.updated(entries).with_silence_probs_of(self._given_lexicon)

    @cached_property
    def lm(self) -> LanguageModel:
        """The language model that was given, with ids for the new words."""
        return self._given_lm.with_ids_for(self.new_words)

    @cached_property
    def _text(self) -> NDArray[np.int64]:
        ids = np.array([self._id(word) for word in self._distinct])
        ids[1:3] = BEGIN_ID, END_ID
        return ids[self._indices]

    def _id(self, word: str) -> int:
        return self.lm.ids.get(word, NO_WORD) if word in self.lexicon else NO_WORD

    def word_lists(self) -> dict[str, list[str]]:
        """Return the OOV words that went in and those that did not, as files for --add."""
        rare = sorted(self.rare_words, key=lambda word: (-self.rare_words[word], word))
        lists = {
            ADDED_FILE: [" ".join((word, *phones)) for word, phones in self.new_words.items()],
            LEFT_OUT_FILE: [f"{word}  # {self.rare_words[word]}×" for word in rare],
        }
        return {name: lines for name, lines in lists.items() if lines}

    @cached_property
    def _as_bytes(self) -> tuple[bytes, bytes]:
        """The text with the marks of its sentences, and without them."""
        ids = self._text.astype(np.int32)
        return ids.tobytes(), ids[~np.isin(ids, (BEGIN_ID, END_ID))].tobytes()

    def has_sentence(self, words: Words) -> bool:
        """Tell whether the text has this sentence.

        One of four words or more may be any stretch of the text, also across a full stop.
        """
        ids = list(map(self._id, words))
        marked, unmarked = self._as_bytes
        if len(ids) > 3:
            return np.array(ids, np.int32).tobytes() in unmarked
        return np.array([BEGIN_ID, *ids, END_ID], np.int32).tobytes() in marked

    def ngrams(self) -> tuple[NgramTable, int]:
        """Estimate a trigram LM on this text and the model's earlier one, and count their words.

        It has the word ids of `self.lm`.
        """
        with working_on("Counting the text's n-grams"):
            ngrams = estimate(self._text.astype(np.int64), _ORDER, _MOST_NGRAMS)
            return self.lm.pooled(ngrams, self.words)

    def weight_on_held_out_text(self, weights: Sequence[float]) -> float | None:
        """Choose the text's interpolation weight by the likelihood of every tenth sentence.

        That is the least of `weights` that gains nearly all that the best one does. With too little
        text to hold out, it is None.
        """
        ends = np.flatnonzero(self._text[:_MOST_TUNING_WORDS] == END_ID)
        text = self._text[: ends.max(initial=-1) + 1]
        is_held = np.cumsum(text == BEGIN_ID) % _HELD_OUT_PART == 0
        if is_held.sum() < _LEAST_HELD_OUT_WORDS:
            return None
        padded = np.append([NO_WORD] * (_ORDER - 1), text[is_held])
        rows = np.lib.stride_tricks.sliding_window_view(padded, _ORDER)
        rows = rows[~np.isin(rows[:, -1], (NO_WORD, BEGIN_ID))]
        general = np.exp(self.lm.general.score(rows))
        rows, general = rows[general > 1e-30], general[general > 1e-30]
        domain = np.exp(estimate(text[~is_held], _ORDER, _MOST_NGRAMS).score(rows))
        gains = {w: np.log(1 - w + w * domain / general).sum() for w in weights}
        best = max(gains.values())
        return min(w for w in weights if gains[w] >= min(best, _ENOUGH_OF_THE_GAIN * best))
