"""The errors that users see as a message, without a traceback."""

from __future__ import annotations

import os


class InputError(Exception):
    """Something the user can mend. The text names the place, the fault and the remedy."""

    def __init__(
        self, message: str, path: str | os.PathLike[str] | None = None, line: int | None = None
    ) -> None:
        if path is not None:
            place = f"{os.fspath(path)}:{line}" if line else os.fspath(path)
            message = f"{place}: {message}"
        super().__init__(message)
