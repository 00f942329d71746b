"""`pronvar job serve DIR`: import the heavy packages once for all the local jobs of a script.

A recipe starts hundreds of short jobs, and each would spend seconds on importing torch, k2, pandas
and numba. This server writes DIR/pronvar, which the script has first on its PATH. That command
hands its arguments, environment and standard streams to a fork of the server, so each job is still
a process of its own. Until the file exists, or if it never does, the usual `pronvar` runs.

A large process is slow to fork, and a rerun with nothing to do needs none of those packages. So the
server imports them only when a job has needed torch, which that job tells it by SIGUSR1.

DIR must be private to the user. It is removed when the server ends.
"""

from __future__ import annotations

import gc
import marshal
import os
import shlex
import shutil
import signal
import socket
import socketserver
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from pronvar.files.writing import atomic_file

Main = Callable[[Sequence[str]], int]
_SLOW_MODULES = (
    "pronvar.auto.candidates",
    "pronvar.measure.entropy",
    "pronvar.report.clips",
    "pronvar.report.page",
    "pronvar.decode.alignment",
    "pronvar.auto.discriminative",
    "pronvar.decode.tuning",
)


def _warm_up(*_: object) -> None:
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    for name in _SLOW_MODULES:
        with suppress(ImportError):  # a job that needs the package will say so
            import_module(name)
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()  # what numba's first call in a process spends its time on
    gc.freeze()  # or each fork copies the pages that the collector walks


def _status_of(main: Main, arguments: Sequence[str]) -> int:
    try:
        return main(arguments)
    except SystemExit as stop:  # from argparse
        return int(stop.code or 0)
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        with suppress(OSError):
            sys.stdout.flush()


def _run_for(client: socket.socket, main: Main) -> None:
    """In a fork: become the process that the client would have been."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for number, stream in enumerate(socket.recv_fds(client, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    arguments, directory, environment = marshal.load(client.makefile("rb"))
    os.chdir(directory)
    os.environ.clear()
    os.environb.update(environment)
    sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115 (buffered as suits the new stream)

    def stop_with_client() -> None:
        with suppress(OSError):
            client.recv(1)
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=stop_with_client, daemon=True).start()
    status = _status_of(main, arguments)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        client.sendall(bytes([status]))


def serve(directory: Path, main: Main) -> int:
    """Until SIGTERM, or until the script that started it is gone."""
    script, server_id, address = os.getppid(), os.getpid(), str(directory / "socket")

    class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        max_children = request_queue_size = 1000
        block_on_close = False
        timeout = 1

    class Job(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            _run_for(self.request, main)
            if "torch" in sys.modules and os.getppid() == server_id:
                os.kill(server_id, signal.SIGUSR1)

    try:
        import_module("pronvar.cli.launch")
        signal.signal(signal.SIGUSR1, _warm_up)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        with suppress(OSError), Server(address, Job) as server:  # the path may be too long
            client = [
                sys.executable,
                "-IS",
                str(Path(__file__).with_name("warm_client.py")),
                address,
            ]
            with atomic_file(directory / "pronvar") as command:
                command.write_text(f'#!/bin/sh\nexec {shlex.join(client)} "$@"\n')
                command.chmod(0o700)
            while os.getppid() == script:
                server.handle_request()
                server.collect_children()
    finally:
        shutil.rmtree(directory, ignore_errors=True)
    return 0
