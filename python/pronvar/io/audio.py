"""Inspect an audio file, and load an utterance's samples as mono."""

import functools
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pronvar.errors import InputError
from pronvar.io import channels
from pronvar.io.channels import Channel
from pronvar.io.compression import decompressed
from pronvar.io.containers import Block, Samples, UnreadableAudio
from pronvar.io.data_dir import MIXED, Audio, Utterance
from pronvar.io.decoding import decode, mono_length, seek_stretch
from pronvar.io.scp import run_pipe
from pronvar.io.stamps import file_digest, files_named_by, fingerprint
from pronvar.progress import note, printable

SAMPLE_RATE = 16_000
AUDIO_ENDING = re.compile(
    r"\.(wave?|flac|mp[234]|og[ga]|opus|sph|aif[fc]?|au|caf|w64|gsm|m4[ab]|aac|web[ma]|amr|3gp|wma"
    r"|mk[av]|mov|avi)",
    re.I,
)
_CANCELLED = "its channels cancel when mixed, so only channel {} is used"
_BREAKS_OFF = (
    "it breaks off short of its end, and is used that far; if it should be longer, copy it again"
)
_MAX_OVERSHOOT_SECONDS = 0.5  # as in Kaldi's extract-segments
_HAS_SIDES = (
    "has a different speaker on each channel; name the one that is transcribed in the data dir's "
    "reco2file_and_channel, or end its lines in `segments` with 0, 1 or mix"
)
_last_recording: dict[object, tuple[Block, int | None]] = {}
_reported: set[str] = set()  # sources of which the user has been told what there is to tell


def _wave_at(stream: IO[bytes], offset: int, audio: Audio) -> bytes:
    """Return the WAV file that starts at byte `offset` of a Kaldi wave archive."""
    stream.seek(offset)
    header = stream.read(8)
    if len(header) < 8 or header[:4] != b"RIFF":
        problem = f"no WAV file starts at {audio.source}; write the archive and its scp again"
        raise InputError(problem, audio.place)
    return header + stream.read(int.from_bytes(header[4:], "little"))


def _content(audio: Audio) -> bytes:
    if audio.is_pipe:
        return run_pipe(audio.source, audio.place)
    in_archive = None if Path(audio.source).exists() else re.fullmatch(r"(.+):(\d+)", audio.source)
    path = Path(in_archive[1] if in_archive else audio.source)
    try:
        with open(path, "rb") as raw, decompressed(raw, path) as stream:
            return _wave_at(stream, int(in_archive[2]), audio) if in_archive else stream.read()
    except OSError as error:
        problem = f"cannot read {path}: {error.strerror}; check the path"
        raise InputError(problem, audio.place) from None


def audio_digest(audio: Audio) -> str:
    """Return a digest of the content of an audio source.

    A command counts by the audio files that it names, since one that dithers, as sox does, never
    gives the same bytes twice. One that names none is run.
    """
    if not audio.is_pipe and os.path.isfile(audio.source):
        return file_digest(Path(audio.source))
    named = files_named_by(audio.source) if audio.is_pipe else []
    if any(AUDIO_ENDING.fullmatch(path.suffix) for path in named):
        return fingerprint({"command": audio.source, "files": named})
    return hashlib.sha256(_content(audio)).hexdigest()


class AudioInfo(NamedTuple):
    """What decoding a file shows."""

    seconds: float
    rate: int
    channel: int | None = None  # for `Audio.channel`: the one to take; None or MIXED to mix them
    remark: str = ""  # for the user: a channel is taken unasked, or the file breaks off


def _channel_to_take(powers: channels.Powers, asked: Channel, path: Path) -> tuple[int | None, str]:
    """Return the channel to take, or None or MIXED to mix them, and what to tell the user."""
    count = powers.shape[1] - 1
    if isinstance(asked, int):
        if asked not in range(count):
            raise UnreadableAudio(f"has no channel {asked}; its {count} count from 0", path)
        if asked not in channels.sounding(powers):
            raise UnreadableAudio(f"its channel {asked} is silent; they count from 0", path)
        return asked, ""
    if channels.has_sides(powers):
        if asked == "mix":
            return MIXED, ""
        raise UnreadableAudio(
            "has a different speaker on each channel; give --channel 0 (left) or 1 (right) for "
            "the one that is transcribed, --channel mix for all, or a `channel` column in a table",
            path,
        )
    loudest = channels.loudest(powers)
    if channels.cancel(powers):
        return loudest, _CANCELLED.format(loudest)
    return None, ""


