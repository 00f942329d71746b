"""A TextGrid for each recording, from the token table, named and laid out as MFA's are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from pronvar.evidence.timed import Timed, timed_phones
from pronvar.io.audio import inspect_audio
from pronvar.io.channels import Channel
from pronvar.io.recordings.found import Recording, identifier
from pronvar.io.textgrids import Interval, Tier

_TIERS = "words", "phones", "phones as said"
_Tiers = list[list[Timed]]


def textgrid_name(recording: Recording, data: Path) -> str:
    """Return a TextGrid's path within OUT: that of the audio within DATA, or else its id."""
    root, source = (data if data.is_dir() else data.parent).absolute(), Path(recording.audio.source)
    name = identifier(recording.audio.recording)
    if source.is_relative_to(root):
        parts = source.relative_to(root).with_suffix("").parts
        if identifier(*parts) == name and ".." not in parts:  # a data dir's ids are its user's
            name = "/".join(parts)
    return f"{name}.TextGrid"


def file_seconds(recording: Recording) -> float:
    """Return the length of the file that a recording is a part of, or 0 if that is not known."""
    channel: Channel = "mix" if recording.audio.channel is None else recording.audio.channel
    return inspect_audio(Path(recording.audio.source), channel).seconds if recording.rate else 0.0


def _timed(rows: Sequence[Any]) -> _Tiers:
    """Return the items of each of `_TIERS`, for one utterance."""
    words, phones, said = list[Timed](), list[Timed](), list[Timed]()
    for row in rows:
        of_word = timed_phones(row.dictionary_phones, row.canonical_times)
        words.append(Timed(row.word, of_word[0].start, of_word[-1].end))
        phones += of_word
        said += timed_phones(row.observed, row.observed_times)
    return [words, phones, said]


def _tier_sets(utterances: Iterable[_Tiers]) -> list[_Tiers]:
    """Join a speaker's utterances into three tiers, with three more wherever they overlap."""
    sets: list[_Tiers] = []
    for tiers in sorted(utterances, key=lambda tiers: tiers[0][0].start):
        for earlier in sets:
            if all(a[-1].end <= b[0].start for a, b in zip(earlier, tiers, strict=True) if a and b):
                for items, more in zip(earlier, tiers, strict=True):
                    items += more
                break
        else:
            sets.append(tiers)
    return sets


def tiers_of(rows: Iterable[Any], seconds: float) -> Iterator[Tier]:
    """Yield the tiers of one recording. With several speakers, they are such as `NAME - words`.

    `rows` are named tuples of the token table, in its order.
    """
    spoken = defaultdict[str, list[_Tiers]](list)
    for (speaker, _), utterance in groupby(rows, key=lambda row: (row.speaker, row.utt)):
        spoken[speaker].append(_timed(list(utterance)))
    named = {
        f"{speaker} ({number})" if number > 1 else speaker: tiers
        for speaker in sorted(spoken)
        for number, tiers in enumerate(_tier_sets(spoken[speaker]), 1)
    }
    for speaker, tiers in named.items():
        for name, items in zip(_TIERS, tiers, strict=True):
            within = (Interval(start, min(end, seconds), label) for label, start, end in items)
            intervals = [interval for interval in within if interval.start < interval.end]
            yield Tier(f"{speaker} - {name}" if len(named) > 1 else name, intervals)
