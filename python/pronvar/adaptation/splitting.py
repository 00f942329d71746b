"""Divide speech into what is learned from, what chooses, and what only measures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pronvar.corpus.data_dir import Utterance, by_speaker, evenly_sampled

_LEAST_SPEAKERS = 8  # with fewer, one speaker's quirks would decide


class Sizes(NamedTuple):
    """A held-out set is one part in `parts`. Every decoding of it takes time, so it is capped."""

    parts: int
    choose_words: int
    test_words: int


DATA_SIZES, KEEP_SIZES = Sizes(7, 1800, 2000), Sizes(5, 3000, 3000)
_WORDS_WITHOUT_TRANSCRIPT = 25  # taken to be in a recording, for those caps


class Split(NamedTuple):
    train: Sequence[Utterance]
    choose: Sequence[Utterance]
    test: Sequence[Utterance]
    by_speaker: bool  # or else by recording
    reserve: Sequence[Utterance] = ()  # as much again to choose on, where the cap leaves some

    @property
    def is_transcribed(self) -> bool:
        return any(u.words for u in self.choose)


NO_SPLIT = Split((), (), (), False)


def _words(utterances: Sequence[Utterance]) -> int:
    return sum(len(u.words) or _WORDS_WITHOUT_TRANSCRIPT for u in utterances)


def capped(utterances: Sequence[Utterance], most_words: int) -> Sequence[Utterance]:
    """As `evenly_sampled`, for speech that may lack transcripts. It leaves at least one."""
    if not any(u.words for u in utterances):
        return utterances[:: 1 + _words(utterances) // most_words]
    return evenly_sampled(utterances, most_words) or utterances[:1]


def _held_out(
    groups: list[list[Utterance]], most: int, most_words: int
) -> tuple[list[list[Utterance]], Sequence[Utterance]]:
    """The other groups, and the speech of up to `most` evenly spaced ones.

    A few speakers stand for all too poorly, so more are taken than `most_words` would need.
    """
    words_each = sum(map(_words, groups)) / len(groups)
    count = max(1, min(most, max(_LEAST_SPEAKERS, round(most_words / words_each))))
    places = {(2 * i + 1) * len(groups) // (2 * count) for i in range(count)}
    held = [utterance for place in sorted(places) for utterance in groups[place]]
    return [own for place, own in enumerate(groups) if place not in places], held


def split(
    utterances: Sequence[Utterance], sizes: Sizes, test: Sequence[Utterance] | None = None
) -> Split:
    """Takes three utterances or more. A `test` set that is given is used whole.

    Those without a transcript are only learned from, unless three with one cannot be found.
    """
    typed = [u for u in utterances if u.words]
    typed = typed if len(typed) >= 3 else [u._replace(words=()) for u in utterances]
    groups = list(by_speaker(typed).values())
    # Where nobody has two recordings, the speakers were never named.
    has_speakers = _LEAST_SPEAKERS <= len(groups) < len(typed)
    groups = groups if has_speakers else [[u] for u in sorted(typed)]
    most = round(len(groups) / sizes.parts)
    if test is None:
        groups, held = _held_out(groups, most, sizes.test_words)
        test = capped(held, sizes.test_words)
    groups, held = _held_out(groups, most, sizes.choose_words)
    choose = capped(held, sizes.choose_words)
    spare = sorted(set(held) - set(choose))
    may_be_held = {u.id for u in typed}
    train = [u for own in groups for u in own] + [u for u in utterances if u.id not in may_be_held]
    return Split(train, choose, test, has_speakers, spare and capped(spare, sizes.choose_words))
