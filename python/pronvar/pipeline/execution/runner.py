"""Split scoring, aligning, decoding and training into shards, and hand them to an executor.

All other work is a plain call in the caller's process.
"""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from pronvar.acoustic.backend import Search
from pronvar.errors import InputError
from pronvar.io.bundled import steps_directory
from pronvar.io.outputs import Cached, stored_value
from pronvar.io.skipping import DEFAULT_MAX_SKIPPED
from pronvar.parallel import cores, process_pool
from pronvar.pipeline.execution.executors import LOCAL, LocalExecutor, QueueExecutor
from pronvar.pipeline.execution.gathering import gather
from pronvar.pipeline.execution.job import Job, Shard

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class _Call(Generic[T]):
    """A cached function with all its arguments but the shard. `outs` has each shard's directory."""

    function: Cached[..., T]
    outs: Sequence[Path]
    args: Sequence[Any]
    kwargs: Mapping[str, Any]

    def __call__(self, shard: Shard) -> T:
        return self.function(self.outs[shard.number - 1], shard, *self.args, **self.kwargs)

    def is_done(self, shard: Shard) -> bool:
        return self.function.is_done(self.outs[shard.number - 1], shard, *self.args, **self.kwargs)


@dataclass(frozen=True)
class Runner:
    """Runs `Cached` functions that take a `Shard`, on any `concurrent.futures.Executor`."""

    executor: Executor
    shards: int
    cmd: str = LOCAL  # for the steps that call Kaldi's scripts
    search: Search = "k2"
    decoder: Search | None = None  # for the dev and test sets, if that is not `search`
    use_gpu: bool = False
    steps_dir: Path = field(default_factory=steps_directory)  # whose decode.conf a user may edit
    device: str = "cpu"
    threads: int = 1
    max_skipped: float = DEFAULT_MAX_SKIPPED  # the share of an array's utterances

    def on_gpu(self) -> "Runner":
        """Return the runner for work that gains from a GPU, which it reserves under --use-gpu."""
        return replace(self, device="cuda") if self.use_gpu else self

    def for_decoding(self) -> "Runner":
        """Return the runner for the decodings that a lexicon is judged by."""
        return replace(self.on_gpu(), search=self.decoder or self.search)

    def _map(self, call: _Call[T], log_dir: Path, is_array: bool) -> list[T]:
        count = len(call.outs)
        shards = [Shard(number, count, self.search, self.device) for number in range(1, count + 1)]
        if all(map(call.is_done, shards)):  # so nothing waits in a queue just to find that out
            return [stored_value(out) for out in call.outs]
        job = Job(call, call.function.name, log_dir, is_array, self.threads)
        return list(self.executor.map(job, shards))

    def array(
        self,
        function: Cached[Concatenate[Shard, P], T],
        out: Path,
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[T]:
        """Call `function` for each shard, and return the values.

        Shard N writes OUT/parts/N, and the parts' text files are joined in OUT.
        """
        for part in (out / "parts").glob("*"):
            if part.name.isdecimal() and int(part.name) > self.shards:
                shutil.rmtree(part)
        outs = [out / f"parts/{number}" for number in range(1, self.shards + 1)]
        values = self._map(_Call(function, outs, args, kwargs), out / "log", is_array=True)
        gather(out, self.max_skipped)
        return values

    def single(
        self,
        function: Cached[Concatenate[Shard, P], T],
        out: Path,
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Call `function` as one job, such as a training, whose log is in log/ beside `out`."""
        (value,) = self._map(_Call(function, [out], args, kwargs), out.parent / "log", False)
        return value


@contextmanager
def open_runner(
    nj: int = 2, cmd: str = LOCAL, decoder: str = "k2", **settings: Any
) -> Iterator[Runner]:
    """Yield a runner that makes `nj` shards, and launches them with `cmd`.

    On this machine, they take at most `nj` cores. `settings` are further fields of `Runner`.
    kaldi-decoder as the `decoder` only judges: aligning and learning then search as `adapt` does.
    """
    if decoder == "kaldi-decoder":
        settings |= {"search": "numba", "decoder": decoder}
    elif decoder != "k2":
        raise InputError("--decoder must be k2 or kaldi-decoder")
    if nj < 1:
        raise InputError("--nj must be a whole number from 1 up")
    if cmd != LOCAL:
        yield Runner(QueueExecutor(cmd), nj, cmd, **settings)
        return
    with process_pool(min(nj, cores())) as pool:
        yield Runner(LocalExecutor(pool), nj, cmd, **settings)
