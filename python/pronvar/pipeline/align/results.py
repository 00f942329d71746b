"""What `pronvar.align` and `pronvar.rates` return, and the files that they write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pronvar.results import LeftOut

TOKENS_FILE, LEFT_OUT_FILE, OOVS_FILE = "tokens.tsv", "left_out.tsv", "oovs_found.txt"
RATES_FILE, SITES_FILE, REPORT_FILE = "rates.tsv", "sites.tsv", "report.html"


@dataclass(frozen=True)
class Rate:
    """How often a rule applied, from 0 to 1 with a 95% interval. `group` is empty for everyone."""

    rule: str
    group: str
    speakers: int
    sites: int
    applied: int
    rate: float
    low: float
    high: float


@dataclass(frozen=True)
class RatesResult:
    """Each rule's rate for everyone and for each group. OUT/rates.tsv has all the others too."""

    out: Path
    rates: Sequence[Rate]
    remarks: Sequence[str]


@dataclass(frozen=True)
class AlignResult(RatesResult):
    """`unknown_words` counts the tokens of each aligned word that the lexicon lacks."""

    textgrids: Sequence[Path]
    tokens: int
    left_out: Sequence[LeftOut]
    unknown_words: Mapping[str, int]
