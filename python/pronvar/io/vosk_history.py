"""What an adapted model keeps in adaptation/, so that adapting it again loses nothing.

All of it is shipped with the model. So it has counts and hashes, and none of the user's words.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pronvar.io.ledger import Hashes, Ledger
from pronvar.io.reading import numbered_lines, open_json
from pronvar.io.vosk_files import HISTORY_DIR
from pronvar.io.writing import write_json, write_lines
from pronvar.progress import counted
from pronvar.results import VERDICT_FILE

_FORMAT = "pronvar-adaptation", 1
_HISTORY, _LEDGER, _NOTE = "history.json", "ledger.npy", "README.txt"
_STORED = "runs", "based_on", "penalty", "has_text", "ledger_is_whole", "dev_spans"
_OPTIONAL = "added", "removed", "text_words", "text_weight"  # the first histories lack them
# The lines of a first version's verdict that say what its run did, and hold no word of the user's.
_DONE_IN_VERDICT = re.compile(
    r"^(?:Mixed in [\d,]+ words? of text at a weight of \d\.\d+|Retrained the network"
    r"|Added [\d,]+ (?:variants?|words? of it)|Each word costs \S+ more"
    r"|--data: learned from [\w ,]+?(?=, (?:and )?chose))",
    re.M,
)
_INTRODUCTION = (
    "This Vosk model was adapted by pronvar. Vosk does not read this folder; pronvar needs it to",
    "adapt the model again. It holds no audio, transcript, speaker's name or path.",
)


def word_hash(word: str) -> str:
    """Return a hash of a word in any case. It hides the word from all who cannot guess it."""
    return hashlib.sha256(word.lower().encode()).hexdigest()[:12]


def entry_hash(words: Sequence[str]) -> str:
    """Return a word or a phrase as a history stores it: its words' hashes, parted by spaces."""
    return " ".join(map(word_hash, words))


@dataclass(frozen=True)
class History:
    """The record of a model's adaptations. One that was never adapted has `History()`."""

    runs: Sequence[Sequence[str]] = ()  # for each, what it changed
    based_on: str | None = None  # the `content_uuid` of the model that changes.txt starts from
    penalty: float = 0.0  # that each word of the graph has, in nats
    has_text: bool = False
    ledger: Ledger = field(default_factory=Ledger)  # of the training and dev speech
    ledger_is_whole: bool = True
    dev_spans: Sequence[Sequence[int]] = ()  # the ledger's dev recordings: the first, and the end
    added: Sequence[str] = ()  # the `entry_hash` of each entry of --add, but for common words
    removed: Sequence[str] = ()  # and of --remove
    text_words: int = 0  # in the text of SOURCE_TEXT
    text_weight: float = 0.0  # of that text in the language model

    def is_dev(self, number: int) -> bool:
        """Tell whether that recording of the ledger was in a dev set, and not trained on."""
        return any(first <= number < end for first, end in self.dev_spans)

    def share_of_training(self, numbers: Iterable[int]) -> float:
        """Return the share of the training speech that these recordings of the ledger make up.

        It is 0 if the model may have learned from speech that the ledger lacks.
        """
        trained = {number for number in range(len(self.ledger)) if not self.is_dev(number)}
        if not (trained and self.ledger_is_whole):
            return 0.0
        return len(trained.intersection(numbers)) / len(trained)

    def with_speech(self, train: Sequence[Hashes], dev: Sequence[Hashes] = ()) -> History:
        """Return a history whose ledger also has these recordings."""
        trained = self.ledger.extended(train)
        ledger = trained.extended(dev)
        spans = [*self.dev_spans, [len(trained), len(ledger)]] if dev else self.dev_spans
        return replace(self, ledger=ledger, dev_spans=spans)

    def write(self, model: Path) -> None:
        """Write history.json, the ledger and a README into the model's adaptation/."""
        directory = model / HISTORY_DIR
        stored = {name: getattr(self, name) for name in (*_STORED, *_OPTIONAL)}
        write_json(directory / _HISTORY, *_FORMAT, stored)
        self.ledger.write(directory / _LEDGER)
        lines = list(_INTRODUCTION)
        for number, changes in enumerate(self.runs, 1):
            lines += ["", f"Run {number}:", *(f"  {change}" for change in changes)]
        write_lines(directory / _NOTE, lines)


def has_report_inside(model: Path) -> bool:
    """Tell whether the model is in version 1 of the folder, with a report and no history."""
    directory = model / HISTORY_DIR
    return (directory / VERDICT_FILE).is_file() and not (directory / _HISTORY).is_file()


def _inner_verdict(model: Path) -> str:
    return "\n".join(line for _, line in numbered_lines(model / HISTORY_DIR / VERDICT_FILE))


def listed_in_report(model: Path) -> tuple[list[list[str]], float]:
    """Return the entries of --add and their probability, from a model that `has_report_inside`."""
    path = model / HISTORY_DIR / "added_words.txt"
    lines = numbered_lines(path) if path.exists() else ()
    entries = [re.sub(r"^line \d+, ", "", line).partition(": ")[0].split() for _, line in lines]
    stated = re.search(r"a probability of at least (\S+)", _inner_verdict(model))
    return entries, float(stated[1]) if stated else 1e-4


def read_history(model: Path) -> History:
    """Read the model's history, which is empty if it was never adapted.

    For a model that `has_report_inside`, it is pieced together from the report's text.
    """
    directory = model / HISTORY_DIR
    if has_report_inside(model):
        verdict = _inner_verdict(model)
        penalty = re.search(r"^Each word costs (\S+) more", verdict, re.M)
        entries = listed_in_report(model)[0]
        run = ["Adapted by a release that kept no history, so only its last run is known."]
        run += [f"--add: {counted(len(entries), 'line')} of words and phrases."] * bool(entries)
        return History(
            runs=[[*run, *(f"{done}." for done in _DONE_IN_VERDICT.findall(verdict))]],
            added=sorted(set(map(entry_hash, entries))),
            penalty=float(penalty[1]) if penalty else 0.0,
            has_text=bool(re.search(r"^Mixed in ", verdict, re.M)),
            ledger_is_whole=False,  # the verdict tells only of the last of its runs
        )
    if not (directory / _HISTORY).is_file():
        return History()
    with open_json(directory / _HISTORY, *_FORMAT) as stored:
        fields = {name: stored[name] for name in _STORED}
        fields |= {name: stored[name] for name in _OPTIONAL if name in stored}
    return History(ledger=Ledger.read(directory / _LEDGER), **fields)
