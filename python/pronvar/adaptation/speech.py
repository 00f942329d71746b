"""From recordings as they were found to short utterances whose words can be trusted."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pronvar.adaptation.survey import KEEP_DATA, Surveyed
from pronvar.adaptation.work_dir import WorkDir
from pronvar.corpus.data_dir import Utterance, Words
from pronvar.execution.logs import log_lines
from pronvar.files.outputs import Output, produce
from pronvar.files.writing import write_lines
from pronvar.g2p.guessing import with_missing_words
from pronvar.jobs.loose_transcripts import MATCHES_FILE, match_transcripts
from pronvar.lexicon.model import Lexicon
from pronvar.progress import counted, note, progress
from pronvar.recordings import pieces
from pronvar.recordings.found import Recording, whole_file
from pronvar.recordings.vocabulary import UNKNOWN, Slot
from pronvar.results import LeftOut

# A short clip's transcript is another's if less than the first share of its words is found in the
# audio, and they take less than the second of its speech. On accented sentences of six words, that
# finds 19 in 20 wrong transcripts, and takes 1 in 100 right ones for wrong.
_LEAST_SHARES = np.array([0.6, 0.45])
_LEAST_OF_A_LONG_ONE = 0.25  # of its speech, or of its words
_MOST_KEPT_MINUTES = 150  # more would only cost time
_FOREIGN = "its transcript does not fit the audio, and may be another recording's"
Matched = Mapping[str, Any]  # a line of the job match_transcripts


@dataclass
class Speech:
    utterances: list[Utterance] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    stretches: set[str] = field(default_factory=set)  # the ids of those that were cut out
    remarks: list[str] = field(default_factory=list)


def _write_pieces(recording: Recording, out: Output) -> None:
    pieces.write_pieces(recording, out.partial)


def _pieces(work: WorkDir, name: str, number: int, recording: Recording) -> list[Utterance]:
    if not recording.is_long:
        return [Utterance(recording.id, recording.speaker, (), recording.audio)]
    source, out = Path(recording.audio.source), work / f"pieces/{name}/{number}"
    version = source.stat().st_mtime_ns if source.is_file() else None
    produce(
        {"audio": repr((recording.audio, version))},
        out,
        partial(_write_pieces, recording),
        __file__,
    )
    names = {path: f"{recording.id}-{path.stem}" for path in sorted(out.glob("*.flac"))}
    return [Utterance(n, recording.speaker, (), whole_file(n, path)) for path, n in names.items()]


def _matches(
    work: WorkDir,
    name: str,
    cut: Mapping[str, Sequence[Utterance]],
    slots: Mapping[str, Sequence[Slot]],
    lexicon: Lexicon,
) -> dict[str, list[Matched]]:
    """By recording, then piece. A word that the model lacks is matched by a guess at its sound."""
    words = {word for own in slots.values() for slot in own for way in slot for word in way}
    guessed = with_missing_words(lexicon, words).restricted_to(words)
    ways = {
        key: [[way for way in slot if all(w in guessed for w in way)] for slot in own]
        for key, own in slots.items()
    }
    pairs = [(u.id, key) for key in slots for u in cut[key]]
    transcripts, out = work / f"matching/{name}.json", work / f"matching/{name}"
    write_lines(transcripts, [json.dumps({"slots": ways, "pieces": pairs})])
    scores = work.scores(name, [u for key in slots for u in cut[key]])
    dict_dir = work.dict_dir(f"matching/{name}_dict", guessed)
    work.executor.array(match_transcripts, out, transcripts, dict_dir, scores)
    by_piece = {row["piece"]: row for row in map(json.loads, log_lines(out / MATCHES_FILE))}
    return {key: [by_piece[u.id] for u in cut[key]] for key in slots}


def _stretches(cut: Sequence[Utterance], matched: Sequence[Matched]) -> Iterator[Utterance]:
    for piece, own in zip(cut, matched, strict=True):
        audio = piece.audio
        assert audio
        for number, (start, end, words) in enumerate(own["stretches"]):
            start, end = round(audio.start + start, 3), round(audio.start + end, 3)
            span = audio._replace(start=start, end=end)
            yield Utterance(f"{piece.id}-{number:03}", piece.speaker, tuple(words), span)


def _agreeing_seconds(matched: Sequence[Matched]) -> float:
    return float(sum(end - start for own in matched for start, end, _ in own["stretches"]))


def _as_heard(slots: Sequence[Slot], matched: Matched) -> Words:
    """A clip's words. Where the audio chose no way to say a slot, it is left out if it may be."""
    heard = dict(matched["said"])
    ways = (heard.get(n, () if () in slot else slot[0]) for n, slot in enumerate(slots))
    return tuple(word for way in ways for word in way)


