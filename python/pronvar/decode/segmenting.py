"""Cut a long recording and its transcript into utterances, at the same places.

The recording comes in pieces of half a minute, which were cut without regard to the words.

1. Phones are recognized freely. Their 4-grams are looked up in the transcript's phones, and the
   longest chain of hits that keeps its order tells which part of the transcript each piece holds.
   So a passage that is read twice is found twice.
2. Each piece is aligned loosely with that part. Words that are found in runs are *anchors*.
3. The cuts go into pauses between anchors. A few words between anchors stay with them, and more
   become a separate utterance, which may then turn out not to fit.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from pronvar.acoustic.posteriors import Posteriors
from pronvar.decode.alignment import recognize_phones
from pronvar.decode.loose_alignment import Costs, Said, Slots, match
from pronvar.evidence.timed import labels
from pronvar.lexicon.model import Phones
from pronvar.lexicon.phone_graph import PhoneGraph, WordModel

_NGRAM, _MOST_PLACES = 4, 200  # an n-gram that a transcript has more often locates nothing
_MARGIN_SLOTS, _MOST_SLOTS = 15, 300  # of the part that a piece is aligned with
_LEAST_RUN = 3  # fewer words in a row may have matched by chance
_MOST_BRIDGED, _FASTEST_SLOT, _SLOWEST_SLOT = 4, 0.15, 0.8  # slots, and seconds for each
_MARGIN_SECONDS = 0.25
# An utterance that is so long ends at such a pause.
_ENOUGH_PAUSE = (0, 1.5), (4, 0.3), (12, 0.1), (25, 0.0)


class Segment(NamedTuple):
    """A part of the recording, in seconds, and the part of the transcript that goes with it."""

    start: float
    end: float
    slots: slice


def longest_rising(values: Sequence[int]) -> list[int]:
    """Return the indices of a longest strictly rising subsequence of `values`."""
    least_ends, ends, earlier = list[int](), list[int](), list[int]()
    for index, value in enumerate(values):
        length = bisect_left(least_ends, value)
        earlier.append(ends[length - 1] if length else -1)
        least_ends[length : length + 1], ends[length : length + 1] = [value], [index]
    chain = ends[-1:]
    while chain and earlier[chain[-1]] >= 0:
        chain.append(earlier[chain[-1]])
    return chain[::-1]


def _ngrams(phones: Phones) -> Iterator[Phones]:
    return (phones[at : at + _NGRAM] for at in range(len(phones) - _NGRAM + 1))


def _parts(
    recognized: Mapping[str, Phones], slots: Slots, models: Mapping[str, WordModel]
) -> Iterator[tuple[str, slice]]:
    """Yield each piece that has hits, with the slots that it may hold."""
    spoken = [
        (phone, number)
        for number, ways in enumerate(slots)
        for word in (ways[0] if ways else ())
        for phone in models[word][0][0].phones
    ]
    places = defaultdict[Phones, list[int]](list)
    for place, ngram in enumerate(_ngrams(tuple(phone for phone, _ in spoken))):
        places[ngram].append(place)
    hits = [
        (piece, place)
        for piece, phones in recognized.items()
        for ngram in _ngrams(phones)
        if len(places[ngram]) <= _MOST_PLACES
        for place in reversed(places[ngram])  # so that a chain takes at most one of them
    ]
    chain = (hits[index] for index in longest_rising([place for _, place in hits]))
    for piece, piece_hits in groupby(chain, key=lambda hit: hit[0]):
        numbers = [spoken[place][1] for _, place in piece_hits]
        middle = numbers[len(numbers) // 2]
        first = max(0, numbers[0] - _MARGIN_SLOTS, middle - _MOST_SLOTS // 2)
        yield piece, slice(first, min(numbers[-1] + _MARGIN_SLOTS, middle + _MOST_SLOTS // 2))


def anchors(
    posteriors: Posteriors,
    starts: Mapping[str, float],
    slots: Slots,
    models: Mapping[str, WordModel],
    loop: PhoneGraph,
) -> list[Said]:
    """Return the slots that were surely found, in order, with their times in the recording.

    `starts` has the time of each piece, in order. `loop` is for recognizing phones.
    """
    known = [[way for way in ways if all(word in models for word in way)] for ways in slots]
    recognized = {p: labels(found) for p, found in recognize_phones(posteriors, list(starts), loop)}
    parts = dict(_parts(recognized, known, models))
    found, costs = [], Costs()
    for piece, matched in match(posteriors, {p: known[s] for p, s in parts.items()}, models, costs):
        first, time = parts[piece].start, starts[piece]
        for _, numbered in groupby(enumerate(matched.said), lambda pair: pair[1].slot - pair[0]):
            run = [said for _, said in numbered if said.words]
            if len(run) >= _LEAST_RUN:
                found += [Said(first + s.slot, s.words, time + s.start, time + s.end) for s in run]
    return [found[index] for index in longest_rising([said.slot for said in found])]


def segments(found: Sequence[Said], num_slots: int, seconds: float) -> Iterator[Segment]:
    """Yield segments in order of time, which together hold each slot once.

    `found` are the anchors. Speech between two neighbouring words belongs to no segment, if it
    takes as long as a long pause.
    """
    edges = [Said(-1, (), 0.0, 0.0), *found, Said(num_slots, (), seconds, seconds)]
    start, first = 0.0, 0
    for left, right in pairwise(edges):
        between, gap = right.slot - left.slot - 1, right.start - left.end
        has_room = (between - 2) * _FASTEST_SLOT <= gap <= (between + 1) * _SLOWEST_SLOT
        if between > _MOST_BRIDGED or (between and not has_room):
            end, next_start = left.end, right.start
        elif not between and any(
            left.end - start >= length and gap >= pause for length, pause in _ENOUGH_PAUSE
        ):
            margin = min(_MARGIN_SECONDS, gap / 2)
            end, next_start = left.end + margin, right.start - margin
        else:
            continue
        if first <= left.slot:
            yield Segment(start, end, slice(first, left.slot + 1))
        if between:
            yield Segment(end, next_start, slice(left.slot + 1, right.slot))
        start, first = next_start, right.slot
    if first < num_slots:
        yield Segment(start, seconds, slice(first, num_slots))
