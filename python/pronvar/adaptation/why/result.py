"""What `pronvar why` returns, and its text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from pronvar.progress import counted, printable
from pronvar.results import MissedWord

VOCABULARY, PRONUNCIATION, LANGUAGE_MODEL = "vocabulary", "pronunciation", "language model"
AUDIO, NEIGHBOUR, SEARCH = "audio", "neighbour", "search"


@dataclass(frozen=True)
class WhyResult:
    """What `why` returns. `remarks` are on the recording as a whole, such as its faults."""

    said: str
    heard: str
    missed: Sequence[MissedWord]
    remarks: Sequence[str] = ()

    @property
    def add(self) -> list[str]:
        """The lines for --add of all missed words, each once."""
        return list(dict.fromkeys(line for word in self.missed for line in word.add))

    @property
    def text(self) -> str:
        """What the command prints."""
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        yield f"said:  {self.said}"
        yield f"heard: {self.heard or '(nothing)'}"
        yield from self.remarks
        if not self.missed:
            yield "No word was missed."
        for (heard, remedy, _), words in groupby(self.missed, lambda w: (w.heard, w.remedy, w.add)):
            row = list(words)
            became = f'became "{heard}"' if heard else "was dropped"
            yield ""
            yield f'"{" ".join(word.word for word in row)}" at {row[0].start:.1f} s {became}.'
            yield from (f"  {word.word}: {word.reason}" for word in row)
            yield f"  {remedy}"
        options = list(dict.fromkeys(word.option for word in self.missed if word.option))
        if self.add or options:
            yield ""
        if self.add:
            options.insert(0, "--add words.txt")
            yield f"Put {counted(len(self.add), 'line')} into words.txt:"
            yield from (f"  {line}" for line in self.add)
        if options:
            yield f"Run: pronvar adapt {' '.join(options)} MODEL OUT"
