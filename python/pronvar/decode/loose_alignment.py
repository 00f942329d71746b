"""Find where speech and a loose transcript agree: Finke's flexible alignment, with gaps.

The transcript may have wrong words, lack what was said, and have what was not. So in its graph any
word can be skipped, from the pause before it to a later pause:

    (pause) ─ the ─ (pause) ─ cat ─ (pause) ─ sat ─ (pause)
       ╰──────────────╯╰───────────────╯╰──────────────╯       and further, for whole sentences

and a pause can hold any speech: at each frame it scores at least the best of all outputs, less a
fixed cost. A wrong word is thus skipped while a pause takes its sound.

A word need not be the model's hypothesis. It only has to fit its audio better than that cost,
which a word with a strong accent does and a wrong word seldom. So the model's recognition errors,
which are what it can learn from, are kept.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronvar.acoustic.hmms import SILENCE_PHONE
from pronvar.acoustic.posteriors import SILENCE, Posteriors
from pronvar.decode.alignment import search_graphs
from pronvar.evidence.coding import Ints
from pronvar.io.data_dir import Words
from pronvar.lexicon.phone_graph import NO_WORD, START, Frontier, PhoneGraph, WordModel

Slots = Sequence[Sequence[Words]]  # for each place in a transcript, the ways to say it
_FURTHEST_SKIP = 16  # slots
_MARGIN_WORDS = 25  # on either side of the part of a transcript that is located
_MOST_PLACES = 30  # a bigram that a transcript has more often locates nothing
_LEAST_SPEECH_FRAMES = 4
_MARGIN_SECONDS = 0.5
_SHORT_SECONDS, _LONG_PAUSE = 3, 0.6  # a run of words longer than this ends at such a pause
_LONG_SECONDS, _SHORT_PAUSE = 12, 0.15  # likewise


class Costs(NamedTuple):
    """The costs and thresholds of a loose alignment, in nats.

    They were tuned on training speakers of speechocean762, with a tenth of the words corrupted.
    """

    speech_in_pause: float = 1.5  # a frame
    skip: float = 3.5
    further_word: float = 0.3  # of one skip
    speech_margin: float = 4.0  # a frame at which silence is this far from the best holds speech


class Said(NamedTuple):
    """A slot of the transcript, the words that were said for it, and their times in seconds."""

    slot: int
    words: Words
    start: float
    end: float


class Stretch(NamedTuple):
    """A segment of the audio, in seconds, with its words."""

    start: float
    end: float
    words: Words


class Match(NamedTuple):
    """The parts of its transcript that were found in an utterance."""

    said: list[Said]
    is_speech: NDArray[np.bool_]  # by frame
    frame_seconds: float

    def _speech_frames(self, start: float, end: float) -> Ints:
        first, last = (round(time / self.frame_seconds) for time in (start, end))
        return first + np.flatnonzero(self.is_speech[first:last])

    def _speech_times(self, start: float, end: float) -> list[float]:
        """Return the times of the speech frames in a pause, if there are enough to be a word."""
        frames = self._speech_frames(start, end)
        return (frames * self.frame_seconds).tolist() if len(frames) >= _LEAST_SPEECH_FRAMES else []

    @property
    def speech_share(self) -> float:
        """The share of the speech frames that lie within the transcript's words."""
        within = sum(len(self._speech_frames(slot.start, slot.end)) for slot in self.said)
        return within / max(1, int(self.is_speech.sum()))

    def _runs(self) -> Iterator[tuple[int, int]]:
        """Yield the range (first, end) in `said` of each run of words.

        A run's words follow each other in the transcript, with nothing else said between them. A
        long pause also ends a run, and a shorter one does once the run is long.
        """
        first = 0
        for number, (left, right) in enumerate(pairwise(self.said), 1):
            length, pause = left.end - self.said[first].start, right.start - left.end
            least = _SHORT_PAUSE if length > _LONG_SECONDS else _LONG_PAUSE
            is_end = (length > _SHORT_SECONDS and pause >= least) or pause > 4 * _MARGIN_SECONDS
            if is_end or right.slot > left.slot + 1 or self._speech_times(left.end, right.start):
                yield first, number
                first = number
        if self.said:
            yield first, len(self.said)

    def stretches(self) -> Iterator[Stretch]:
        """Yield the segments where audio and transcript agree, each with a margin of silence.

        A lone word or two may have matched by chance, and is left out.
        """
        said, seconds = self.said, len(self.is_speech) * self.frame_seconds
        for first, last in self._runs():
            run, neighbours = said[first:last], said[max(0, first - 1) : last + 1]
            near = sum(b.slot - a.slot <= 2 for a, b in pairwise(neighbours))
            words = tuple(word for slot in run for word in slot.words)
            if near < 2 or not words:
                continue
            start, end = run[0].start, run[-1].end
            before = said[first - 1].end if first else 0.0
            after = said[last].start if last < len(said) else seconds
            if speech := self._speech_times(before, start):
                before = max(before, speech[-1] + self.frame_seconds)
            if speech := self._speech_times(end, after):
                after = min(after, speech[0])
            # A pause is shared with the speech on its other side, if there is any.
            start -= min(_MARGIN_SECONDS, (start - before) / (2 if before > 0 else 1))
            end += min(_MARGIN_SECONDS, (after - end) / (2 if after < seconds else 1))
            yield Stretch(round(start, 3), round(end, 3), words)


