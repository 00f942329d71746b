"""The ways to hold out a dev set and a test set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.data_dir import Utterance, by_speaker, evenly_sampled, hold_out

LEAST_UTTERANCES = 10  # with words, to learn from some and hold others out
_LEAST_SPEAKERS = 8  # with fewer, one speaker's quirks would decide


class Sizes(NamedTuple):
    """The sizes of the dev set and the test set.

    A held-out set is one part in `parts`. Every decoding of it takes time, so it is capped.
    """

    parts: int
    dev_words: int
    test_words: int


DATA_SIZES, KEEP_SIZES = Sizes(7, 1800, 2000), Sizes(5, 3000, 3000)
_WORDS_WITHOUT_TRANSCRIPT = 25  # taken to be in a recording, for those caps


class Split(NamedTuple):
    """A training set, a dev set and a test set."""

    train: Sequence[Utterance]
    dev: Sequence[Utterance]
    test: Sequence[Utterance] = ()
    by_speaker: bool = False  # or else by recording
    reserve: Sequence[Utterance] = ()  # a second dev set, where the cap leaves some

    @property
    def is_transcribed(self) -> bool:
        """Whether any utterance of the dev set has a transcript."""
        return any(u.words for u in self.dev)


NO_SPLIT = Split((), ())


def _words(utterances: Sequence[Utterance]) -> int:
    return sum(len(u.words) or _WORDS_WITHOUT_TRANSCRIPT for u in utterances)


def capped(utterances: Sequence[Utterance], most_words: int) -> Sequence[Utterance]:
    """Return evenly spaced utterances with about `most_words` words or fewer.

    This is `evenly_sampled` for speech that may lack transcripts. It leaves at least one.
    """
    if not any(u.words for u in utterances):
        return utterances[:: 1 + _words(utterances) // most_words]
    return evenly_sampled(utterances, most_words) or utterances[:1]


def _held_out(
    groups: list[list[Utterance]], most: int, most_words: int
) -> tuple[list[list[Utterance]], Sequence[Utterance]]:
    """Hold out up to `most` evenly spaced groups. Return the other groups, and the held speech.

    A few speakers stand for all too poorly, so more are taken than `most_words` would need.
    """
    words_each = sum(map(_words, groups)) / len(groups)
    count = max(1, min(most, max(_LEAST_SPEAKERS, round(most_words / words_each))))
    places = {(2 * i + 1) * len(groups) // (2 * count) for i in range(count)}
    held = [utterance for place in sorted(places) for utterance in groups[place]]
    return [group for place, group in enumerate(groups) if place not in places], held


def hold_out_both(utterances: Sequence[Utterance], sizes: Sizes, needs_test: bool = True) -> Split:
    """Split three utterances or more, by speaker if there are enough, and else by recording.

    Without `needs_test`, no test set is held out. Utterances without a transcript are only trained
    on, unless three with one cannot be found.
    """
    transcribed = [u for u in utterances if u.words]
    transcribed = (
        transcribed if len(transcribed) >= 3 else [u._replace(words=()) for u in utterances]
    )
    groups = list(by_speaker(transcribed).values())
    # Where nobody has two recordings, the speakers were never named.
    has_speakers = _LEAST_SPEAKERS <= len(groups) < len(transcribed)
    groups = groups if has_speakers else [[u] for u in sorted(transcribed)]
    most = round(len(groups) / sizes.parts)
    test: Sequence[Utterance] = ()
    if needs_test:
        groups, held = _held_out(groups, most, sizes.test_words)
        test = capped(held, sizes.test_words)
    groups, held = _held_out(groups, most, sizes.dev_words)
    dev = capped(held, sizes.dev_words)
    spare = sorted(set(held) - set(dev))
    may_be_held = {u.id for u in transcribed}
    train = [u for group in groups for u in group] + [
        u for u in utterances if u.id not in may_be_held
    ]
    return Split(train, dev, test, has_speakers, spare and capped(spare, sizes.dev_words))


def hold_out_dev(
    utterances: Sequence[Utterance], given: Split, most_speakers: int | None = None
) -> Split:
    """Hold out a fifth of the speakers as the dev set, unless one is `given`.

    With fewer than five speakers, it has every fifth utterance.
    """
    if given.dev:
        return Split(utterances, ())
    speakers = len(by_speaker(utterances)) // 5
    return Split(*hold_out(utterances, min(speakers, most_speakers or speakers)))


def in_halves(utterances: Sequence[Utterance]) -> Split:
    """Split the speech to keep by speaker: half is trained on, and half checks for harm."""
    train, dev = hold_out(utterances, len(by_speaker(utterances)) // 2)
    if not (train and dev):
        raise InputError("--keep-data needs three utterances or more that are no copies of others")
    return Split(evenly_sampled(train, 12_000), evenly_sampled(dev, 4_000))  # more only costs time
