"""lhotse's JSON and JSONL manifests, read without lhotse, which would bring in torch."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pronvar.corpus.data_dir import Audio, Stretch, Utterance
from pronvar.errors import InputError
from pronvar.evidence.timed import Timed
from pronvar.files.reading import nfc, numbered_lines
from pronvar.formats.alignments import Alignment, is_within
from pronvar.progress import examples, note

# What lhotse adds to the id of a copy whose speed, tempo, volume or reverberation it changed.
_COPY = re.compile(r"(.+?)(_(sp|tp|vp|ln)-?[\d.]+|_rvb|_wpe)+")
_TOLERANCE_SECONDS = 0.01


class _Item(NamedTuple):
    fields: dict[str, Any]
    place: str
    offset: float = 0.0  # of the cut that a supervision belongs to


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(
            f"not a lhotse recording, supervision or cut ({error!r}); write the manifest again",
            place,
        ) from None


def _items(path: Path) -> Iterator[_Item]:
    lines = list(numbered_lines(path, normalize=False))
    is_list = bool(lines) and lines[0][1].lstrip().startswith("[")
    for number, text in [(1, "\n".join(line for _, line in lines))] if is_list else lines:
        try:
            parsed = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"not JSON ({error.msg}); is the manifest cut off?", path, number + error.lineno - 1
            ) from None
        yield from (
            _Item(fields, f"{path}:{number}") for fields in (parsed if is_list else [parsed])
        )


def _tracks(cut: dict[str, Any], at: float = 0.0) -> Iterator[tuple[dict[str, Any], float]]:
    """Yield the plain cuts within a mixed or padded one, each with the time at which it starts."""
    if "tracks" not in cut:
        yield cut, at
    for track in cut.get("tracks", ()):
        yield from _tracks(track["cut"], at + track.get("offset", 0.0))


def _is_perturbed(recording: dict[str, Any] | None) -> bool:
    transforms = (recording or {}).get("transforms") or ()
    return any(transform["name"] != "Resample" for transform in transforms)


def _without_copies(
    supervisions: dict[str, _Item], recordings: dict[str, _Item]
) -> dict[str, _Item]:
    """Drop the supervisions of perturbed copies, unless there are no others.

    Copies say nothing new, and would count each token several times.
    """
    copies = set()
    for utt, item in supervisions.items():
        with _blaming(item.place):
            recording = recordings.get(item.fields.get("recording_id", ""))
            original = _COPY.fullmatch(str(utt))
            if _is_perturbed(recording.fields if recording else None) or (
                not recording and original and original[1] in supervisions
            ):
                copies.add(utt)
    if not copies or len(copies) == len(supervisions):
        return supervisions
    note(f"skipped {len(copies)} perturbed copies ({examples(copies, 2)}), and use the originals")
    return {utt: item for utt, item in supervisions.items() if utt not in copies}


def _read(paths: Iterable[Path]) -> tuple[dict[str, _Item], dict[str, _Item]]:
    """Read the recordings and the supervisions by id, from any mix of manifests."""
    recordings: dict[str, _Item] = {}
    supervisions: dict[str, _Item] = {}
    for item in (item for path in paths for item in _items(path)):
        with _blaming(item.place):
            fields = item.fields
            if "sources" in fields:
                recordings[fields["id"]] = item
            elif "tracks" not in fields and "supervisions" not in fields:
                supervisions[fields["id"]] = item
            else:
                for cut, _ in _tracks(fields):
                    if recording := cut.get("recording"):
                        earlier = recordings.get(recording["id"])
                        if (
                            earlier
                            and _is_perturbed(recording)
                            and not _is_perturbed(earlier.fields)
                        ):
                            continue  # a copy that has kept the ids of its original
                        recordings[recording["id"]] = item._replace(fields=recording)
                    for sup in cut.get("supervisions", ()):
                        supervisions[sup["id"]] = _Item(sup, item.place, cut["start"])
    if not supervisions:
        raise InputError(
            "the manifests hold no supervisions; give cuts, or recordings and supervisions"
        )
    return recordings, _without_copies(supervisions, recordings)


def _name(text: object) -> str:
    return "_".join(nfc(str(text)).split())


def _audio(supervision: _Item, recording: _Item, allow_pipes: bool) -> Audio:
    fields = supervision.fields
    if _is_perturbed(recording.fields):
        raise InputError(
            "this recording is perturbed; give the manifests from before augmentation",
            recording.place,
        )
    channels = fields.get("channel", 0)
    channel = channels[0] if isinstance(channels, list) else channels
    sources = recording.fields["sources"]
    index = [channel in source["channels"] for source in sources].index(True)
    source = sources[index]
    is_pipe = source["type"] == "command"
    if not (source["type"] == "file" and not source["source"].rstrip().endswith("|")) and not (
        is_pipe and allow_pipes
    ):
        when = " when pipes are forbidden" if is_pipe else ""
        problem = f"audio of type {source['type']!r} is not read{when}; give a file"
        raise InputError(problem, recording.place)
    start = round(supervision.offset + fields["start"], 6)
    if not math.isfinite(start + fields["duration"]) or fields["duration"] <= 0:
        raise InputError("the start or the duration is no time; correct it", supervision.place)
    return Audio(
        _name(fields["recording_id"]) + (f"-{index}" if index else ""),
        f"{source['source']} |" if is_pipe else source["source"],
        max(0.0, start),
        round(start + fields["duration"], 6),
        source["channels"].index(channel) if len(source["channels"]) > 1 else None,
        recording.place,
    )


def read_utterances(paths: Iterable[Path], allow_pipes: bool = True) -> list[Utterance]:
    """Read an utterance for each supervision, from cuts or from recordings and supervisions.

    Perturbed copies are skipped. Without `allow_pipes`, audio from a command is an InputError.
    """
    recordings, supervisions = _read(paths)
    utterances = []
    for utt, item in supervisions.items():
        with _blaming(item.place):
            if item.fields["recording_id"] not in recordings:
                raise InputError(
                    f"recording {item.fields['recording_id']!r} is missing; give its manifest too",
                    item.place,
                )
            audio = _audio(item, recordings[item.fields["recording_id"]], allow_pipes)
            words = tuple(nfc(item.fields.get("text") or "").split())
            utterances.append(
                Utterance(_name(utt), _name(item.fields.get("speaker") or utt), words, audio)
            )
    if bare := [utterance.id for utterance in utterances if not utterance.words]:
        note(f"warning: {len(bare)} supervisions have no text ({examples(bare, 2)})")
    return utterances


def _timed(items: Iterable[Any], origin: float) -> list[Timed]:
    rows = (
        (i["symbol"], i["start"], i["duration"]) if isinstance(i, dict) else i[:3] for i in items
    )
    return [
        Timed(_name(symbol), start - origin, start + duration - origin)
        for symbol, start, duration in rows
    ]


def _alignment(utt: str, item: _Item, clock: str) -> Alignment:
    """Return a supervision's alignment, with times from its start.

    `clock` names what the stored times count from: "recording", "supervision" or "cut".
    """
    with _blaming(item.place):
        fields = item.fields
        origin = {"recording": item.offset + fields["start"], "cut": fields["start"]}.get(clock, 0)
        tiers = {
            kind.lower().removesuffix("s"): _timed(tier, origin)
            for kind, tier in (fields.get("alignment") or {}).items()
        }
        if "word" not in tiers:
            raise InputError(
                f"supervision {utt!r} has no `word` alignment; add one, or use the audio",
                item.place,
            )
        speaker = fields.get("speaker") and _name(fields["speaker"])
        return Alignment(tiers["word"], tiers.get("phone"), speaker, float(fields["duration"]))


def _misplaced(alignments: dict[str, Alignment]) -> int:
    return sum(
        not all(is_within(word, alignment.duration or 0) for word in alignment.words if word.label)
        for alignment in alignments.values()
    )


def read_alignments(paths: Iterable[Path]) -> dict[str, Alignment]:
    """Read the `word` and `phone` alignments of supervisions, with times from each one's start.

    lhotse counts their times from the recording, but scripts that add them often do not.
    """
    supervisions = _read(paths)[1]
    tried = {}
    for clock in "recording", "supervision", "cut":
        tried[clock] = {_name(u): _alignment(u, item, clock) for u, item in supervisions.items()}
        if not _misplaced(tried[clock]):
            break
    best = min(tried, key=lambda clock: _misplaced(tried[clock]))
    if best != "recording":
        note(f"warning: the alignments' times are taken to count from the start of each {best}")
    return tried[best]


def read_cuts(paths: Iterable[Path]) -> dict[str, list[Stretch]]:
    """Return, by cut id, the supervisions that lie wholly within each cut.

    A cut that has a supervision's id is left out, unless it holds several.
    """
    cuts, utterances = {}, set[str]()
    for item in (item for path in paths for item in _items(path)):
        with _blaming(item.place):
            tracks = list(_tracks(item.fields))
            spans = [
                (_name(sup["id"]), at + sup["start"], at + sup["start"] + sup["duration"])
                for cut, at in tracks
                for sup in cut.get("supervisions", ())
            ]
            if spans:
                length = max(at + cut["duration"] for cut, at in tracks)
                utterances.update(utt for utt, _, _ in spans)
                cuts[_name(item.fields["id"])] = [
                    Stretch(utt, max(0.0, start / length), min(1.0, end / length))
                    for utt, start, end in spans
                    if start > -_TOLERANCE_SECONDS and end < length + _TOLERANCE_SECONDS
                ]
    return {
        cut: stretches
        for cut, stretches in cuts.items()
        if cut not in utterances or len(stretches) > 1
    }
