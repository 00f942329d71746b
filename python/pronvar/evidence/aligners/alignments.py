"""What every alignment importer returns, and the token table that it gives."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pronvar.evidence.aligners.spellings import WordSpellings, translated
from pronvar.evidence.entries import with_entries
from pronvar.evidence.string_alignment import StringAligner
from pronvar.evidence.timed import AlignedWord, Timed, spread, token_rows
from pronvar.evidence.tokens import token_table
from pronvar.lexicon.alphabets import translation
from pronvar.lexicon.model import Lexicon
from pronvar.lexicon.phone_classes import PhoneClasses
from pronvar.lexicon.spelling import without_position

_PAUSE_WORDS = {"", "<eps>", "<sil>", "<s>", "</s>"}
_CANONICAL_COLUMNS = ["canonical", "realized", "canonical_times"]


class Alignment(NamedTuple):
    """One utterance, in time order. Pauses may be listed or left as gaps."""

    words: Sequence[Timed]
    phones: Sequence[Timed] | None = None
    speaker: str | None = None
    duration: float | None = None


def is_within(word: Timed, duration: float) -> bool:
    """Tell whether the word's midpoint lies between 0 and `duration` seconds."""
    return 0 <= (word.start + word.end) / 2 <= duration


def _aligned_words(
    alignment: Alignment, lexicon: Lexicon, spelled: WordSpellings
) -> list[AlignedWord] | str:
    """Return the words with their phones, or a string that says why that fails.

    A phone belongs to the word that holds its midpoint. Pauses are left out.
    """
    pauses = _PAUSE_WORDS | {name for name in ("sil", "sp", "SIL") if name not in lexicon}
    words = [word for word in alignment.words if word.label not in pauses]
    for word in words:
        if alignment.duration and not is_within(word, alignment.duration):
            return f"has {word.label} at {word.start:.2f} s, outside its {alignment.duration:.2f} s"
    if alignment.phones is None:
        names = [spelled(word.label) for word in words]
        return [
            AlignedWord(name, spread(lexicon[name][0].phones if name in lexicon else ["?"], word))
            for name, word in zip(names, words, strict=True)
        ]
    starts = [word.start for word in words]
    word_phones: list[list[Timed]] = [[] for _ in words]
    for phone in alignment.phones:
        middle = (phone.start + phone.end) / 2
        index = bisect_right(starts, middle) - 1
        if index >= 0 and middle < words[index].end and phone.label:
            word_phones[index].append(phone)
    if empty := [word for word, phones in zip(words, word_phones, strict=True) if not phones]:
        return f"has no phones under {empty[0].label} at {empty[0].start:.2f} s"
    return [
        part
        for word, phones in zip(words, word_phones, strict=True)
        for part in spelled.words(word.label, phones)
    ]


def _plain(phones: Sequence[Timed]) -> list[Timed]:
    return [phone._replace(label=without_position(phone.label)) for phone in phones]


def _respell(
    forced: dict[str, list[AlignedWord]], recognized: dict[str, Sequence[Timed]], lexicon: Lexicon
) -> None:
    """Rewrite each utterance's force-aligned and recognized phones in the lexicon's phone set."""
    known = (word for words in forced.values() for word in words if word.word in lexicon)
    counts = Counter(phone.label for word in known for phone in word.phones)
    found = translation(lexicon.inventory, counts, "the alignment")
    for utt, words in forced.items():
        forced[utt] = [w._replace(phones=translated(w.phones, [w], lexicon, found)) for w in words]
    counts = Counter(phone.label for phones in recognized.values() for phone in phones)
    found = translation(lexicon.inventory, counts, "the phone recognition")
    for utt, phones in recognized.items():
        recognized[utt] = translated(phones, forced[utt], lexicon, found)


def to_tokens(
    alignments: Mapping[str, Alignment],
    recognized: Mapping[str, Sequence[Timed]] | None,
    lexicon: Lexicon,
    speakers: Mapping[str, str],
    classes: Path | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the token table, and the reason for each utterance left out of it.

    `recognized` has each utterance's phone recognition, if there is one. `speakers` takes
    precedence over the speakers that the alignments name.
    """
    is_speech, spelled = cache(lexicon.inventory.is_speech), WordSpellings(lexicon)
    forced: dict[str, list[AlignedWord]] = {}
    observed: dict[str, Sequence[Timed]] = {}
    skipped = {}
    for utt, alignment in sorted(alignments.items()):
        words = _aligned_words(alignment, lexicon, spelled)
        if isinstance(words, str):
            skipped[utt] = words
        elif recognized is not None and utt not in recognized:
            skipped[utt] = "has no recognized phones"
        else:
            forced[utt] = [AlignedWord(word.word, _plain(word.phones)) for word in words]
            if recognized is not None:
                observed[utt] = [p for p in _plain(recognized[utt]) if is_speech(p.label)]
    spelled.report()
    _respell(forced, observed, lexicon)
    phones = {p.label for words in forced.values() for word in words for p in word.phones}
    phones.update(p.label for utt_phones in observed.values() for p in utt_phones)
    aligner = StringAligner(phones, PhoneClasses(phones, classes))
    rows: list[dict[str, object]] = []
    for utt, words in forced.items():
        alignment = alignments[utt]
        timeline = alignment.phones or (recognized or {}).get(utt, ())
        last_end = max((item.end for item in (*alignment.words, *timeline)), default=0)
        duration = alignment.duration or last_end
        speaker = speakers.get(utt) or alignment.speaker or utt
        rows += token_rows(utt, speaker, words, observed.get(utt), aligner, duration)
    tokens = token_table(rows)
    if any(alignment.phones is None for alignment in alignments.values()):  # only guessed
        tokens = tokens.drop(columns=_CANONICAL_COLUMNS, errors="ignore")
    return with_entries(tokens, lexicon, classes), skipped
