"""The recordings of DATA, with a TextGrid's intervals as utterances and its tiers as speakers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pronvar.io.compression import extension
from pronvar.io.plain_text import lines_with_blanks
from pronvar.io.recordings.elan import parse_elan
from pronvar.io.recordings.finding import find_recordings
from pronvar.io.recordings.found import DEFAULT_SPEAKER, Found, Recording, identifier
from pronvar.io.recordings.tiers import spoken_tiers, tier_speaker
from pronvar.io.recordings.transcript_files import ELAN, TEXTGRID, transcript_format
from pronvar.io.textgrids import Interval, Tier, parse_textgrid
from pronvar.options import parse_channel
from pronvar.pipeline.align.options import AlignOptions
from pronvar.progress import printable
from pronvar.results import LeftOut

_LEAST_SECONDS, _OVERSHOOT_SECONDS = 0.1, 0.5
_PAUSE_SECONDS = 0.5  # that ends an utterance in a tier of single words


def part_of(recording: Recording, start: float, end: float) -> Recording:
    """Return the part of a recording between two times, which count from its start."""
    first, last = (round(recording.audio.start + float(time), 4) for time in (start, end))
    return recording._replace(
        id=f"{recording.id}-{first:09.3f}",
        audio=recording.audio._replace(start=first, end=last),
        seconds=last - first,
    )


def left_out(recording: Recording, reason: str) -> LeftOut:
    """Name a recording that is not aligned: its file, and for a part of that its times."""
    audio = recording.audio
    times = f" ({audio.start:.2f} to {audio.end:.2f} s)" if audio.end else ""
    return LeftOut(printable(audio.source + times), reason)


def _tiers(transcript: Path | None) -> list[Tier]:
    """Return the tiers of speech in a TextGrid or an ELAN file, and none for another transcript."""
    if not transcript or extension(transcript) not in (".textgrid", ".eaf"):
        return []
    lines = list(lines_with_blanks(transcript))
    text, kind = "\n".join(lines), transcript_format(lines, extension(transcript))
    if kind not in (TEXTGRID, ELAN):
        return []
    tiers = parse_elan(text, transcript) if kind == ELAN else parse_textgrid(text, transcript)[0]
    return spoken_tiers(tiers, transcript)


def _utterances(intervals: Sequence[Interval]) -> list[Interval]:
    """Return a tier's intervals. Single words in a row are joined, so that they can move."""
    joined: list[Interval] = []
    follows_a_word = False
    for interval in sorted(intervals):
        is_word = len(interval.label.split()) == 1
        if is_word and follows_a_word and interval.start - joined[-1].end < _PAUSE_SECONDS:
            start, _, label = joined.pop()
            interval = Interval(start, interval.end, f"{label} {interval.label}")
        joined.append(interval)
        follows_a_word = is_word
    return joined


def _by_interval(recording: Recording, tiers: Sequence[Tier], found: Found) -> Iterator[Recording]:
    """Yield a recording for each utterance of the tiers. Those outside the audio are left out."""
    for number, tier in enumerate(tiers, 1):
        # A lone tier's name may be anything, so a speaker's folder says more.
        keeps_speaker = len(tiers) == 1 and recording.speaker != DEFAULT_SPEAKER
        speaker = "" if keeps_speaker else identifier(tier_speaker(tier).strip())
        of_tier = recording._replace(
            id=f"{recording.id}-{number}" if tiers[1:] else recording.id,
            speaker=speaker or recording.speaker,
        )
        for start, end, text in _utterances(tier.intervals):
            within = max(start, 0), min(end, recording.seconds)
            if end > recording.seconds + _OVERSHOOT_SECONDS:
                problem = "its interval runs past the end of the audio"
            elif within[1] - within[0] < _LEAST_SECONDS:
                problem = f"its interval is under {_LEAST_SECONDS} s"
            else:
                yield part_of(of_tier, *within)._replace(text=text)
                continue
            found.left_out.append(left_out(part_of(of_tier, start, end), problem))


def find_utterances(options: AlignOptions, scratch: Path) -> Found:
    """Return what `pronvar adapt` would find in DATA, but with the times and speakers of tiers."""
    reading = options.allow_commands, options.columns, parse_channel(options.channel), scratch
    found = find_recordings(options.data.absolute(), True, *reading)  # as audio paths are
    listed, found.recordings = found.recordings, []
    for recording in listed:
        if count := options.speaker_characters:
            audio = recording.audio
            name = audio.recording if audio.is_pipe else Path(audio.source).stem
            recording = recording._replace(speaker=identifier(name[:count]))
        tiers = _tiers(recording.transcript)
        found.recordings += _by_interval(recording, tiers, found) if tiers else [recording]
    return found
