"""A job: a function that is called once for each shard, and what a queue must know to run it."""

import pickle
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pronvar.acoustic.backend import Backend, Search, working_device
from pronvar.errors import InputError
from pronvar.failures import message_for
from pronvar.io.data_dir import share
from pronvar.io.reading import legacy_encoding
from pronvar.progress import note

T = TypeVar("T")


@dataclass(frozen=True)
class Shard:
    """Part `number` of `count`, from 1, and what computes it."""

    number: int = 1
    count: int = 1
    search: Search = "k2"
    device: str = field(default="cpu", compare=False)  # another device makes no output stale

    @property
    def backend(self) -> Backend:
        """The search and the device, to open scores with."""
        return Backend(self.search, self.device)

    def of(self, items: Sequence[T]) -> Sequence[T]:
        """Return this shard's contiguous part of `items`, which may be empty."""
        return share(items, self.number, self.count)


class Outcome(NamedTuple):
    """What a shard returned, or why it failed."""

    value: Any = None
    error: str | None = None


@dataclass(frozen=True)
class Job(Generic[T]):
    """A picklable function of a shard. Its logs are LOG_DIR/NAME.N.log, or NAME.log if it is alone.

    An executor saves the job beside its logs, so that `pronvar job FILE N` runs shard N on any
    machine that shares the disk. A log begins with that command, which you can run again by hand.
    """

    function: Callable[[Shard], T]
    name: str
    log_dir: Path
    is_array: bool = True
    threads: int = 1
    encoding: str | None = field(default_factory=legacy_encoding.get)

    def __call__(self, shard: Shard) -> T:
        legacy_encoding.set(self.encoding)
        if shard.device != "cpu":
            working_device(shard.device, "--use-gpu is true")
        return self.function(shard)

    @property
    def file(self) -> Path:
        """Where `save` writes."""
        return self.log_dir / f"{self.name}.job"

    def log(self, number: int | str) -> Path:
        """Return the path of a shard's log."""
        return self.log_dir / (f"{self.name}.{number}.log" if self.is_array else f"{self.name}.log")

    def outcome_file(self, number: int) -> Path:
        """Return where a shard that ran through a queue leaves its pickled `Outcome`."""
        return self.log_dir / f"{self.name}.{number}.outcome"

    def save(self, shards: Sequence[Shard]) -> None:
        """Write the job and its shards to `file`, and remove what an earlier run of it left."""
        self.log_dir.mkdir(parents=True, exist_ok=True)
        for pattern in ".log", ".[0-9]*.log", ".[0-9]*.outcome":
            for stale in self.log_dir.glob(self.name + pattern):
                stale.unlink()
        self.file.write_bytes(pickle.dumps((self, shards)))

    def outcome(self, shard: Shard) -> Outcome:
        """Run a shard. A failure is printed for the log, and returned as a message."""
        try:
            return Outcome(self(shard))
        except Exception as error:
            message = message_for(error)
            note(f"pronvar: error: {message}" if message else traceback.format_exc())
            return Outcome(error=message or f"{type(error).__name__}: {error}")

    def failure(self, number: int, cause: str) -> InputError:
        """Return the error for a shard that failed, which names its log."""
        return InputError(f"{cause}\nThe job's log is {self.log(number)}")


def run_saved_job(file: Path, number: int) -> bool:
    """Run a shard of the job in `file`, save its outcome, and return whether it succeeded."""
    job, shards = pickle.loads(file.read_bytes())
    outcome = job.outcome(shards[number - 1])
    job.outcome_file(number).write_bytes(pickle.dumps(outcome))
    return outcome.error is None
