"""The one reference by which all models are scored.

`pronvar adapt` lets the shipped model check transcripts and cut up long recordings. That would
favour it here, so no model has a say: each recording is decoded whole, and scored as it was typed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from pronvar.evaluation.readings import aligned, closest_reading, in_parts
from pronvar.evaluation.units import Scorer, tokens, unit_of
from pronvar.evaluation.wer import Score
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.vocabulary import UNKNOWN, Slot, Vocabulary, likeliest
from pronvar.results import COMMAND

_PART_TOKENS = 40  # of a long recording. The intervals and the paired test resample such parts
Transcript = tuple[Slot, ...]


class Matched(NamedTuple):
    """One model's hypotheses, and the readings that are closest to them, by utterance id."""

    said: Mapping[str, Words]
    heard: Mapping[str, Words]


def _fullest(transcripts: Sequence[Sequence[Slot]]) -> list[Transcript]:
    """Return the distinct transcripts that leave the fewest places unknown, the shortest first."""
    fewest = min(slots.count(UNKNOWN) for slots in transcripts)
    fullest = {tuple(slots) for slots in transcripts if slots.count(UNKNOWN) == fewest}
    return sorted(fullest, key=lambda slots: (len(likeliest(slots)), slots))


class References:
    """The transcripts as each model's vocabulary reads them. Every reading counts for every model.

    So `mp3` is right both as one word and as `m p three`. The rates' denominator is one reading
    that does not depend on the order of the models. `utterances` have that as their words; a long
    recording gives several, which have no audio.
    """

    def __init__(self, recordings: Sequence[Recording], vocabularies: Sequence[Vocabulary]) -> None:
        self._vocabularies = vocabularies
        self._transcripts = {r.id: self._read(r.text or "") for r in recordings}
        words = {key: likeliest(read[0]) for key, read in self._transcripts.items()}
        self.unit = unit_of(chain(*words.values()))
        self.unknown_places = sum(read[0].count(UNKNOWN) for read in self._transcripts.values())
        self._parts = {r.id: self._utterances(r, words[r.id]) for r in recordings}
        self.utterances = [u for parts in self._parts.values() for u in parts]

    def _read(self, text: str) -> list[Transcript]:
        return _fullest([vocabulary.slots(text) for vocabulary in self._vocabularies])

    def _utterances(self, recording: Recording, words: Words) -> list[Utterance]:
        scored = tokens(words, self.unit)
        if not recording.is_long or (count := len(scored) // _PART_TOKENS) < 2:
            return [Utterance(recording.id, recording.speaker, words, recording.audio)]
        return [
            Utterance(f"{recording.id} (part {number})", recording.speaker, part)
            for number, (part, _) in enumerate(in_parts(scored, (), count), 1)
        ]

    def readings_of(self, text: str) -> set[Words]:
        """Return the tokens of each way in which a word or a short phrase may be scored."""
        return {
            tokens(chain(*ways), self.unit)
            for slots in self._read(text)
            for ways in product(*slots)
        }

    def _closest(self, key: str, hypothesis: Words) -> Iterator[tuple[Words, Words]]:
        heard = tokens(hypothesis, self.unit)
        for slots in self._transcripts[key]:
            scored = [tuple(tokens(way, self.unit) for way in slot) for slot in slots]
            yield closest_reading(scored, heard)

    def matched(self, hypotheses: Mapping[str, Words]) -> Matched:
        """Find the closest reading for each recording's hypothesis, and cut up the long ones."""
        said, heard = {}, {}
        for key, parts in self._parts.items():
            closest = min(
                dict.fromkeys(self._closest(key, hypotheses[key])),
                key=lambda pair: sum(a != b for a, b in aligned(*pair)),
            )
            for u, pair in zip(parts, in_parts(*closest, len(parts)), strict=True):
                said[u.id], heard[u.id] = pair
        return Matched(said, heard)

    def score(self, matched: Matched, scorer: Scorer) -> Score:
        """Count a model's errors, out of the number of tokens that all models share."""
        errors = scorer.score(*matched)
        if errors.unit == COMMAND:
            return errors
        lengths = {u.id: len(scorer(u.words)) for u in self.utterances}
        return replace(errors, lengths=np.array([lengths[utt] for utt in errors.utterances]))
