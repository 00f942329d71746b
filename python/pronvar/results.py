"""What the public functions return."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class WerChange:
    """Word error rates in percent, on the same words. The gain's 95% interval is in points."""

    words: int
    before: float
    after: float
    gain_low: float
    gain_high: float
    p_value: float


@dataclass(frozen=True)
class LearnResult:
    """`wer` and `report` are None where there was no recognizer, or too little speech."""

    out: Path
    wer: WerChange | None
    report: Path | None
    verdict: str
