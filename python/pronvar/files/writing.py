"""Outputs that appear whole or not at all."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pronvar.errors import InputError
from pronvar.files.compression import text_writer


def _sibling(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` when the block succeeds."""
    if path.exists() and not path.is_file():
        if path.is_dir():
            raise InputError("is a directory; name a file to write", path)
        yield path  # /dev/stdout or a pipe
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _sibling(path, "partial")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_dir(path: Path) -> Iterator[Path]:
    """Yield an empty scratch directory that replaces `path` when the block succeeds."""
    path = path.resolve()
    partial, previous = _sibling(path, "partial"), _sibling(path, "previous")
    for leftover in partial, previous:
        shutil.rmtree(leftover, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        yield partial
        if path.exists():
            path.rename(previous)
        partial.rename(path)
        shutil.rmtree(previous, ignore_errors=True)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def link(place: Path, target: Path) -> None:
    """A relative symbolic link, as recipes have them. `pronvar adapt` makes none."""
    place.parent.mkdir(parents=True, exist_ok=True)
    place.unlink(missing_ok=True)
    place.symlink_to(os.path.relpath(target.resolve(), place.parent.resolve()))


def refuse_to_overwrite(output: Path, inputs: Iterable[Path | None]) -> None:
    """Stop if writing `output` would replace an input or the working directory."""
    target = output.resolve()
    for source in (*filter(None, inputs), Path.cwd()):
        if source.resolve().is_relative_to(target):
            raise InputError(f"writing here would replace {source}; choose another output", output)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with atomic_file(path) as partial, text_writer(partial, path.name) as out:
        out.writelines(line + "\n" for line in lines)


def write_json(
    path: Path, name: str, version: int, content: dict[str, Any], indent: int | None = 1
) -> None:
    stored = {"format": name, "version": version, **content}
    write_lines(path, [json.dumps(stored, ensure_ascii=False, indent=indent)])
