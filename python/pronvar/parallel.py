"""Worker processes and threads that end at the first failure."""

from __future__ import annotations

import atexit
import gc
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

T = TypeVar("T")
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# torch's threads otherwise spin while they wait for each other, which is slow on a busy machine.
_NO_SPINNING = {"OMP_WAIT_POLICY": "PASSIVE", "KMP_BLOCKTIME": "0"}
_IDLE_SECONDS = 60  # after which a worker ends, and gives its memory back
_FULL_COLLECTION_INTERVAL = 300  # in collections of the middle generation; Python's is 10


def cores() -> int:
    """Return the number of CPU cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def wait_without_spinning() -> None:
    """Have torch's idle threads sleep. This must come before torch is imported."""
    for name, value in _NO_SPINNING.items():
        os.environ.setdefault(name, value)


@cache
def spare_full_collections() -> None:
    """Make Python's full garbage collections rare in this process, and skip those at its exit.

    Each looks through every object. With a large lexicon they take a third of the time, and with
    torch imported half a second at the exit. This is for our processes, and not for a caller's.
    """
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_INTERVAL)
    atexit.register(gc.freeze)


def start_worker(parent: int) -> None:
    """Set up a process that works for the one with that id."""
    spare_full_collections()
    _end_with_parent(parent)


def _end_with_parent(parent: int) -> None:
    """Make this process end soon after the one with that id, even if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows an environment's launcher stands between them
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Yield a pool of workers, each a new Python with one thread.

    If the block raises, those still at work are killed. loky's workers do not import the main
    module, so a user's script needs no `if __name__` guard.
    """
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers,
        timeout=_IDLE_SECONDS,
        initializer=start_worker,
        initargs=(os.getpid(),),
        env=ONE_THREAD | _NO_SPINNING,
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def results_of(futures: Iterable[Future[T]]) -> list[T]:
    """Return the results in order, or raise the first exception without waiting for the rest."""
    listed = list(futures)
    for future in wait(listed, return_when=FIRST_EXCEPTION).done:
        future.result()
    return [future.result() for future in listed]


def side_by_side(tasks: Iterable[Callable[[], T]], at_a_time: int) -> list[T]:
    """Run `tasks` in `at_a_time` threads, and return their results in order.

    This is for tasks that mostly wait for other processes.
    """
    pool = ThreadPoolExecutor(at_a_time)
    try:
        return results_of(pool.submit(copy_context().run, task) for task in tasks)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
