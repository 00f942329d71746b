"""Which files of a folder are the Vosk model, and a copy that has those alone."""

from __future__ import annotations

import hashlib
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from pronvar.files.stamps import file_digest
from pronvar.files.writing import write_lines

HISTORY_DIR, UUID_FILE = "adaptation", "uuid"
# In an adapted model with one HCLG.fst: what that was built from.
SOURCE_DICT, SOURCE_LM = f"{HISTORY_DIR}/dict", f"{HISTORY_DIR}/G.fst"
_FOLDERS = {"am", "conf", "graph", "ivector", "rescore", "rnnlm"}
# In Vosk's older layout the model's files lie at the top.
_TOP_FILE = re.compile(
    r"final\.mdl|tree|(words|phones)\.txt|.*\.(fst|int|conf|stats)"
    r"|(readme|licen[cs]e|copying|notice|authors|version)([-_.].*)?",
    re.I,
)
_NEVER = re.compile(r"\..*|.*\.edited\d*")


def _files_under(path: Path) -> Iterator[Path]:
    if not _NEVER.fullmatch(path.name):
        if path.is_dir():
            for child in sorted(path.iterdir()):
                yield from _files_under(child)
        else:
            yield path


def _is_of_the_model(path: Path) -> bool:
    return path.name in _FOLDERS if path.is_dir() else bool(_TOP_FILE.fullmatch(path.name))


def model_files(directory: Path) -> list[Path]:
    """List what Vosk reads, what lies in the same folders, and the model's README and licence."""
    tops = filter(_is_of_the_model, sorted(directory.iterdir()))
    return [path for top in tops for path in _files_under(top)]


def other_files(directory: Path) -> list[str]:
    """Name what the folder holds beside the model. It may be private, so it is never copied."""
    return [
        path.name
        for path in sorted(directory.iterdir())
        if not _is_of_the_model(path)
        and not path.name.startswith(".")
        and path.name not in (HISTORY_DIR, UUID_FILE)
    ]


def copy_model_files(directory: Path, out: Path) -> None:
    """Copy `model_files` by content, so that the copy is writable whatever the model is."""
    for path in model_files(directory):
        (target := out / path.relative_to(directory)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)


def content_uuid(directory: Path) -> str:
    """Return a UUID that differs whenever a file of the model does."""
    digests = [
        (p.relative_to(directory).as_posix(), file_digest(p)) for p in model_files(directory)
    ]
    return str(uuid.UUID(bytes=hashlib.sha256(repr(digests).encode()).digest()[:16], version=5))


def write_uuid(directory: Path) -> str:
    """Write and return the model's `uuid`. Android unpacks a model again only if that is new."""
    write_lines(directory / UUID_FILE, [name := content_uuid(directory)])
    return name


def stored_uuid(directory: Path) -> str | None:
    """Return the text of the model's `uuid` file, or None if it has none."""
    path = directory / UUID_FILE
    return path.read_bytes().decode(errors="replace").strip() if path.is_file() else None
