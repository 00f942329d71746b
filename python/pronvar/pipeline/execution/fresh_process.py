"""Call a function in a new Python process, and hand its progress to the caller's listener.

`vosk` and `kaldifst` each carry a copy of OpenFst, and a process that loads both hangs or crashes.
The public functions need `kaldifst`, and the programs that call them mostly import `vosk`.

Both sides write pickles to a pipe. The child waits for an answer to each `Progress`, so a listener
that raises stops the work at that very point.
"""

from __future__ import annotations

import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from subprocess import PIPE, Popen, TimeoutExpired
from typing import IO, Any, TypeVar

from pronvar.errors import InputError
from pronvar.parallel import start_worker
from pronvar.progress import Listener, Progress, reporting_to

T = TypeVar("T")
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from pronvar.pipeline.execution.fresh_process import serve; serve()"
)
_SECONDS_TO_STOP = 10


def _send(stream: IO[bytes], value: object) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def serve() -> None:
    """Be the child: read the call, and send its progress and then its result or its exception."""
    to_parent, from_parent = os.fdopen(os.dup(1), "wb"), sys.stdin.buffer
    os.dup2(2, 1)  # what a library prints must not enter the pipe
    parent, call = pickle.load(from_parent)
    start_worker(parent)
    one_at_a_time = threading.Lock()

    def report(progress: Progress) -> None:
        try:
            with one_at_a_time:
                _send(to_parent, progress)
                pickle.load(from_parent)
        except (EOFError, OSError):
            raise KeyboardInterrupt from None

    try:
        with reporting_to(report):
            outcome = call()
    except InputError as error:
        outcome = InputError(str(error))
    except (OSError, ImportError, KeyboardInterrupt) as error:
        outcome = error
    except Exception:
        outcome = RuntimeError(traceback.format_exc())
    with suppress(OSError), to_parent:
        _send(to_parent, outcome)


def in_fresh_process(call: Callable[[], T], listener: Listener | None) -> T:
    """Return what `call` returns, or raise what it raises. It must be picklable."""
    with Popen([sys.executable, "-c", _CHILD], stdin=PIPE, stdout=PIPE) as child:
        assert child.stdin and child.stdout

        def answer_to(value: object) -> Any:
            assert child.stdin and child.stdout
            try:
                _send(child.stdin, value)
                return pickle.load(child.stdout)
            except (EOFError, BrokenPipeError):
                problem = f"pronvar's process ended with status {child.wait()}"
                raise InputError(f"{problem}; did it run out of memory?") from None

        try:
            _send(child.stdin, sys.path)
            message = answer_to((os.getpid(), call))
            while isinstance(message, Progress):
                if listener:
                    listener(message)
                message = answer_to(None)
        finally:
            with suppress(OSError):
                child.stdin.close()
            try:
                child.wait(_SECONDS_TO_STOP)
            except TimeoutExpired:
                child.kill()
    if isinstance(message, BaseException):
        raise message
    return message
