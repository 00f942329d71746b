"""Messages and progress on stderr: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_LOG_INTERVAL_SECONDS = 5
LOGGED_PROGRESS = re.compile(r"(?P<label>.+): (?P<done>\d+) of (?P<total>\d+)(, [\d:]+ left)?")


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def examples(items: Iterable[str], limit: int = 5) -> str:
    """A few of `items`, for a message."""
    listed = sorted(items)
    return ", ".join(listed[:limit]) + (", ..." if len(listed) > limit else "")


def progress(items: Collection[T], label: str) -> Iterator[T]:
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=label, leave=False)
        return
    started = reported = time.monotonic()
    for done, item in enumerate(items):
        if done and time.monotonic() - reported > _LOG_INTERVAL_SECONDS:
            reported = time.monotonic()
            minutes, seconds = divmod(round((reported - started) * (len(items) / done - 1)), 60)
            note(f"{label}: {done} of {len(items)}, {minutes}:{seconds:02} left")
        yield item


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}" if number == 1 else f"{number:,.0f} {noun}s"