def _version(path: str | Path) -> object:
    """Return what changes when a file does, for a cache's key; None if there is no such file."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


@functools.lru_cache(maxsize=4096)  # many segments share a file
def _inspect(path: Path, channel: Channel, version: object) -> AudioInfo | UnreadableAudio:
    length, powers, breaks_off = 0, [], False
    try:
        if known := mono_length(path):
            return AudioInfo(*known)
        for block in decode(path):
            length += len(block.samples)
            breaks_off |= block.breaks_off
            if block.samples.shape[1] > 1:
                powers.append(channels.frame_powers(block.samples, block.rate))
        taken, remark = _channel_to_take(np.vstack(powers), channel, path) if powers else (None, "")
    except UnreadableAudio as error:
        return UnreadableAudio(error.reason, path)  # without the traceback, which holds samples
    remarks = filter(None, [remark, _BREAKS_OFF if breaks_off else ""])
    return AudioInfo(length / block.rate, block.rate, taken, "; ".join(remarks))


def inspect_audio(path: Path, channel: Channel = None) -> AudioInfo:
    """Decode a file, and return its length, its rate and the channel to take.

    `channel` is the user's choice, which a mono file ignores. UnreadableAudio has the reason why a
    file cannot be used, as when it has a speaker on each side and there is no choice.
    """
    info = _inspect(path, channel, _version(path))
    if isinstance(info, UnreadableAudio):
        raise UnreadableAudio(info.reason, path)
    _reported.add(str(path))
    return info


def _warn(source: str, remark: str) -> None:
    if source not in _reported:
        _reported.add(source)
        note(f"warning: {printable(source)}: {remark}")


def _mono(samples: Samples, channel: int | None) -> Samples:
    if samples.shape[1] == 1:
        channel = 0
    if channel not in (None, MIXED):
        return samples[:, channel].copy()
    if samples.shape[1] == 2:  # the same to the bit as `mean`, and several times as fast
        return (samples[:, 0] + samples[:, 1]) / np.float32(2)
    return np.asarray(samples.mean(axis=1))


def audio_blocks(path: Path, channel: int | None) -> tuple[int, Iterator[Samples]]:
    """Return a file's sample rate, and its sound as mono, a few seconds at a time.

    `channel` is the one that `inspect_audio` gave.
    """
    first = next(blocks := decode(path))
    return first.rate, (_mono(block.samples, channel) for block in chain([first], blocks))


def _decode_whole(audio: Audio) -> Block:
    source: Path | bytes = (content := _content(audio))
    if os.path.isfile(audio.source) and os.path.getsize(audio.source) == len(content):
        source, content = Path(audio.source), b""  # not compressed; PyAV and raw GSM need its name
    held = bytearray()  # which grows in place, where joining the blocks would hold them twice
    try:
        for block in decode(source):
            held += block.samples.tobytes()
            if block.breaks_off:
                _warn(audio.source, _BREAKS_OFF)
    except UnreadableAudio as error:
        raise InputError(f"cannot decode {audio.source}: {error.reason}", audio.place) from None
    return Block(np.frombuffer(held, np.float32).reshape(-1, block.samples.shape[1]), block.rate)


def _default_channel(audio: Audio, whole: Block) -> int | None:
    """Return the loudest channel where they cancel, MIXED for two sides, and else None."""
    if whole.samples.shape[1] == 1:
        return None
    powers = channels.frame_powers(whole.samples, whole.rate)
    if channels.cancel(powers):
        _warn(audio.source, _CANCELLED.format(loudest := channels.loudest(powers)))
        return loudest
    return MIXED if channels.has_sides(powers) else None


def _recording(audio: Audio) -> tuple[Block, int | None]:
    """Return all of the source, and its default channel. The last is kept for further segments."""
    # A table's rows of one file differ in id and place, so those are no part of a file's key.
    key = audio.source, _version(audio.source) or (audio.recording, audio.place)
    if (recording := _last_recording.get(key)) is None:
        _last_recording.clear()
        whole = _decode_whole(audio)
        recording = _last_recording[key] = whole, _default_channel(audio, whole)
    return recording


def _stretch(audio: Audio, utt: str) -> tuple[Block, int | None]:
    """Return the utterance's stretch of its source, and the source's default channel."""
    if audio.end and not audio.is_pipe and os.path.isfile(audio.source):
        # Whether channels can be mixed shows only in the whole.
        only_mono = audio.channel is None
        block = seek_stretch(Path(audio.source), audio.start, audio.end, only_mono)
        if block:
            return block, None
    (samples, rate, _), channel = _recording(audio)
    seconds = len(samples) / rate
    if audio.start > seconds or (audio.end or 0) > seconds + _MAX_OVERSHOOT_SECONDS:
        raise InputError(
            f"segment {utt!r} runs past the end of the recording ({seconds:.2f} s); "
            "correct its times in `segments`",
            audio.place,
        )
    stretch = samples[round(audio.start * rate) : audio.end and round(audio.end * rate)]
    return Block(stretch, rate), channel


def load_samples(utterance: Utterance, wanted_rate: int = SAMPLE_RATE) -> Samples:
    """Return an utterance's samples as mono at `wanted_rate` Hz, with a full scale of 1.

    Channels are averaged unless the utterance names one, or they cancel. A speaker on each side is
    an InputError unless it names one, or MIXED. As in Kaldi, a segment may end up to half a second
    past its recording.
    """
    audio = utterance.audio
    if audio is None:
        raise InputError(f"utterance {utterance.id!r} has no audio; its data dir needs a wav.scp")
    block, default = _stretch(audio, utterance.id)
    if 1 < block.samples.shape[1] <= (audio.channel or 0):
        raise InputError(f"has no channel {audio.channel}; they count from 0", audio.place)
    if audio.channel is None and default == MIXED:
        raise InputError(f"{printable(audio.source)} {_HAS_SIDES}", audio.place)
    mono = _mono(block.samples, default if audio.channel in (None, MIXED) else audio.channel)
    if block.rate != wanted_rate:
        from scipy.signal import resample_poly  # which takes a second to import

        mono = resample_poly(mono, wanted_rate, block.rate)
    return np.asarray(mono, dtype=np.float32)
