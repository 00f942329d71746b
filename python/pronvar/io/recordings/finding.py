"""Find the recordings that a path stands for, and look at each before any work starts."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.audio import AudioInfo, inspect_audio
from pronvar.io.channels import Channel
from pronvar.io.containers import UnreadableAudio
from pronvar.io.data_dir import MIXED, Utterance, read_data_dir, read_untranscribed
from pronvar.io.lhotse import read_utterances
from pronvar.io.reading import numbered_lines
from pronvar.io.recordings.folders import Folder
from pronvar.io.recordings.found import DEFAULT_SPEAKER, NO_TRANSCRIPT, Found, Recording
from pronvar.io.writing import path_problem
from pronvar.progress import counted, examples, printable, progress

_LHOTSE_LIST = re.compile(r'"(sources|supervisions|tracks)"\s*:\s*\[')
_SUPERVISION_KEYS = {"id", "recording_id", "start", "duration"}
_SECONDS_A_WORD, _LEAST_SECONDS, _ROUNDING_SECONDS = 0.45, 0.1, 0.1
_SHOWN_REASONS = 3
_ALREADY_CUT = "it is as long as the stretch that its times give, so all of it is used"


def _is_lhotse(path: Path) -> bool:
    with suppress(InputError):
        head = "".join(line for _, line in islice(numbered_lines(path), 20))
        keys = set(re.findall(r'"(\w+)"\s*:', head))
        is_supervision = keys >= _SUPERVISION_KEYS and "audio_filepath" not in keys
        return is_supervision or bool(_LHOTSE_LIST.search(head))
    return False


def _from_utterances(utterances: Sequence[Utterance], path: Path) -> Found:
    found = Found()
    has_speakers = any(u.speaker != u.id for u in utterances)
    for u in utterances:
        if not u.audio:
            raise InputError(f"has no audio for {u.id}; a data dir needs a wav.scp", path)
        speaker = u.speaker if has_speakers else ""
        found.recordings.append(Recording(u.id, speaker, " ".join(u.words), u.audio))
    return found


def _listed(path: Path, needs_text: bool, columns: Sequence[str], scratch: Path | None) -> Found:
    if not path.exists():
        raise InputError("does not exist; check the path", path)
    if not path.is_dir():
        if _is_lhotse(path):
            return _from_utterances(read_utterances([path]), path)
        return Folder(path.parent, columns, scratch).read_table(path)
    if (path / "wav.scp").is_file():
        is_typed = (path / "text").exists()
        typed = {u.id: u for u in (read_data_dir(path) if is_typed else ())}
        bare = [u for u in read_untranscribed(path) if u.id not in typed]
        found = _from_utterances([*typed.values(), *(() if needs_text else bare)], path)
        for u in bare if needs_text else ():
            found.leave_out(f"{path} ({u.id})", NO_TRANSCRIPT)
        return found
    manifests = sorted([*path.glob("*.jsonl"), *path.glob("*.jsonl.gz")])
    if manifests := list(filter(_is_lhotse, manifests)):
        return _from_utterances(read_utterances(manifests), path)
    return Folder(path, columns, scratch).read(needs_text)


def _inspected(source: str, channel: Channel) -> AudioInfo | str | None:
    """Return what decoding shows, or what is wrong, or None where opening all would be too slow."""
    if problem := path_problem(source):
        return problem
    if re.search(r"(\||:\d+|\.gz)$", source):
        return None
    try:
        return inspect_audio(Path(source), channel)
    except UnreadableAudio as error:
        return error.reason


def _inspect_all(recordings: Sequence[Recording], channel: Channel) -> list[AudioInfo | str | None]:
    """Inspect each recording's file, in the channel that the recording names or else `channel`."""
    asked: dict[int | None, Channel] = {None: channel, MIXED: "mix"}
    keys = [(r.audio.source, asked.get(r.audio.channel, r.audio.channel)) for r in recordings]
    distinct = dict.fromkeys(keys)
    pool = ThreadPoolExecutor(4)  # decoders release the interpreter's lock
    try:
        results = pool.map(lambda key: _inspected(*key), distinct)
        infos = dict(zip(progress(distinct, "measuring the audio"), results, strict=True))
    finally:
        pool.shutdown(cancel_futures=True)
    return [infos[key] for key in keys]


