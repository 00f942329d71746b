"""A job's output directory, and the parts that an array of jobs leaves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.files.stamps import STAMP, run_if_changed
from pronvar.files.writing import atomic_dir, refuse_to_overwrite

SECONDS_FILE = "seconds.txt"  # of a decoding: the processor time of each job's search


class Output(NamedTuple):
    """A job fills `partial`, which becomes `final` when it succeeds."""

    partial: Path
    final: Path

    def __truediv__(self, name: str) -> Path:
        return self.partial / name


def produce(
    settings: Mapping[str, object], out: Path, fill: Callable[[Output], None], source: str
) -> bool:
    """Replace the directory `out` by what `fill` writes, unless nothing has changed.

    That means `settings`, and the code of the module in the file `source`. Tells whether it ran.
    """
    refuse_to_overwrite(out, (value for value in settings.values() if isinstance(value, Path)))
    if out.exists() and not (out / STAMP).exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError("exists and was not written by pronvar; remove it or choose another", out)

    def make() -> None:
        with atomic_dir(out) as partial:
            (partial / STAMP).touch()  # ours, though not yet up to date
            fill(Output(partial, out))

    return run_if_changed(settings, out, make, source)


def parts(directory: Path) -> list[Path]:
    found = [path for path in (directory / "parts").glob("*") if path.name.isdecimal()]
    if not found:
        raise InputError("holds no job's output; run the stage that writes it", directory)
    return sorted(found, key=lambda path: int(path.name))
