"""From recordings as they were found to short utterances whose words can be trusted."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pronvar.acoustic.audio import length_and_rate
from pronvar.adaptation.survey import Surveyed
from pronvar.adaptation.work_dir import WorkDir
from pronvar.corpus.data_dir import Utterance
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

# A transcript is another recording's if less than this share of its words is found in the audio,
# and they also take less than this share of the speech.
_LEAST_WORDS, _LEAST_SPEECH = 0.6, 0.5
_LEAST_OF_A_LONG_ONE = 0.25  # of its speech, or of its words
_FOREIGN = "its transcript does not fit the audio; is it another recording's?"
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
) -> dict[str, Matched]:
    """By piece. A word that the model lacks is matched by a guess at its sound."""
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
    return {row["piece"]: row for row in map(json.loads, log_lines(out / MATCHES_FILE))}


def _stretches(piece: Utterance, matched: Matched) -> Iterator[Utterance]:
    assert (audio := piece.audio)
    for number, (start, end, words) in enumerate(matched["stretches"]):
        span = audio._replace(start=round(audio.start + start, 3), end=round(audio.start + end, 3))
        yield Utterance(f"{piece.id}-{number:03}", piece.speaker, tuple(words), span)


def _fits(slots: Sequence[Slot], matched: Sequence[Matched], is_long: bool) -> bool:
    if is_long:
        words = sum(len(words) for own in matched for *_, words in own["stretches"])
        shares = [own["speech_share"] for own in matched]
        return max(words / len(slots), sum(shares) / len(shares) / 2) >= _LEAST_OF_A_LONG_ONE
    sure = [number for number, slot in enumerate(slots) if slot and all(slot)]
    found = {number for number, _ in matched[0]["said"]}
    return len(found.intersection(sure)) >= _LEAST_WORDS * len(sure) or (
        matched[0]["speech_share"] >= _LEAST_SPEECH
    )


def _seconds(utterance: Utterance) -> float:
    assert (audio := utterance.audio)
    return (audio.end or length_and_rate(Path(audio.source))[0]) - audio.start


def prepared(work: WorkDir, option: str, surveyed: Surveyed, lexicon: Lexicon) -> Speech:
    """A short clip stays whole, hard words and all. Only a long one is taken to be loose."""
    name, speech = option.strip("-").replace("-", "_"), Speech()
    recordings = surveyed.found.recordings
    slots = {key: own for key, own in surveyed.slots.items() if any(map(any, own))}
    note(f"Holding {option} against its transcripts" if slots else f"Reading {option}")
    cut = {r.id: _pieces(work, name, n, r) for n, r in enumerate(progress(recordings, "cutting"))}
    matches = _matches(work, name, cut, slots, lexicon) if slots else {}
    foreign = {
        r.id
        for r in recordings
        if r.id in slots and not _fits(slots[r.id], [matches[u.id] for u in cut[r.id]], r.is_long)
    }
    short = {r.id for r in recordings if not r.is_long} & slots.keys()
    if 2 * len(foreign & short) > len(short) > 2:
        foreign -= short
        speech.remarks.append(
            f"warning: most transcripts of {option} hardly fit their audio, and all were kept. "
            "Either the model hears this speech very badly, or the transcripts are out of step."
        )
    long_seconds = defaultdict[str, float](float)
    for recording in recordings:
        own, (first, *_) = slots.get(recording.id), cut[recording.id]
        if recording.id in foreign:
            speech.left_out.append(LeftOut(recording.path, _FOREIGN))
        elif not own:
            if surveyed.slots.get(recording.id) or (
                recording.is_long and recording.text is not None
            ):
                speech.left_out.append(LeftOut(recording.path, "its transcript has no sure word"))
            else:
                speech.utterances += cut[recording.id]
        elif recording.is_long or UNKNOWN in own:
            found = [s for u in cut[recording.id] for s in _stretches(u, matches[u.id])]
            speech.utterances += found
            speech.stretches.update(u.id for u in found)
            if not found:
                speech.left_out.append(LeftOut(recording.path, "has no stretch of sure words"))
            elif recording.is_long:
                long_seconds["kept"] += sum(map(_seconds, found))
                long_seconds["all"] += recording.seconds
        else:
            heard = dict(matches[first.id]["said"])
            ways = (heard.get(n, () if () in slot else slot[0]) for n, slot in enumerate(own))
            speech.utterances.append(first._replace(words=tuple(w for way in ways for w in way)))
    if long_seconds:
        speech.remarks.append(
            f"{option}: the long recordings agree with their transcripts in "
            f"{long_seconds['kept'] / 60:,.1f} of {counted(long_seconds['all'] / 60, 'minute')}."
        )
    return speech
