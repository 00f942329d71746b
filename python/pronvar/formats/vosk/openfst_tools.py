"""OpenFst's programs, for the look-ahead and n-gram types that no Python package has."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

from pronvar.errors import InputError

_REMEDY = (
    "install OpenFst's programs and plugins: `sudo apt install libfst-tools libfst22-plugins-base` "
    "(the number follows your libfst), or `conda install -c conda-forge openfst`"
)
_PLUGIN = "olabel_lookahead-fst.so"


def _plugin_directories() -> list[Path]:
    """OpenFst loads a type's plugin by its bare name, from a folder that is on no search path."""
    if not (program := shutil.which("fstconvert")):
        raise InputError(f"fstconvert is missing; {_REMEDY}")
    prefix = Path(program).resolve().parent.parent
    places = ("lib*/fst", "lib/*/fst", "lib/*/fst/*")
    return [path.parent for place in places for path in prefix.glob(f"{place}/{_PLUGIN}")]


def run_tool(*command: object) -> None:
    paths = [*filter(None, [os.environ.get("LD_LIBRARY_PATH")]), *map(str, _plugin_directories())]
    done = subprocess.run(
        list(map(str, command)),
        env={**os.environ, "LD_LIBRARY_PATH": ":".join(paths)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if "-fst.so" in done.stderr:
        raise InputError(f"{command[0]} lacks a plugin; {_REMEDY}")
    if done.returncode:
        raise InputError(f"{command[0]} failed: {done.stderr.strip()[-300:]}")
