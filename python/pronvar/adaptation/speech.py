"""From recordings as they were found to short utterances whose words can be trusted."""

from __future__ import annotations

import hashlib
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import soundfile

from pronvar.adaptation.loose_transcripts import Purpose, match_transcripts
from pronvar.adaptation.spot_check import LONG_PIECES, Cut, SpotCheck, sample_of, spaced, wordless
from pronvar.adaptation.survey import Surveyed
from pronvar.adaptation.work_dir import WorkDir
from pronvar.adaptation.wrong_transcripts import Matched, Slots, tells_all, wrong_transcripts
from pronvar.errors import InputError
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import Utterance, Words
from pronvar.io.outputs import Output, produce
from pronvar.io.recordings import pieces
from pronvar.io.recordings.found import TAUGHT, Recording, whole_file
from pronvar.io.recordings.vocabulary import UNKNOWN, Slot
from pronvar.io.writing import write_lines
from pronvar.lexicon.g2p.guessing import with_missing_words
from pronvar.lexicon.model import Lexicon
from pronvar.pipeline.splitting import KEEP_DATA
from pronvar.progress import counted, note, progress, reporting_to, working_on
from pronvar.results import LeftOut

_MOST_KEPT_MINUTES = 150  # more would only cost time
_FOREIGN = "its transcript does not fit the audio, and may be another recording's"
_MISHEARD = "the teacher's transcript does not fit the audio"


@dataclass
class Prepared:
    """The usable utterances of one option, and the recordings that gave none."""

    utterances: list[Utterance] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    stretches: set[str] = field(default_factory=set)  # the ids of those that were cut out
    remarks: list[str] = field(default_factory=list)
    paths: dict[str, str] = field(default_factory=dict)  # of each utterance's recording, by its id
    origins: dict[str, str] = field(default_factory=dict)  # likewise, as in `Recording`
    not_held_out: set[str] = field(default_factory=set)  # ids, as in `Surveyed`
    caveats: list[str] = field(default_factory=list)  # for the verdict's opening, on the teacher
    is_agreement: bool = False  # whether the test set has a teacher's unchecked text

    @classmethod
    def joined(cls, parts: Iterable[Prepared]) -> Prepared:
        """Join what the verdict says of each option's speech."""
        whole = cls()
        for part in parts:
            whole.left_out += part.left_out
            whole.stretches |= part.stretches
            whole.remarks += part.remarks
        return whole


def _write_pieces(recording: Recording, out: Output) -> None:
    pieces.write_pieces(recording, out.partial)


def _pieces(work: WorkDir, name: str, number: int, recording: Recording) -> list[Utterance]:
    if not recording.is_long:
        return [Utterance(recording.id, recording.speaker, (), recording.audio)]
    out, content = work / f"pieces/{name}/{number}", work.digests[recording.audio.source]
    settings = {"audio": repr((content, *recording.audio[2:5]))}
    produce(settings, out, partial(_write_pieces, recording), __file__)
    names = {path: f"{recording.id}-{path.stem}" for path in sorted(out.glob("*.flac"))}
    return [Utterance(n, recording.speaker, (), whole_file(n, path)) for path, n in names.items()]


class _Matcher:
    """Finds transcripts' words in their audio. An OOV word is matched by its G2P guess."""

    def __init__(self, work: WorkDir, name: str, slots: Slots, lexicon: Lexicon) -> None:
        words = {
            word
            for transcript in slots.values()
            for slot in transcript
            for way in slot
            for word in way
        }
        self._work, self._name = work, name
        self._guessed = with_missing_words(lexicon, words).restricted_to(words)

    def __call__(
        self, step: str, cut: Cut, slots: Slots, purpose: Purpose = "cutting"
    ) -> dict[str, list[Matched]]:
        """Return what `match_transcripts` finds, by recording and then by piece."""
        work, guessed = self._work, self._guessed
        name = f"{self._name}_{step}" if step else self._name
        if not slots:
            return {}
        ways = {
            key: [[way for way in slot if all(w in guessed for w in way)] for slot in transcript]
            for key, transcript in slots.items()
        }
        pairs = [(u.id, key) for key in slots for u in cut[key]]
        transcripts, out = work / f"matching/{name}.json", work / f"matching/{name}"
        write_lines(transcripts, [json.dumps({"slots": ways, "pieces": pairs})])
        scores = work.scores(name, [u for key in slots for u in cut[key]])
        dict_dir = work.dict_dir(f"matching/{name}_dict", guessed)
        shards = work.runner.array(match_transcripts, out, transcripts, dict_dir, scores, purpose)
        by_piece = {row["piece"]: row for shard in shards for row in shard}
        return {key: [by_piece[u.id] for u in cut[key]] for key in slots}


