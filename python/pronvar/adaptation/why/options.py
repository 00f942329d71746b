"""What `pronvar why` is asked."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from pronvar.extras import MODULES, require
from pronvar.options import option, parse_channel


@dataclass(frozen=True, kw_only=True)
class WhyOptions:
    """The arguments of `pronvar why`. `said` is the words, or the path of a transcript."""

    model: Path
    audio: Path
    said: str | Path
    channel: str | None = option(None, "of a stereo file: 0 is the left, 1 the right; or mix", "N")
    lexicon: Path | None = option(None, "for a static HCLG.fst that ships none: its lexicon")
    lm: Path | None = option(None, "and its language model", "ARPA")

    def __post_init__(self) -> None:
        parse_channel(self.channel)
        require(*MODULES["adapt"])
