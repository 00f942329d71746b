"""What the public functions return, and the terms in which recognizers are compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

BASELINE = "baseline"  # the name of the lexicon that the others are compared with
SIGNIFICANCE = 0.05  # a lexicon is surely better if its paired test gives less
MAX_HARM = 3.0  # percent more errors on the speech to keep, at most
MAX_GROWTH = 2.3  # times the arcs of the baseline's graph, at most
BETTER, WORSE, UNCLEAR = "better", "worse", "unclear"  # what the test speech can show
WORSE_STATUS = 3  # the exit status where it shows the second
WORD, CHARACTER, COMMAND = "word", "character", "command"  # what an error rate counts
RATE_NAMES = {WORD: "WER", CHARACTER: "CER", COMMAND: "SER"}  # Kaldi's SER is of whole sentences
VERDICT_FILE = "verdict.txt"
ADDED_FILE, LEFT_OUT_FILE = "text_words.txt", "text_words_left_out.txt"  # the words of --text


@dataclass(frozen=True)
class WerChange:
    """Error rates in percent, on the same speech. The gain's 95% interval is in points.

    The rates and `words` count the `unit`: words, characters or whole commands.
    """

    words: int
    before: float
    after: float
    gain_low: float
    gain_high: float
    p_value: float
    unit: str = WORD

    @property
    def name(self) -> str:
        """WER, CER or SER."""
        return RATE_NAMES[self.unit]


@dataclass(frozen=True)
class Hits:
    """How often a listed word was said and heard, said and not heard, and heard and not said."""

    hits: int
    misses: int
    false_alarms: int


@dataclass(frozen=True)
class LearnResult:
    """`wer` and `report` are None where there was no recognizer, or too little speech."""

    out: Path
    wer: WerChange | None
    report: Path | None
    verdict: str
    conclusion: str = "unclear"


@dataclass(frozen=True)
class LeftOut:
    path: str
    reason: str


@dataclass(frozen=True)
class TableRow:
    """The model with this level and those before it, against the shipped one, on the test set."""

    name: str
    changed: bool
    wer: WerChange
    keep_wer: WerChange | None


@dataclass(frozen=True)
class Sentence:
    """A test recording whose hypothesis changed. `said` is the reference, `saved` in errors."""

    recording: str
    said: str
    before: str
    after: str
    saved: int


@dataclass(frozen=True)
class MissedWord:
    """A word that was said and not recognized, with the cause and the remedy.

    `cause` is vocabulary, pronunciation, language model, audio, neighbour or search, and `reason`
    puts it in a sentence. Missed words in a row share `heard`, `remedy`, `add` and `option`.
    """

    word: str
    recording: str
    start: float  # in seconds
    heard: str  # the words that were recognized in its place
    phones: str  # that were heard
    cause: str
    reason: str
    remedy: str
    add: Sequence[str] = ()  # lines for --add
    option: str = ""  # what else `pronvar adapt` needs, such as --text


@dataclass(frozen=True)
class AdaptResult:
    """What `adapt` returns. docs/api.md explains each field."""

    recordings: int
    speakers: int
    minutes: float
    left_out: Sequence[LeftOut]
    words: Mapping[str, Sequence[str]]
    out: Path | None = None
    changes: Sequence[str] = ()
    levels: Sequence[TableRow] = ()
    remarks: Sequence[str] = ()
    groups: Mapping[str, WerChange] = field(default_factory=dict)
    sentences: Sequence[Sentence] = ()
    missed: Mapping[str, int] = field(default_factory=dict)
    verdict: str = ""
    report: Path | None = None
    conclusion: str = "unclear"
    headline: str = ""
    was_done: bool = False
    is_agreement: bool = False  # the test set has a teacher's text that nobody checked
    gate_open: Mapping[str, float] = field(default_factory=dict)
    listed_before: Mapping[str, Hits] = field(default_factory=dict)
    listed_after: Mapping[str, Hits] = field(default_factory=dict)
    why: Sequence[MissedWord] = ()

    @property
    def wer(self) -> WerChange | None:
        """The WER change on the test set with all levels, or None if none was measured."""
        return self.levels[-1].wer if self.levels else None

    @property
    def keep_wer(self) -> WerChange | None:
        """The same as `wer` on the test part of `keep_data`, or None if none was measured."""
        return self.levels[-1].keep_wer if self.levels else None


def adapt_result_from(stored: Mapping[str, Any]) -> AdaptResult:
    """Rebuild an `AdaptResult` from what `dataclasses.asdict` made of it."""
    levels = [
        TableRow(
            x["name"],
            x["changed"],
            WerChange(**x["wer"]),
            x["keep_wer"] and WerChange(**x["keep_wer"]),
        )
        for x in stored["levels"]
    ]
    nested = {
        "levels": levels,
        "left_out": [LeftOut(**file) for file in stored["left_out"]],
        "groups": {name: WerChange(**change) for name, change in stored["groups"].items()},
        "sentences": [Sentence(**sentence) for sentence in stored["sentences"]],
        "why": [MissedWord(**word) for word in stored.get("why", ())],
    }
    for name in "listed_before", "listed_after":
        nested[name] = {word: Hits(**hits) for word, hits in stored.get(name, {}).items()}
    return AdaptResult(**{**stored, **nested})


@dataclass(frozen=True)
class ErrorRate:
    """An error rate and its 95% interval, in percent. It and `words` count the `unit`."""

    wer: float
    low: float
    high: float
    words: int
    errors: int
    unit: str


@dataclass(frozen=True)
class Commands:
    """How many recordings were right as a whole; and the percent wrong, with its 95% interval."""

    right: int
    total: int
    ser: float
    low: float
    high: float


@dataclass(frozen=True)
class Confusion:
    """`said` is empty for an insertion, and `heard` for a deletion."""

    said: str
    heard: str
    count: int


@dataclass(frozen=True)
class ModelResult(ErrorRate):
    """One model's figures. With a grammar, `speakers`, `groups` and `confusions` count commands."""

    name: str
    path: Path
    insertions: int
    deletions: int
    substitutions: int
    seconds: float  # of the processor, without loading the model
    real_time_factor: float
    commands: Commands | None
    speakers: Mapping[str, ErrorRate]
    groups: Mapping[str, ErrorRate]
    confusions: Sequence[Confusion]
    listed: Mapping[str, Hits]
    unknown_words: Mapping[str, int]  # of the transcripts, with their counts
    hypotheses: Mapping[str, str]  # by recording


@dataclass(frozen=True)
class PairedTest:
    """The model named `after` against the one named `before`, on all speech and on each group."""

    before: str
    after: str
    conclusion: str
    headline: str
    wer: WerChange
    groups: Mapping[str, WerChange]


@dataclass(frozen=True)
class EvaluateResult:
    """What `evaluate` returns. docs/api.md explains each field."""

    recordings: int
    speakers: int
    minutes: float
    left_out: Sequence[LeftOut]
    models: Sequence[ModelResult]
    comparisons: Sequence[PairedTest]
    warnings: Sequence[str]
    remarks: Sequence[str]
    verdict: str = ""
    report: Path | None = None

    @property
    def worse(self) -> list[str]:
        """The names of the models that are surely worse than the first."""
        first = self.models[0].name
        return [c.after for c in self.comparisons if (c.before, c.conclusion) == (first, WORSE)]


@dataclass(frozen=True)
class ScriptResult:
    """What `script` returns. `words` has the number of lines for each new word or phrase."""

    path: Path
    lines: Sequence[str]
    minutes: float
    words: Mapping[str, int]
    phones: int
    missing_phones: Sequence[str]
    phone_pairs: int
    text: str  # what the command prints
