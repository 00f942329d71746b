"""What the benchmarks share: timing a command, and a line for each target."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

Run = tuple[float, float]  # seconds and GB
_GNU_TIME = Path("/usr/bin/time")


def timed(*command: object) -> Run:
    """Run a command, and return its wall-clock seconds and its largest process's GB.

    GNU time reports the memory, since a child of ours would inherit our figure.
    """
    if not _GNU_TIME.exists():
        sys.exit(f"The benchmarks need GNU time, as {_GNU_TIME}.")
    with tempfile.NamedTemporaryFile("r") as peak:
        words = map(str, (_GNU_TIME, "-f", "%M", "-o", peak.name, *command))
        started = time.perf_counter()
        subprocess.run(list(words), stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started, int(peak.read()) / 2**20


def costed(*command: object) -> Run:
    """Run a command like `timed`, but count its jobs' processor seconds, as a cluster charges."""
    before = os.times()
    memory, after = timed(*command)[1], os.times()
    return sum(after[2:4]) - sum(before[2:4]), memory


def report(what: str, value: float, limit: float, unit: str) -> bool:
    """Print a figure beside its limit, and return whether it is at most that."""
    met = value <= limit
    print(
        f"{what:58} {value:7.2f} {unit:5} limit {limit:<5g} {'ok' if met else 'MISSED'}", flush=True
    )
    return met