def _unopened(recording: Recording, channel: Channel) -> Recording:
    """Return a recording from a command or an archive, with a length guessed from its words."""
    audio = recording.audio
    if audio.channel is None:
        audio = audio._replace(channel=MIXED if channel == "mix" else channel)
    guessed = _SECONDS_A_WORD * len((recording.text or "").split())
    return recording._replace(
        audio=audio, seconds=audio.end - audio.start if audio.end else guessed
    )


def _measured(recording: Recording, info: AudioInfo) -> tuple[Recording, str] | str:
    """Return the recording with its length, rate and channel, and a remark; or what is wrong."""
    audio, remark = recording.audio._replace(channel=info.channel), info.remark
    # A table's duration is often the file's length, rounded.
    stated = recording.seconds
    if stated and info.seconds - stated > (1 if stated.is_integer() else _ROUNDING_SECONDS):
        audio, remark = audio._replace(end=stated), "only its start is used, as `duration` says"
    # Corpora of clips keep the times at which the clips were cut from a longer recording.
    elif audio.end and audio.start > _ROUNDING_SECONDS > abs(
        audio.end - audio.start - info.seconds
    ):
        audio, remark = audio._replace(start=0.0, end=None), _ALREADY_CUT
    if max(audio.start, audio.end or 0) > info.seconds + 0.5:
        return "its times run past the end of the file; they should be seconds"
    if (seconds := (audio.end or info.seconds) - audio.start) < _LEAST_SECONDS:
        return "has no sound"
    return recording._replace(audio=audio, seconds=seconds, rate=info.rate), remark


def _nothing_usable(found: Found, path: Path, needs_text: bool) -> InputError:
    """Make the error that gives the first few reasons for which files were left out."""
    by_reason: dict[str, str] = {}
    for file in found.left_out:
        by_reason.setdefault(file.reason.partition(" (")[0], f". {file.path}: {file.reason}")
    with_text = " with a transcript" if needs_text else ""
    reasons = "".join(islice(by_reason.values(), _SHOWN_REASONS))
    if NO_TRANSCRIPT in by_reason:
        reasons += ". `pronvar adapt --transcribe` has a teacher model write the transcripts"
    return InputError(f"has no audio file{with_text} that can be read{reasons}", path)


def find_recordings(
    path: Path,
    needs_text: bool = True,
    allow_commands: bool = False,
    columns: Sequence[str] = (),
    channel: Channel = None,
    scratch: Path | None = None,
) -> Found:
    """Return the usable recordings at `path`, and what was left out.

    `path` is a folder, a table, a data dir, a lhotse manifest, or a folder of such manifests.
    `columns` are the values of --columns, and `channel` is for recordings that name none. Audio
    within a table is unpacked in `scratch`. Audio that comes from a command is an InputError unless
    `allow_commands`, and so is finding no usable recording.
    """
    found = _listed(Path(os.path.normpath(path)), needs_text, columns, scratch)
    listed, found.recordings = found.recordings, []
    if not allow_commands and (commands := [r.audio for r in listed if r.audio.is_pipe]):
        raise InputError(
            f"holds commands, such as `{printable(commands[0].source[:200])}`, and none was run. "
            "If you have read them and trust them, add --allow-commands",
            commands[0].place,
        )
    remarked = defaultdict[str, set[str]](set)
    for recording, info in zip(listed, _inspect_all(listed, channel), strict=True):
        result = _measured(recording, info) if isinstance(info, AudioInfo) else info
        if recording.is_bare and (needs_text or recording.origin):
            found.leave_out(recording.path, "its transcript is empty")
        elif isinstance(result, str):
            found.leave_out(recording.path, result)
        else:
            usable, remark = result or (_unopened(recording, channel), "")
            found.recordings.append(usable._replace(speaker=usable.speaker or DEFAULT_SPEAKER))
            if remark:
                remarked[remark].add(usable.audio.source)
    if not found.recordings:
        raise _nothing_usable(found, path, needs_text)
    for remark, sources in remarked.items():
        found.remarks.append(f"{counted(len(sources), 'file')} ({examples(sources, 2)}): {remark}")
    found.names_speakers = any(recording.speaker for recording in listed)
    return found
