"""Change the process's environment variables for a block."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def _become(variables: Mapping[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Make `variables` the whole environment, and put back the old one afterwards."""
    before = dict(os.environ)
    _become(variables)
    try:
        yield
    finally:
        _become(before)