def _graph(
    slots: Slots, models: Mapping[str, WordModel], costs: Costs
) -> tuple[PhoneGraph, list[tuple[int, str]]]:
    """Build the graph of the module's sketch, in which any slot can be skipped.

    Also return the slot and the word that each of the graph's word numbers stands for.
    """
    graph, pauses, places = PhoneGraph(), list[int](), list[tuple[int, str]]()
    frontier: Frontier = {START: 0.0}
    for number, ways in enumerate([*slots, ()]):
        pause = graph.add_node(SILENCE, NO_WORD)
        graph.arcs += [(node, pause, score) for node, score in ({START: 0.0} | frontier).items()]
        for skipped, earlier in enumerate(reversed(pauses[-_FURTHEST_SKIP:])):
            graph.arcs.append((earlier, pause, -costs.skip - skipped * costs.further_word))
        pauses.append(pause)
        entering, last, frontier = frontier | {pause: 0.0}, frontier, {}
        for way in ways:
            reached = entering
            for word in way:
                reached = graph.add_word(reached, models[word], len(places))
                places.append((number, word))
            frontier |= reached
    graph.finish(last | dict.fromkeys(pauses, 0.0))
    return graph, places


def match(
    posteriors: Posteriors,
    transcripts: Mapping[str, Slots],
    models: Mapping[str, WordModel],
    costs: Costs,
) -> Iterator[tuple[str, Match]]:
    """Align each utterance to its loose transcript, and yield its id and what matched.

    An utterance may begin and end anywhere in its transcript. `models` must have every word of the
    transcripts.
    """
    outputs, is_speech, places = posteriors.outputs, {}, {}
    silence = outputs.hmms.pdfs_of(SILENCE_PHONE)

    def scores_of(utt: str) -> NDArray[np.float32]:
        scores = posteriors[utt]
        best = scores.max(axis=1, keepdims=True)
        is_speech[utt] = best[:, 0] - scores[:, silence].max(axis=1) > costs.speech_margin
        scores[:, silence] = np.maximum(scores[:, silence], best - costs.speech_in_pause)
        return scores

    def graph_of(utt: str) -> tuple[PhoneGraph, list[str]]:
        graph, places[utt] = _graph(transcripts[utt], models, costs)
        return graph, list(map(str, range(len(places[utt]))))  # a word is named by its number

    found = search_graphs(list(transcripts), graph_of, scores_of, outputs, posteriors)
    for utt, aligned in found:
        slot_words, said = places.pop(utt), list[Said]()
        words = [(*slot_words[int(w.word)], w.span) for w in aligned or () if not w.filler]
        for slot, group in groupby(words, key=lambda word: word[0]):
            _, names, spans = zip(*group, strict=True)
            between = range(said[-1].slot + 1, slot) if said else range(0)
            if all(() in transcripts[utt][number] for number in between):  # which were not said
                said += [Said(number, (), said[-1].end, said[-1].end) for number in between]
            said.append(Said(slot, names, spans[0].start, spans[-1].end))
        yield utt, Match(said, is_speech.pop(utt), outputs.frame_seconds)


class Locator:
    """Finds the part of a long transcript that some roughly recognized words come from."""

    def __init__(self, slots: Slots) -> None:
        words = [(word, number) for number, ways in enumerate(slots) if ways for word in ways[0]]
        self._places = defaultdict[tuple[str, str], list[int]](list)
        for (first, number), (second, _) in pairwise(words):
            self._places[first, second].append(number)

    def __call__(self, hypothesis: Sequence[str]) -> slice:
        """Return the slots where the hypothesis's word bigrams lie thickest, with a margin.

        A bigram that is in many places counts little. The slice is empty if none is found.
        """
        votes = []
        for bigram in set(pairwise(hypothesis)):
            slots = self._places.get(bigram, ())
            if len(slots) <= _MOST_PLACES:
                votes += [(slot, 1 / len(slots)) for slot in slots]
        if not votes:
            return slice(0, 0)
        places, weights = map(np.array, zip(*sorted(votes), strict=True))
        ends = np.searchsorted(places, places + 2 * len(hypothesis) + _MARGIN_WORDS)
        sums = np.append(0, np.cumsum(weights))
        first = int(np.argmax(sums[ends] - sums[:-1]))
        return slice(max(0, places[first] - _MARGIN_WORDS), places[ends[first] - 1] + _MARGIN_WORDS)
