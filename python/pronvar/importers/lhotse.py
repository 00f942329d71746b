"""lhotse's JSON and JSONL manifests, read without lhotse, which would bring in torch."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pronvar.corpus.data_dir import Audio, Utterance
from pronvar.errors import InputError
from pronvar.evidence.timed import Timed
from pronvar.files.reading import nfc, numbered_lines
from pronvar.importers.alignments import Alignment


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


def _read(paths: Iterable[Path]) -> tuple[dict[str, _Item], dict[str, _Item]]:
    """Recordings and supervisions by id, from any mix of manifests."""
    recordings, supervisions = {}, {}
    for item in (item for path in paths for item in _items(path)):
        with _blaming(item.place):
            fields = item.fields
            if "sources" in fields:
                recordings[fields["id"]] = item
            elif "tracks" in fields:
                raise InputError(
                    "mixed cuts have no audio file; give the cuts from before mixing", item.place
                )
            elif "supervisions" in fields:
                if fields.get("recording"):
                    recordings[fields["recording"]["id"]] = item._replace(
                        fields=fields["recording"]
                    )
                supervisions.update(
                    {s["id"]: _Item(s, item.place, fields["start"]) for s in fields["supervisions"]}
                )
            else:
                supervisions[fields["id"]] = item
    if not supervisions:
        raise InputError(
            "the manifests hold no supervisions; give cuts, or recordings and supervisions"
        )
    return recordings, supervisions


def _name(text: object) -> str:
    return "_".join(nfc(str(text)).split())


def _audio(supervision: _Item, recording: _Item, allow_pipes: bool) -> Audio:
    fields = supervision.fields
    if any(
        transform["name"] != "Resample" for transform in recording.fields.get("transforms") or ()
    ):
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
        raise InputError(
            f"audio of type {source['type']!r} is not "
            f"read{' when pipes are forbidden' * is_pipe}; give a file",
            recording.place,
        )
    start = round(supervision.offset + fields["start"], 6)
    return Audio(
        _name(fields["recording_id"]) + (f"-{index}" if index else ""),
        source["source"] + " |" * is_pipe,
        max(0.0, start),
        round(start + fields["duration"], 6),
        source["channels"].index(channel) if len(source["channels"]) > 1 else None,
        recording.place,
    )


def read_utterances(paths: Iterable[Path], allow_pipes: bool = True) -> list[Utterance]:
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
    return utterances


def _timed(items: Iterable[Any], origin: float) -> list[Timed]:
    rows = (
        (i["symbol"], i["start"], i["duration"]) if isinstance(i, dict) else i[:3] for i in items
    )
    return [
        Timed(_name(symbol), start - origin, start + duration - origin)
        for symbol, start, duration in rows
    ]


def read_alignments(paths: Iterable[Path]) -> dict[str, Alignment]:
    """From the `word` and `phone` alignments of supervisions, whose times are the recording's."""
    alignments = {}
    for utt, item in _read(paths)[1].items():
        with _blaming(item.place):
            fields, origin = item.fields, item.offset + item.fields["start"]
            tiers = {
                kind.removesuffix("s"): _timed(own, origin)
                for kind, own in (fields.get("alignment") or {}).items()
            }
            if "word" not in tiers:
                raise InputError(
                    f"supervision {utt!r} has no `word` alignment; add one, or use the audio",
                    item.place,
                )
            speaker = fields.get("speaker") and _name(fields["speaker"])
            alignments[_name(utt)] = Alignment(
                tiers["word"], tiers.get("phone"), speaker, fields["duration"]
            )
    return alignments