def _stretches(cut: Sequence[Utterance], matched: Sequence[Matched]) -> Iterator[Utterance]:
    """Yield an utterance for each segment in which a piece agrees with the transcript."""
    for piece, match in zip(cut, matched, strict=True):
        audio = piece.audio
        assert audio
        for number, (start, end, words) in enumerate(match["stretches"]):
            start, end = round(audio.start + start, 3), round(audio.start + end, 3)
            span = audio._replace(start=start, end=end)
            yield Utterance(f"{piece.id}-{number:03}", piece.speaker, tuple(words), span)


def _agreeing_seconds(matched: Sequence[Matched]) -> float:
    return float(sum(end - start for match in matched for start, end, _ in match["stretches"]))


def _agreement(agreeing: Sequence[tuple[Recording, float]]) -> str:
    """Say how much of the long recordings agrees with their transcripts.

    `agreeing` has each long recording, with the seconds of it that are used.
    """
    whole, kept = sum(r.seconds for r, _ in agreeing), sum(seconds for _, seconds in agreeing)
    share, worst = min((seconds / r.seconds, r.path) for r, seconds in agreeing)
    return (
        f"the long recordings agree with their transcripts in {kept / 60:,.1f} of "
        f"{counted(whole / 60, 'minute')}. The rest is pauses, or is not used. "
        f"{worst} agrees least, in {share:.0%} of its length."
    )


def _as_said(slots: Sequence[Slot], matched: Matched) -> Words:
    """Return a clip's words, with each slot said in the way that the audio chose.

    Where the audio chose none, the slot is left out if it may be, and else takes its likeliest way.
    """
    said = dict(matched["said"])
    ways = (said.get(n, () if () in slot else slot[0]) for n, slot in enumerate(slots))
    return tuple(word for way in ways for word in way)


def _sampled(recordings: Sequence[Recording], most_minutes: float) -> Sequence[Recording]:
    step = max(1.0, sum(r.seconds for r in recordings) / 60 / most_minutes)
    return [recordings[int(n * step)] for n in range(math.ceil(len(recordings) / step))]


def _used(option: str, surveyed: Surveyed) -> tuple[str, Sequence[Recording], Slots]:
    """Return a name for an option's files, its recordings, and the transcripts with words."""
    most_minutes = _MOST_KEPT_MINUTES if option == KEEP_DATA else math.inf
    recordings = _sampled(surveyed.found.recordings, most_minutes)
    slots = {
        r.id: surveyed.slots[r.id]
        for r in recordings
        if any(map(any, surveyed.slots.get(r.id, ())))
    }
    return option.strip("-").replace("-", "_"), recordings, slots


def _played_at(work: WorkDir, piece: Utterance, stated: int, rate: int) -> Utterance:
    encoded = io.BytesIO()  # Python's file names a full disk as such
    soundfile.write(encoded, load_samples(piece, stated), rate, "FLOAT", format="WAV")
    # Scores are cached by the audio's path, so the path follows the content.
    path = work / f"other_rates/{hashlib.sha256(encoded.getvalue()).hexdigest()}.wav"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(encoded.getvalue())
    return piece._replace(audio=whole_file(piece.id, path))


