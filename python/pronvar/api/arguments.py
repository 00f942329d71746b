"""The arguments of a public function, as its workflow takes them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

Place = str | os.PathLike[str]


def with_paths(arguments: Mapping[str, Any], options: type) -> dict[str, Any]:
    """Return a public function's arguments, with a Path for each that `options` takes as one."""
    from pronvar.options import option_types

    paths = {name for name, kind in option_types(options).items() if kind is Path}
    return {
        name: Path(value) if name in paths else value
        for name, value in arguments.items()
        if value is not None and name != "progress"
    }
