"""Which files of a folder are the Vosk model, and a copy that has those alone."""

import hashlib
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from pronvar.io.stamps import file_digest
from pronvar.io.writing import write_lines

HISTORY_DIR, UUID_FILE = "adaptation", "uuid"
# In an adapted model with one HCLG.fst: what that was built from.
SOURCE_DICT, SOURCE_LM = f"{HISTORY_DIR}/dict", f"{HISTORY_DIR}/G.fst"
SOURCE_TEXT = f"{HISTORY_DIR}/text.fst"  # the n-grams of --text, which its graph has too
# What Vosk and pronvar read, in either of Vosk's layouts, and what Kaldi leaves beside that.
_DECODER_FILE = re.compile(
    r"(am/|conf/|graph/|rescore/)?"
    r"(final\.mdl|tree|num_pdfs|G\.carpa|(words|phones)\.txt|[\w-]+\.(fst|int|conf|stats))"
    r"|graph/phones/(align_lexicon|disambig|(optional_)?silence|word_boundary)\.(txt|int|csl)"
    r"|ivector/(final\.(ie|ie\.id|dubm|mat)|\w+\.(conf|stats)|splice_opts|online_cmvn_iextractor)"
    r"|rnnlm/(final\.raw|(features|word_feats)\.txt|\w+\.final\.mat|special_symbol_opts\.\w+)"
)
_DOCUMENT = re.compile(r"(readme|licen[cs]e(-\w+)?|copying|notice|authors)(\.(txt|md|rst))?", re.I)
_FOLDERS = {"am", "conf", "graph", "graph/phones", "ivector", "rescore", "rnnlm"}


def _names_in(directory: Path, prefix: str = "") -> Iterator[str]:
    """Yield the names of all that is not hidden. Only the model's folders are entered."""
    for path in sorted(directory.glob("[!.]*")):
        if prefix + path.name in _FOLDERS and path.is_dir():
            yield from _names_in(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name


def decoder_files(directory: Path) -> list[str]:
    """Name the files that can affect Vosk's hypotheses."""
    return list(filter(_DECODER_FILE.fullmatch, _names_in(directory)))


def model_files(directory: Path) -> list[Path]:
    """List `decoder_files`, and the model's README and licence."""
    documents = (directory / name for name in _names_in(directory) if _DOCUMENT.fullmatch(name))
    needed = [directory / name for name in decoder_files(directory)]
    return [*needed, *filter(Path.is_file, documents)]


def other_files(directory: Path) -> list[str]:
    """Name what the folder holds beside the model. It may be private, so it is never copied."""
    ours = {*model_files(directory), directory / HISTORY_DIR, directory / UUID_FILE}
    return [name for name in _names_in(directory) if directory / name not in ours]


def copy_model_files(directory: Path, out: Path) -> None:
    """Copy `model_files` by content, so that the copy is writable whatever the model is."""
    for path in model_files(directory):
        target = out / path.relative_to(directory)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)


def content_uuid(directory: Path) -> str:
    """Return a UUID that differs whenever a file of the model does."""
    digests = [
        (p.relative_to(directory).as_posix(), file_digest(p)) for p in model_files(directory)
    ]
    return str(uuid.UUID(bytes=hashlib.sha256(repr(digests).encode()).digest()[:16], version=5))


def write_uuid(directory: Path) -> str:
    """Write and return the model's `uuid`. Android unpacks a model again only if that is new."""
    name = content_uuid(directory)
    write_lines(directory / UUID_FILE, [name])
    return name


def stored_uuid(directory: Path) -> str | None:
    """Return the text of the model's `uuid` file, or None if it has none."""
    path = directory / UUID_FILE
    return path.read_bytes().decode(errors="replace").strip() if path.is_file() else None