def check_sample(work: WorkDir, option: str, surveyed: Surveyed, lexicon: Lexicon) -> None:
    """Raise InputError, with the likely cause, if a sample of `option` does not fit its text."""
    name, recordings, slots = _used(option, surveyed)
    if problem := wordless([r for r in recordings if not r.origin], surveyed.slots):
        raise InputError(problem, surveyed.path)
    # The causes that are looked for, such as a missing row, cannot befall a teacher's text.
    transcribed = [r for r in recordings if r.id in slots and not r.origin]
    sample = {r.id for r in sample_of(transcribed, slots)}
    if not sample:
        return
    note(f"Checking a sample of {option} against its transcripts")
    with working_on("checking the sample"), reporting_to(None):
        cut, count = {}, LONG_PIECES // min(len(sample), LONG_PIECES)
        for number, recording in enumerate(recordings):
            if recording.id in sample:
                cut[recording.id] = spaced(_pieces(work, name, number, recording), count)
        rows = [row for row, r in enumerate(transcribed) if r.id in sample]
        near = (transcribed[(row + n) % len(transcribed)].id for row in rows for n in (-1, 0, 1))
        matcher = _Matcher(work, f"{name}_sample", {key: slots[key] for key in near}, lexicon)
        match = partial(matcher, purpose="measuring")
        problem = SpotCheck(transcribed, slots, cut, match, partial(_played_at, work)).problem()
    if problem:
        raise InputError(problem, surveyed.path)


def prepared(work: WorkDir, option: str, surveyed: Surveyed, lexicon: Lexicon) -> Prepared:
    """Check the recordings of `option` against their transcripts, and cut them into utterances.

    A short clip stays whole, hard words and all, unless its transcript has a place of unknown
    speech, or is a teacher's that drops or adds something. A long one's transcript is always taken
    to be loose. Of those kinds, the segments that agree with the transcript are kept. An utterance
    without a transcript has no words.
    """
    (name, recordings, slots), speech = _used(option, surveyed), Prepared()
    if len(recordings) < len(surveyed.found.recordings):
        speech.remarks.append(
            f"{option}: {len(recordings):,} evenly spaced recordings were enough."
        )
    note(f"Checking {option} against its transcripts" if slots else f"Reading {option}")
    cut = {r.id: _pieces(work, name, n, r) for n, r in enumerate(progress(recordings, "cutting"))}
    match, long = _Matcher(work, name, slots, lexicon), {r.id for r in recordings if r.is_long}
    matches = match("", cut, slots)
    foreign, all_fit_badly = wrong_transcripts(
        slots, matches, long, lambda step, clips: match(step, cut, clips, "lenient")
    )
    if all_fit_badly:
        speech.remarks.append(
            f"warning: most transcripts of {option} hardly fit their audio. "
            "Either the model hears this speech very badly, or the transcripts are out of step."
        )
    agreeing: list[tuple[Recording, float]] = []
    for recording in recordings:
        key, transcript, earlier = recording.id, slots.get(recording.id), len(speech.utterances)
        is_taught = recording.origin == TAUGHT
        if key in foreign:
            speech.left_out.append(LeftOut(recording.path, _MISHEARD if is_taught else _FOREIGN))
        elif not transcript:
            if surveyed.slots.get(key) or (recording.is_long and recording.text is not None):
                speech.left_out.append(LeftOut(recording.path, "its transcript has no word to use"))
            else:
                speech.utterances += cut[key]
        elif (
            not recording.is_long
            and UNKNOWN not in transcript
            and (not is_taught or tells_all(transcript, matches[key][0]))
        ):
            speech.utterances.append(
                cut[key][0]._replace(words=_as_said(transcript, matches[key][0]))
            )
        elif found := list(_stretches(cut[key], matches[key])):
            speech.utterances += found
            speech.stretches.update(u.id for u in found)
            if recording.is_long:
                agreeing.append((recording, _agreeing_seconds(matches[key])))
        else:
            speech.left_out.append(LeftOut(recording.path, "has no part that fits its transcript"))
        for u in speech.utterances[earlier:]:
            speech.paths[u.id], speech.origins[u.id] = recording.path, recording.origin
            if key in surveyed.not_held_out:
                speech.not_held_out.add(u.id)
    if agreeing:
        speech.remarks.append(f"{option}: {_agreement(agreeing)}")
    return speech
