"""Read and write Kaldi data dirs and `text` files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from pronvar.errors import InputError
from pronvar.io.reading import by_key, finite_number, keyed_lines, numbered_lines
from pronvar.io.scp import read_scp
from pronvar.io.writing import check_one_line, write_lines

T = TypeVar("T")
Words = tuple[str, ...]
COPIES_FILE = "copies.txt"  # in a test set: the ids that were left out, as learned from
MIXED = -1  # as a channel: the mean of all, even if each has another speaker
_CHANNELS = {"A": 0, "B": 1, "a": 0, "b": 1, "1": 0, "2": 1}


class Audio(NamedTuple):
    """A wav.scp entry, or a stretch of one. `channel` None means the mean of all channels."""

    recording: str
    source: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    place: str = ""  # file and line, for messages

    @property
    def is_pipe(self) -> bool:
        """Whether the source is a command that writes the audio, and not a file."""
        return self.source.endswith("|")


class Stretch(NamedTuple):
    """Where an utterance lies in a cut, as fractions of the cut's length."""

    utt: str
    start: float
    end: float


class Utterance(NamedTuple):
    id: str
    speaker: str
    words: Words
    audio: Audio | None = None


def read_text(path: Path) -> dict[str, Words]:
    """Read a Kaldi `text` file. An id alone on its line is an empty transcript."""
    return text_of(numbered_lines(path), path)


def text_of(lines: Iterable[tuple[int, str]], path: Path) -> dict[str, Words]:
    """Parse the numbered lines of a `text` file into words by id. `path` is for messages."""
    return {utt: tuple(rest.split()) for utt, (_, rest) in by_key(lines, path).items()}


def write_text(path: Path, transcripts: Mapping[str, Sequence[str]]) -> None:
    """Write each key and its fields on a line, sorted by key, as in `text` or utt2spk."""
    write_lines(path, (" ".join((utt, *transcripts[utt])) for utt in sorted(transcripts)))


def _read_recordings(directory: Path, allow_pipes: bool) -> dict[str, Audio]:
    entries = read_scp(directory / "wav.scp", allow_pipes)
    recordings = {
        key: Audio(key, entry.source, place=entry.place) for key, entry in entries.items()
    }
    path = directory / "reco2file_and_channel"
    for recording, (number, rest) in keyed_lines(path).items() if path.exists() else ():
        if len(rest.split()) != 2 or rest.split()[1] not in _CHANNELS:
            raise InputError("expected a recording, a file name and A or B", path, number)
        if recording in recordings:
            channel = _CHANNELS[rest.split()[1]]
            recordings[recording] = recordings[recording]._replace(channel=channel)
    return recordings


def read_segments(path: Path, recordings: Mapping[str, Audio] | None = None) -> dict[str, Audio]:
    """Read a `segments` file into each utterance's audio. An end of -1 becomes None.

    Without `recordings`, the segments have their times but no source.
    """
    segments = {}
    for utt, (number, rest) in keyed_lines(path).items():
        fields = rest.split()
        if len(fields) not in (3, 4) or not all(f.isdecimal() or f == "mix" for f in fields[3:]):
            raise InputError("expected utterance, recording, start, end [channel]", path, number)
        if recordings is not None and fields[0] not in recordings:
            raise InputError(f"recording {fields[0]!r} is not in wav.scp; add it", path, number)
        start, end = (finite_number(field, "a time", path, number) for field in fields[1:3])
        if start < 0 or (end <= start and end != -1):
            raise InputError("the end must follow the start (or be -1)", path, number)
        whole = recordings[fields[0]] if recordings else Audio(fields[0], "")
        audio = whole._replace(start=start, end=None if end == -1 else end)
        if fields[3:]:
            audio = audio._replace(channel=MIXED if fields[3] == "mix" else int(fields[3]))
        segments[utt] = audio
    return segments


def read_speakers(path: Path) -> dict[str, str]:
    """Read an utt2spk file into the speaker of each utterance id."""
    table = keyed_lines(path)
    for number, speaker in table.values():
        if len(speaker.split()) != 1:
            raise InputError("expected an utterance and a speaker", path, number)
    return {utt: speaker for utt, (_, speaker) in table.items()}


