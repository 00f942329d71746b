"""Find the recordings whose transcript is not theirs."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from pronvar.io.recordings.vocabulary import Slot

# A short clip is suspect if less than the first share of its words is found in the audio, and they
# take less than the second of its speech. On accented sentences of six words, that finds 9 in 10
# wrong transcripts, and 1 in 100 right ones. On Korean talks it finds 1 in 10 right ones.
_LEAST_SHARES = np.array([0.6, 0.45])
_LEAST_OF_A_LONG_ONE = 0.25  # of its speech, or of its words
_MANY_SUSPECTS = 0.03  # of the clips
_LEAST_SWAPPED, _MOST_SWAPPED, _WRONG_ONES_FOUND = 40, 200, 0.95
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.6, 0.75  # of the mean of the two shares, in a lenient alignment
# Accented words are often not found, and are the most to learn from. So these allow for a few.
# On accented training sentences, the limit in seconds finds 93% of the transcripts that lack their
# second half, and 7% of Whisper's as they are.
_MOST_UNFOUND_WORDS, _MOST_OTHER_SECONDS = 0.4, 0.59

Matched = Mapping[str, Any]  # what `match_transcripts` returns for a piece
Slots = Mapping[str, Sequence[Slot]]  # each recording's transcript
Matches = Mapping[str, Sequence[Matched]]  # by recording, then piece
Match = Callable[[str, Slots], Matches]  # its first argument names the files that it writes


def agreeing_words(matched: Matched) -> int:
    """Count the words in the stretches where a piece agrees with its transcript."""
    return sum(len(words) for *_, words in matched["stretches"])


def _long_one_fits(slots: Sequence[Slot], matched: Sequence[Matched]) -> bool:
    words = sum(map(agreeing_words, matched))
    speech = np.mean([piece["speech_share"] for piece in matched])
    return bool(max(words / len(slots), speech / 2) >= _LEAST_OF_A_LONG_ONE)


def clip_shares(slots: Sequence[Slot], matched: Matched) -> tuple[float, float]:
    """Return the share of a clip's words that were found, and of its speech that they take."""
    sure = {number for number, slot in enumerate(slots) if slot and all(slot)}
    found = sure & {number for number, _ in matched["said"]}
    return len(found) / len(sure) if sure else 1.0, matched["speech_share"]


def tells_all(slots: Sequence[Slot], matched: Matched) -> bool:
    """Tell whether a teacher's text seems to hold all of a clip's speech, and nothing more."""
    unfound = round((1 - clip_shares(slots, matched)[0]) * len(slots))
    has_extra_words = unfound > max(1, _MOST_UNFOUND_WORDS * len(slots))
    return not has_extra_words and matched["other_speech"] < _MOST_OTHER_SECONDS


def _fits(name: str, clips: Slots, match: Match) -> dict[str, float]:
    return {key: sum(clip_shares(clips[key], m[0])) / 2 for key, m in match(name, clips).items()}


def _fit_by_chance(clips: Slots, match: Match) -> float:
    """Return the fit that few clips exceed with another clip's transcript."""
    names = list(clips)[:: math.ceil(len(clips) / _MOST_SWAPPED)]
    swapped = {name: clips[names[n - len(names) // 2]] for n, name in enumerate(names)}
    return float(np.quantile(list(_fits("swapped", swapped, match).values()), _WRONG_ONES_FOUND))


def wrong_transcripts(
    slots: Slots, matches: Matches, long: Collection[str], match_leniently: Match
) -> tuple[set[str], bool]:
    """Return the ids of the recordings with a wrong transcript, and whether most clips fit badly.

    A clip is held against the median one. Or else a voice that the model can hardly hear, and has
    most to learn from, would lose its recordings. Those in `long` have a fixed limit.

    Where the model mishears a whole clip, as in fast talk in a hall, `matches` lacks even the right
    words. So a suspect is aligned again, leniently, and stays if it then fits better than a wrong
    transcript would. That depends on the language, since long words seldom fit by chance: if many
    clips are suspect, it is measured with swapped transcripts.
    """
    clips = {name: transcript for name, transcript in slots.items() if name not in long}
    shares = {name: clip_shares(clips[name], matches[name][0]) for name in clips}
    usual = np.median(list(shares.values()), axis=0) if len(shares) > 2 else np.ones(2)
    suspects = {
        n: clips[n] for n, pair in shares.items() if (pair < _LEAST_SHARES * usual**2).all()
    }
    limit = _HIGHEST_LIMIT
    if len(clips) >= _LEAST_SWAPPED and len(suspects) > _MANY_SUSPECTS * len(clips):
        limit = min(limit, max(_LOWEST_LIMIT, _fit_by_chance(clips, match_leniently)))
    found = {n for n, fit in _fits("suspects", suspects, match_leniently).items() if fit < limit}
    found |= {n for n in slots if n in long and not _long_one_fits(slots[n], matches[n])}
    return found, bool((usual < _LEAST_SHARES).all())
