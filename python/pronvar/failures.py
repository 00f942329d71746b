"""Turn the failures that a user can mend into a message, in place of a traceback."""

import io
import os
import sys
from collections.abc import Callable

from pronvar.errors import InputError
from pronvar.extras import remedy
from pronvar.parallel import spare_full_collections
from pronvar.progress import note


def message_for(error: Exception) -> str | None:
    """Return what to tell the user, or None if the error is a fault of pronvar's."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        # Of a copy, the second name is the target, which is where the disk is full.
        path = error.filename2 or error.filename
        place = f"{path}: " if path else ""
        return f"{place}{error.strerror or error}; mend that and run the same command again"
    if isinstance(error, ModuleNotFoundError):
        return remedy(error.name or "")
    if isinstance(error, RuntimeError) and str(error) == "Numpy is not available":  # torch's words
        return "this torch is too old for numpy 2; run `pip install 'numpy<2'`"
    return None


def guarded(action: Callable[[], int | None]) -> int:
    """Run a program's `action`, and return the exit status."""
    spare_full_collections()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as our files are, whatever the locale
    try:
        return action() or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if not (message := message_for(error)):
            raise
        note(f"pronvar: error: {message}")
    return 1
