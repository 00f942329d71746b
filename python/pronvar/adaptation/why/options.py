"""What `pronvar why` is asked."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from pronvar.errors import InputError
from pronvar.extras import MODULES, require
from pronvar.io.channels import Channel
from pronvar.options import option


@dataclass(frozen=True, kw_only=True)
class WhyOptions:
    """The arguments of `pronvar why`. `said` is the words, or the path of a transcript."""

    model: Path
    audio: Path
    said: str | Path
    channel: str | None = option(None, "of a stereo file: 0 is the left, 1 the right; or mix", "N")
    lexicon: Path | None = option(None, "for a static HCLG.fst that ships none: its lexicon")
    lm: Path | None = option(None, "and its language model", "ARPA")

    @property
    def chosen_channel(self) -> Channel:
        """--channel as the readers take it."""
        if self.channel is None:
            return None
        return "mix" if self.channel == "mix" else int(self.channel)

    def __post_init__(self) -> None:
        if self.channel not in (None, "mix") and not str(self.channel).isdecimal():
            raise InputError("--channel is 0 for the left, 1 for the right, or mix")
        require(*MODULES["adapt"])
