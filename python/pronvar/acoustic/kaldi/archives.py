"""A model that comes as a zip file, as those of Vosk and of the Montreal Forced Aligner do."""

from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.compression import is_zip, open_zip
from pronvar.io.kinds import format_name
from pronvar.io.outputs import Output, produce
from pronvar.progress import progress


def as_directory(model: Path, place: Path) -> Path:
    """Return the directory of a model, which is unpacked into `place` if it is a file."""
    return unzipped(model, place) if model.is_file() else model


def unzipped(archive: Path, place: Path) -> Path:
    """Unpack a zip file into `place`, and return the model's directory within it."""

    def unpack(out: Output) -> None:
        with open_zip(archive) as opened:
            for member in progress(opened.infolist(), f"Unpacking {archive.name}"):
                opened.extract(member, out.partial)

    if not is_zip(archive):
        kind = format_name(archive)
        problem = f"is {kind}, and no" if kind else "is no"
        remedy = "give the model's folder or its zip file"
        raise InputError(f"{problem} model dir or zip file; {remedy}", archive)
    produce({"archive": archive}, place, unpack, __file__)
    found = sorted(place.glob("**/final.mdl"), key=lambda path: len(path.parts))
    if not found:
        raise InputError("holds no final.mdl; is it an acoustic model?", archive)
    return found[0].parent.parent if found[0].parent.name == "am" else found[0].parent
