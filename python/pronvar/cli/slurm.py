"""Submit an array to Slurm and wait for it."""

from __future__ import annotations

import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.progress import note

_NOT_KILLED = ("COMPLETED", "FAILED", "RUNNING", "COMPLETING")


class Submitted(NamedTuple):
    id: str
    succeeded: bool


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


@contextmanager
def _interruptible() -> Iterator[None]:
    """Treat a kill, or a closed terminal, as Ctrl-C. Under nohup the latter stays ignored."""
    heeded = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, _interrupt) for number in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _output_of(*command: str) -> str:
    if not shutil.which(command[0]):
        return ""
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def _job_id(sbatch: subprocess.Popen[str]) -> str | None:
    """Read the job's id, which sbatch prints as soon as it is queued; None if it prints none."""
    assert sbatch.stdout
    found = (re.match(r"Submitted batch job (\d+)", line) for line in sbatch.stdout)
    return next((match[1] for match in found if match), None)


def _cancel(job: str) -> None:
    cancelled = (
        shutil.which("scancel") and not subprocess.run(["scancel", job], check=False).returncode
    )
    outcome = f"cancelled Slurm job {job}" if cancelled else f"run `scancel {job}` yourself"
    note(f"pronvar launch: interrupted; {outcome}")


def submit_and_wait(script: str, options: Sequence[str]) -> Submitted:
    """Submit `script` with sbatch's `options`, and wait for it to end.

    An interruption cancels the jobs, which would otherwise go on writing.
    """
    if not shutil.which("sbatch"):
        raise InputError("--sbatch needs Slurm's sbatch on PATH; leave it out to run here")
    with (
        tempfile.TemporaryFile("w+") as source,
        tempfile.TemporaryFile("w+") as complaints,
        _interruptible(),
    ):
        source.write(script)
        source.seek(0)
        # In a session of its own, so that Ctrl-C cannot end it before it has told the job's id.
        with subprocess.Popen(
            ["sbatch", "--wait", *options],
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=complaints,
            text=True,
            start_new_session=True,
        ) as sbatch:
            job = None
            try:
                job = _job_id(sbatch)
                sbatch.wait()
            except KeyboardInterrupt:
                if job := job or _job_id(sbatch):
                    _cancel(job)
                raise
            finally:
                sbatch.terminate()
        if job is None:
            complaints.seek(0)
            raise InputError(f"sbatch refused the job: {complaints.read().strip()}")
    return Submitted(job, sbatch.returncode == 0)


def why_killed(task: str) -> str | None:
    """Return Slurm's word for how it ended `task`, such as TIMEOUT; None if it ended by itself."""
    fields = dict(re.findall(r"(\w+)=(\S+)", _output_of("scontrol", "show", "job", task)))
    if state := fields.get("JobState"):
        reason = fields.get("Reason", "None")
        details = "" if reason == "None" else f" ({reason})"
    else:  # the controller forgets a job after some minutes
        listed = _output_of("sacct", "--jobs", task, "-X", "-n", "-P", "--format=State")
        state, details = listed.strip().partition("\n")[0], ""
    return f"{state}{details}" if state and state not in _NOT_KILLED else None
