"""What `pronvar evaluate` is asked to do, checked before anything is decoded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pronvar.errors import InputError
from pronvar.extras import MODULES, require
from pronvar.options import option, parse_channel
from pronvar.parallel import cores

_MOST_JOBS = 8
_MARK_OF_A_REPORT, _HEAD_BYTES = b"<title>pronvar: evaluate", 500


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions:
    """The arguments of `pronvar evaluate`. Bad ones raise InputError."""

    data: Path
    models: Sequence[Path]
    words: Path | None = option(
        None, "count hits, misses and false alarms for these; a list as for adapt --add", "FILE"
    )
    grammar: Path | None = option(
        None, "spoken commands, one a line or as Vosk's JSON; count whole commands right", "FILE"
    )
    groups: Path | None = option(None, "a speaker and a group a line, for a WER each", "FILE")
    fail_if_worse: bool = option(
        False, "exit with status 3 if a model is worse than the first, with p < 0.05"
    )
    report: Path | None = option(None, "write the result as a page too", "HTML")
    audio_mb: float = option(8, "the cap on speech clips in that page; 0 for none", "MB", least=0)
    columns: Sequence[str] = option(
        (), "a table's columns in order, such as audio,-,text; once for each kind of table", "NAMES"
    )
    channel: str | None = option(
        None, "of stereo files that a table gives none: 0 is the left, 1 the right; or mix", "N"
    )
    allow_commands: bool = option(False, "run the commands of a wav.scp or a manifest")
    nj: int | None = option(None, "jobs at a time; each loads the model (default: up to 8)")

    @property
    def jobs(self) -> int:
        """The number of parallel jobs: --nj, or else one for each core, up to 8."""
        return self.nj or min(_MOST_JOBS, cores())

    def __post_init__(self) -> None:
        if not self.models:
            raise InputError("give a model to evaluate")
        if self.fail_if_worse and len(self.models) < 2:
            raise InputError("--fail-if-worse needs two models: the one to beat, and the new one")
        parse_channel(self.channel)
        if self.nj is not None and self.nj < 1:
            raise InputError("--nj must be 1 or more")
        if self.report and self.report.exists() and not _is_report(self.report):
            raise InputError("exists and is no report of evaluate; name another file", self.report)
        require(*MODULES["adapt"])


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as page:
        return _MARK_OF_A_REPORT in page.read(_HEAD_BYTES)
