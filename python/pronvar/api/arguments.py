"""The arguments of a public function, as its workflow takes them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

Place = str | os.PathLike[str]
T = TypeVar("T")


def _converted(value: Any, kind: Any) -> Any:
    is_one = isinstance(value, str | os.PathLike)
    if get_origin(kind) is Sequence:
        return [_converted(item, *get_args(kind)) for item in ([value] if is_one else value)]
    return kind(os.fspath(value) if is_one else value) if kind in (str, Path) else value


def values_from(arguments: Mapping[str, Any], options: type) -> dict[str, Any]:
    """Return a public function's arguments in the types of `options`, as the parser would.

    One string or path stands for a list of it. None is left out, and so leaves the default.
    """
    from pronvar.options import option_types

    kinds = option_types(options)
    given = {n: value for n, value in arguments.items() if value is not None and n != "progress"}
    return {name: _converted(value, kinds.get(name)) for name, value in given.items()}


def options_from(arguments: Mapping[str, Any], options: type[T]) -> T:
    """Make the dataclass `options` from a public function's arguments."""
    return options(**values_from(arguments, options))