def _long_one_fits(slots: Sequence[Slot], matched: Sequence[Matched]) -> bool:
    words = sum(len(words) for own in matched for *_, words in own["stretches"])
    speech = np.mean([own["speech_share"] for own in matched])
    return bool(max(words / len(slots), speech / 2) >= _LEAST_OF_A_LONG_ONE)


def _shares(slots: Sequence[Slot], matched: Matched) -> tuple[float, float]:
    """Of a clip's words, those that were found; and of its speech, what they take."""
    sure = {number for number, slot in enumerate(slots) if slot and all(slot)}
    found = sure & {number for number, _ in matched["said"]}
    return len(found) / len(sure) if sure else 1.0, matched["speech_share"]


def _foreign_clips(shares: Mapping[str, tuple[float, float]]) -> tuple[set[str], bool]:
    """Those whose transcripts are not theirs, and whether even the usual clip fits badly.

    A clip is held against the usual one. Or else a voice that the model can hardly hear, and has
    most to learn from, would lose its recordings.
    """
    usual = np.median(list(shares.values()), axis=0) if len(shares) > 2 else np.ones(2)
    foreign = {name for name, own in shares.items() if (own < _LEAST_SHARES * usual**2).all()}
    return foreign, bool((usual < _LEAST_SHARES).all())


def _foreign(
    recordings: Sequence[Recording],
    slots: Mapping[str, Sequence[Slot]],
    matches: Mapping[str, Sequence[Matched]],
) -> tuple[set[str], bool]:
    """As `_foreign_clips`, for long recordings too."""
    long = {r.id for r in recordings if r.is_long} & slots.keys()
    shares = {key: _shares(slots[key], matches[key][0]) for key in slots if key not in long}
    clips, all_fit_badly = _foreign_clips(shares)
    misfits = {key for key in long if not _long_one_fits(slots[key], matches[key])}
    return clips | misfits, all_fit_badly


def _sampled(recordings: Sequence[Recording], most_minutes: float) -> Sequence[Recording]:
    step = max(1.0, sum(r.seconds for r in recordings) / 60 / most_minutes)
    return [recordings[int(n * step)] for n in range(math.ceil(len(recordings) / step))]


def prepared(work: WorkDir, option: str, surveyed: Surveyed, lexicon: Lexicon) -> Speech:
    """A short clip stays whole, hard words and all. Only a long one is taken to be loose."""
    name, speech = option.strip("-").replace("-", "_"), Speech()
    recordings = _sampled(
        surveyed.found.recordings, _MOST_KEPT_MINUTES if option == KEEP_DATA else math.inf
    )
    if len(recordings) < len(surveyed.found.recordings):
        speech.remarks.append(
            f"{option}: {len(recordings):,} evenly spaced recordings were enough."
        )
    slots = {
        r.id: surveyed.slots[r.id]
        for r in recordings
        if any(map(any, surveyed.slots.get(r.id, ())))
    }
    note(f"Holding {option} against its transcripts" if slots else f"Reading {option}")
    cut = {r.id: _pieces(work, name, n, r) for n, r in enumerate(progress(recordings, "cutting"))}
    matches = _matches(work, name, cut, slots, lexicon) if slots else {}
    foreign, all_fit_badly = _foreign(recordings, slots, matches)
    if all_fit_badly:
        speech.remarks.append(
            f"warning: most transcripts of {option} hardly fit their audio. "
            "Either the model hears this speech very badly, or the transcripts are out of step."
        )
    long_seconds, kept_seconds = 0.0, 0.0
    for recording in recordings:
        key, own = recording.id, slots.get(recording.id)
        if key in foreign:
            speech.left_out.append(LeftOut(recording.path, _FOREIGN))
        elif not own:
            if surveyed.slots.get(key) or (recording.is_long and recording.text is not None):
                speech.left_out.append(LeftOut(recording.path, "its transcript has no sure word"))
            else:
                speech.utterances += cut[key]
        elif not recording.is_long and UNKNOWN not in own:
            speech.utterances.append(cut[key][0]._replace(words=_as_heard(own, matches[key][0])))
        elif found := list(_stretches(cut[key], matches[key])):
            speech.utterances += found
            speech.stretches.update(u.id for u in found)
            if recording.is_long:
                long_seconds += recording.seconds
                kept_seconds += _agreeing_seconds(matches[key])
        else:
            speech.left_out.append(LeftOut(recording.path, "has no stretch of sure words"))
    if long_seconds:
        speech.remarks.append(
            f"{option}: the long recordings agree with their transcripts in "
            f"{kept_seconds / 60:,.1f} of {counted(long_seconds / 60, 'minute')}."
        )
    return speech
