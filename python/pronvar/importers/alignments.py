"""What every alignment importer returns, and the token table that it gives."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pronvar.evidence.string_alignment import StringAligner
from pronvar.evidence.timed import AlignedWord, Timed, spread, token_rows
from pronvar.evidence.tokens import token_table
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


def _aligned_words(alignment: Alignment, lexicon: Lexicon) -> list[AlignedWord] | str:
    """A phone belongs to the word that holds its middle. A string says why that fails."""
    pauses = _PAUSE_WORDS | {name for name in ("sil", "sp", "SIL") if name not in lexicon}
    words = [word for word in alignment.words if word.label not in pauses]
    if alignment.phones is None:
        return [
            AlignedWord(
                w.label, spread(lexicon[w.label][0].phones if w.label in lexicon else ["?"], w)
            )
            for w in words
        ]
    starts = [word.start for word in words]
    own: list[list[Timed]] = [[] for _ in words]
    for phone in alignment.phones:
        middle = (phone.start + phone.end) / 2
        index = bisect_right(starts, middle) - 1
        if index >= 0 and middle < words[index].end and phone.label:
            own[index].append(phone)
    if empty := [word for word, phones in zip(words, own, strict=True) if not phones]:
        return f"has no phones under {empty[0].label} at {empty[0].start:.2f} s"
    return [AlignedWord(word.label, phones) for word, phones in zip(words, own, strict=True)]


def _plain(phones: Sequence[Timed]) -> list[Timed]:
    return [phone._replace(label=without_position(phone.label)) for phone in phones]


def to_tokens(
    alignments: Mapping[str, Alignment],
    recognized: Mapping[str, Sequence[Timed]] | None,
    lexicon: Lexicon,
    speakers: Mapping[str, str],
    classes: Path | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The token table, and the reason for each utterance left out of it."""
    silence = {*lexicon.inventory.silence, "sil", "sp", "SIL"} - set(lexicon.inventory.speech)
    usable, skipped = {}, {}
    for utt, alignment in sorted(alignments.items()):
        words = _aligned_words(alignment, lexicon)
        if isinstance(words, str):
            skipped[utt] = words
        elif recognized is not None and utt not in recognized:
            skipped[utt] = "has no recognized phones"
        else:
            heard = (
                None
                if recognized is None
                else [p for p in _plain(recognized[utt]) if p.label not in silence]
            )
            usable[utt] = [AlignedWord(word.word, _plain(word.phones)) for word in words], heard
    phones = {p.label for words, _ in usable.values() for word in words for p in word.phones}
    phones.update(p.label for _, heard in usable.values() for p in heard or ())
    aligner = StringAligner(phones, PhoneClasses(phones, classes))
    rows: list[dict[str, object]] = []
    for utt, (words, heard) in usable.items():
        alignment = alignments[utt]
        timeline = alignment.phones or (recognized or {}).get(utt, ())
        duration = alignment.duration or max(
            (item.end for item in (*alignment.words, *timeline)), default=0
        )
        rows += token_rows(
            utt, speakers.get(utt) or alignment.speaker or utt, words, heard, aligner, duration
        )
    tokens = token_table(rows)
    if any(alignment.phones is None for alignment in alignments.values()):  # only guessed
        tokens = tokens.drop(columns=_CANONICAL_COLUMNS, errors="ignore")
    return tokens, skipped