def read_data_dir(directory: Path, allow_pipes: bool = True) -> list[Utterance]:
    """Read the utterances of `text`, sorted by id. utt2spk, wav.scp and segments are optional."""
    text = directory / "text"
    transcripts = keyed_lines(text)
    if not transcripts:
        raise InputError("holds no utterances; write an id and its words on each line", text)
    speakers = audio = None
    if (directory / "utt2spk").exists():
        speakers = read_speakers(directory / "utt2spk")
    audio_file = "segments" if (directory / "segments").exists() else "wav.scp"
    if (directory / "wav.scp").exists():
        audio = _read_recordings(directory, allow_pipes)
        if audio_file == "segments":
            audio = read_segments(directory / "segments", audio)
    utterances = []
    for utt, (number, words) in sorted(transcripts.items()):
        for name, table in ("utt2spk", speakers), (audio_file, audio):
            if table is not None and utt not in table:
                problem = f"utterance {utt!r} is not in {name}; add it there or drop it here"
                raise InputError(problem, text, number)
        speaker = speakers[utt] if speakers else utt
        utterances.append(
            Utterance(utt, speaker, tuple(words.split()), audio[utt] if audio else None)
        )
    return utterances


def read_untranscribed(directory: Path) -> list[Utterance]:
    """Read the utterances of wav.scp or `segments`, sorted by id and without transcripts."""
    audio = _read_recordings(directory, allow_pipes=True)
    if (directory / "segments").exists():
        audio = read_segments(directory / "segments", audio)
    speakers = read_speakers(directory / "utt2spk") if (directory / "utt2spk").exists() else {}
    return [Utterance(utt, speakers.get(utt, utt), (), audio[utt]) for utt in sorted(audio)]


def by_speaker(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    """Group utterances by speaker. Speakers are sorted, and their utterances keep their order."""
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.speaker].append(utterance)
    return dict(sorted(groups.items()))


def fill_data_dir(utterances: Iterable[Utterance], directory: Path) -> None:
    """Write a data dir's files into `directory`, which the caller makes appear atomically."""
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    write_text(directory / "text", {u.id: u.words for u in ordered})
    write_text(directory / "utt2spk", {u.id: [u.speaker] for u in ordered})
    write_text(
        directory / "spk2utt", {s: [u.id for u in utts] for s, utts in by_speaker(ordered).items()}
    )
    audio = {u.id: u.audio for u in ordered if u.audio}
    if not audio:
        return
    for recording in audio.values():
        check_one_line(recording.source)
    write_text(directory / "wav.scp", {a.recording: [a.source] for a in audio.values()})
    if any(
        (a.recording, a.start, a.end, a.channel) != (u, 0, None, None) for u, a in audio.items()
    ):
        segments = {
            utt: [
                a.recording,
                str(a.start),
                str(a.end or -1),
                *([] if a.channel is None else ["mix" if a.channel == MIXED else str(a.channel)]),
            ]
            for utt, a in audio.items()
        }
        write_text(directory / "segments", segments)


def share(items: Sequence[T], job: int, jobs: int) -> Sequence[T]:
    """Return the contiguous part of `items` for `job`, which is 1..`jobs`. It may be empty."""
    return items[(job - 1) * len(items) // jobs : job * len(items) // jobs]


def evenly_sampled(utterances: Sequence[Utterance], most_words: int) -> Sequence[Utterance]:
    """Return evenly spaced utterances, with about `most_words` words in all or fewer."""
    step = max(1.0, sum(len(u.words) for u in utterances) / most_words)
    return [utterances[int(i * step)] for i in range(round(len(utterances) / step))]


def hold_out(
    utterances: Sequence[Utterance], speakers: int
) -> tuple[list[Utterance], list[Utterance]]:
    """Split into (rest, held out), holding out that many evenly spaced `speakers`.

    If that is none, or over half of the speakers, every fifth utterance is held out instead.
    """
    names = list(by_speaker(utterances))
    if not 0 < speakers <= len(names) // 2:
        held = {u.id for u in sorted(utterances, key=lambda u: u.id)[2::5]}
    else:
        chosen = {names[(2 * i + 1) * len(names) // (2 * speakers)] for i in range(speakers)}
        held = {u.id for u in utterances if u.speaker in chosen}
    return [u for u in utterances if u.id not in held], [u for u in utterances if u.id in held]
