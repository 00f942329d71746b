"""What `pronvar script` is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pronvar.errors import InputError
from pronvar.extras import MODULES, require
from pronvar.options import option

SCRIPT_FILE = "script.txt"
_LEAST_MINUTES, _MOST_MINUTES = 0.5, 120


@dataclass(frozen=True, kw_only=True)
class ScriptOptions:
    """The arguments of `pronvar script`. Bad ones raise InputError."""

    model: Path
    out: Path
    add: Path | None = option(None, "words and phrases to cover, as adapt takes them", "FILE")
    text: Sequence[Path] = option(
        (), "text to take sentences from, or a folder of it; may be given several times", "FILE"
    )
    minutes: float = option(10, "how long it takes to read", "N")
    columns: Sequence[str] = option((), "of a table of words, such as word,sound", "NAMES")
    lexicon: Path | None = option(None, "for a static HCLG.fst that ships none: its lexicon")
    lm: Path | None = option(None, "and its language model", "ARPA")

    def __post_init__(self) -> None:
        if not _LEAST_MINUTES <= self.minutes <= _MOST_MINUTES:
            raise InputError(f"--minutes must be from {_LEAST_MINUTES} to {_MOST_MINUTES}")
        if self.out.exists() and not self.out.is_dir():
            raise InputError("is a file; name a folder for the script and its recordings", self.out)
        if self.out.resolve().is_relative_to(self.model.resolve()):
            raise InputError("is within the model; choose another folder", self.out)
        if (script := self.out / SCRIPT_FILE).exists():
            problem = "exists, and may have been recorded; delete it, or choose another folder"
            raise InputError(problem, script)
        require(*MODULES["adapt"])
