"""Redo work exactly when the content of an input, an option, or the code has changed.

An output directory's `.stamp` holds the fingerprint of what it was made from, and the digests of
the source files that made it. It also holds the digests of its own files, so that later steps need
not read large archives to compare them.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pronvar import __version__
from pronvar.files.bundled import PACKAGE
from pronvar.files.scp import read_scp
from pronvar.files.sources import sources_of
from pronvar.files.writing import write_lines

STAMP = ".stamp"
_LARGE_BYTES = 1 << 20


def _stamp_of(directory: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((directory / STAMP).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _files_in(directory: Path) -> Iterator[Path]:
    for path in sorted(directory.iterdir()):
        if path.name[0] != "." and path.name not in ("log", "q"):
            yield from _files_in(path) if path.is_dir() else [path]


def _size_and_time(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _file_digest(path: Path) -> str:
    if path.stat().st_size > _LARGE_BYTES:
        *status, known = _stamp_of(path.parent).get("files", {}).get(path.name, [None])
        if status == _size_and_time(path):
            return str(known)
    digest = hashlib.sha256()
    with open(path, "rb") as stream:
        while block := stream.read(_LARGE_BYTES):
            digest.update(block)
    return digest.hexdigest()


def _files_named_in(scp: Path) -> list[list[int]]:
    """Audio and foreign archives are too large to read: their size and time stand in."""
    names = {
        name
        for entry in read_scp(scp).values()
        for name in (entry.source, entry.source.rpartition(":")[0], *entry.source.split())
    }
    return [_size_and_time(Path(name)) for name in sorted(names) if os.path.isfile(name)]


def _described(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if not isinstance(value, Path):
        return repr(value)
    if value.is_dir():
        return {str(path.relative_to(value)): _described(path) for path in _files_in(value)}
    if not value.is_file():
        return repr(os.urandom(8))  # missing, or a pipe: never up to date
    ours = any(
        (folder / STAMP).exists() for folder in (value.parent, value.parent / "parts" / "1")
    ) and value.name not in ("wav.scp", "feats.scp")
    return [
        _file_digest(value),
        _files_named_in(value) if value.suffix == ".scp" and not ours else [],
    ]


def fingerprint(settings: Mapping[str, object]) -> str:
    """Paths count by their content, and all else by its value."""
    described = {name: _described(value) for name, value in settings.items()}
    return hashlib.sha256(json.dumps([__version__, described], sort_keys=True).encode()).hexdigest()


def _records(paths: Iterable[Path], base: Path) -> dict[str, list[object]]:
    return {os.path.relpath(p, base): [*_size_and_time(p), _file_digest(p)] for p in sorted(paths)}


def _is_same_code(records: Mapping[str, list[object]]) -> bool:
    """Only a file whose size or time has changed is read."""
    for name, (*status, digest) in records.items():
        path = PACKAGE / name
        if not path.is_file() or (status != _size_and_time(path) and digest != _file_digest(path)):
            return False
    return bool(records)


def run_if_changed(
    settings: Mapping[str, object], out: Path, make: Callable[[], None], source: str
) -> bool:
    """Call `make`, which replaces the directory `out`, unless that is whole and up to date.

    `source` is the file of the module that does the work. Tells whether `make` was called.
    """
    wanted, stamp = fingerprint(settings), _stamp_of(out)
    if (
        stamp.get("inputs") == wanted
        and _is_same_code(stamp.get("code", {}))
        and all((out / name).is_file() for name in stamp["files"])
    ):
        return False
    code = _records(sources_of(Path(source).absolute()), PACKAGE)  # before it can be edited
    make()
    files = _records(_files_in(out), out)
    write_lines(out / STAMP, [json.dumps({"inputs": wanted, "code": code, "files": files})])
    return True
