"""The speech that each option of `pronvar adapt` names, with its transcripts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.script.reading import add_script_lines, has_script
from pronvar.adaptation.teacher import Teacher
from pronvar.errors import InputError
from pronvar.io.audio import audio_digest
from pronvar.io.recordings.finding import find_recordings
from pronvar.io.recordings.found import NO_TRANSCRIPT, TAUGHT, Found, Recording
from pronvar.io.recordings.teacher_table import TableRow, earlier_rows, key_of
from pronvar.io.recordings.vocabulary import UNKNOWN, Slot, Vocabulary, likeliest
from pronvar.options import parse_channel
from pronvar.pipeline.holding_out import LEAST_UTTERANCES
from pronvar.pipeline.splitting import DATA, KEEP_DATA, TEST_DATA
from pronvar.progress import examples, progress
from pronvar.results import LeftOut

LEAST_KEPT = 3
TABLE_FILES = {DATA: "transcripts.tsv", TEST_DATA: "test_transcripts.tsv"}  # in the report
_SHOWN_REASONS = 8


@dataclass
class Surveyed:
    """The speech of one option, and each transcript as the slots of io/recordings/vocabulary.py."""

    path: Path
    found: Found
    slots: dict[str, list[Slot]]
    bare: Sequence[Recording] = ()  # those that were found without a transcript, for the teacher
    rows: dict[str, list[TableRow]] = field(default_factory=dict)  # of those, by id, so far
    not_held_out: set[str] = field(default_factory=set)  # the ids of texts too unsure for a test

    @property
    def checked_rows(self) -> list[TableRow]:
        """The rows of the teacher's table that a person corrected or confirmed."""
        return [row for rows in self.rows.values() for row in rows if row.is_checked]


def is_within(slot: Slot, words: Container[str]) -> bool:
    """Tell whether there is a way to say the slot with only these words."""
    return any(all(word in words for word in way) for way in slot)


def left_out_lines(left_out: Sequence[LeftOut]) -> Iterator[str]:
    """Yield a line for each of the first few reasons, with a count and some of the paths."""
    by_reason: dict[str, list[LeftOut]] = {}
    for entry in left_out:
        by_reason.setdefault(entry.reason.partition(" (")[0], []).append(entry)
    for reason, alike in islice(by_reason.items(), _SHOWN_REASONS):
        paths = examples((entry.path for entry in alike), 3)
        yield f"  Left out {len(alike):,} ({paths}): {reason if alike[1:] else alike[0].reason}."
    if len(by_reason) > _SHOWN_REASONS:
        yield f"  Left out {len(left_out):,} in all; --json lists each."


class Survey:
    """The recordings of each speech option, in `sets`. Making one refuses too few of them."""

    def __init__(self, options: AdaptOptions, scratch: Path) -> None:
        self._options = options
        paths = {DATA: options.data, KEEP_DATA: options.keep_data, TEST_DATA: options.test_data}
        self.sets: Mapping[str, Surveyed] = {
            option: self._surveyed(option, path, scratch) for option, path in paths.items() if path
        }
        self.unknown_words = Counter[str]()
        self.check_sets()
        needs_teacher = any(speech.bare for speech in self.sets.values())
        self.teacher = Teacher(options.teacher) if needs_teacher else None
        for option, speech in self.sets.items():
            if speech.bare and (earlier := earlier_rows(options.report / TABLE_FILES[option])):
                keys = {r.id: self.key_of(r) for r in speech.bare}
                speech.rows = {name: earlier[key] for name, key in keys.items() if key in earlier}

    def _surveyed(self, option: str, path: Path, scratch: Path) -> Surveyed:
        options, is_kept = self._options, option == KEEP_DATA
        needs_text = not (is_kept or options.has_teacher)
        is_script = not is_kept and has_script(path)
        reading = options.allow_commands, options.columns, parse_channel(options.channel), scratch
        found = find_recordings(path, needs_text and not is_script, *reading)
        if is_script:
            add_script_lines(found, options.model, scratch, options.shards, needs_text)
        return Surveyed(path, found, {}, [r for r in found.recordings if r.is_bare and not is_kept])

    def key_of(self, recording: Recording) -> str:
        """Return what names a recording in the teacher's table, even after it is moved."""
        return key_of(recording.audio, self.digests[recording.audio.source])

    @property
    def left_out(self) -> list[LeftOut]:
        """A new list of the files that could not be used, over all options."""
        return [entry for speech in self.sets.values() for entry in speech.found.left_out]

    def _has(self, option: str, least: int) -> bool:
        recordings = self.sets[option].found.recordings if option in self.sets else []
        return len(recordings) >= least or any(r.is_long for r in recordings)

    @property
    def may_learn(self) -> bool:
        """Whether --data has enough to train on: ten transcribed recordings, or a long one."""
        return self._has(DATA, LEAST_UTTERANCES)

    def check_sets(self) -> None:
        """Raise InputError if an option has too few recordings."""
        options = self._options
        if options.retrain and not self.may_learn:
            problem = f"--retrain needs {LEAST_UTTERANCES} recordings with words, or a long one"
            is_bare = any(entry.reason == NO_TRANSCRIPT for entry in self.left_out)
            raise InputError(f"{problem}; add some{', or --transcribe' * is_bare}", options.data)
        if options.keep_data and not self._has(KEEP_DATA, LEAST_KEPT):
            raise InputError("--keep-data needs three utterances or more", options.keep_data)
        if options.test_data and not self._has(TEST_DATA, 1):
            raise InputError(
                "has no words to measure errors on; add transcripts", options.test_data
            )

    @cached_property
    def digests(self) -> dict[str, str]:
        """The digest of the content of each audio source."""
        sources = {r.audio.source: r.audio for s in self.sets.values() for r in s.found.recordings}
        return {a.source: audio_digest(a) for a in progress(sources.values(), "reading the audio")}

    def read_transcripts(self, vocabulary: Vocabulary) -> None:
        """Normalize the transcripts into each set's `slots`, and count their OOV words.

        Those of --test-data are not counted. A set whose words are mostly OOV raises InputError.
        A teacher's OOV word is often misheard or misspelled, so it becomes a place to cut out.
        """
        self.unknown_words.clear()
        for option, speech in self.sets.items():
            speech.slots = {
                r.id: vocabulary.slots(r.text) for r in speech.found.recordings if r.text
            }
            said = [word for slots in speech.slots.values() for word in likeliest(slots)]
            unknown = Counter(word for word in said if word not in vocabulary)
            if unknown.total() > len(said) / 2:
                problem = f"most of its words are unknown to the model ({examples(unknown)})"
                raise InputError(f"{problem}; is it in the model's language?", speech.path)
            for r in speech.found.recordings:
                slots = speech.slots.get(r.id, [])
                if r.origin == TAUGHT:
                    slots[:] = (s if is_within(s, vocabulary) else UNKNOWN for s in slots)
                elif option != TEST_DATA:
                    self.unknown_words.update(w for w in likeliest(slots) if w not in vocabulary)
