"""What the readers of this package give."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pronvar.io.data_dir import Audio
from pronvar.io.reading import nfc
from pronvar.progress import printable
from pronvar.results import LeftOut

LONG_SECONDS = 45  # a longer recording is cut up, and its transcript is taken to be loose
DEFAULT_SPEAKER = "speaker"  # where nothing tells the speakers apart
NO_TRANSCRIPT = "has no transcript"  # a reason for leaving a recording out
MOST_FILES, MOST_TRANSCRIPT_BYTES = 500_000, 20_000_000
# The origins of a text: a teacher model's as it is, or one that a person corrected or confirmed.
TAUGHT, CHECKED = "taught", "checked"


class Recording(NamedTuple):
    """An audio file or a segment, with its transcript before any normalization."""

    id: str
    speaker: str  # empty if it cannot be told
    text: str | None  # as it was typed, with its line breaks
    audio: Audio
    seconds: float = 0.0  # until the audio is measured, the duration that a table states
    rate: int = 0  # 0 where it is not known before the audio is read
    transcript: Path | None = None  # the file that holds its text alone, if there is one
    origin: str = ""  # TAUGHT or CHECKED, if a teacher transcribed it

    @property
    def is_bare(self) -> bool:
        """Whether it has no transcript."""
        return not (self.text or "").strip()

    @property
    def is_long(self) -> bool:
        """Whether it lasts over LONG_SECONDS, and so is cut into pieces."""
        return self.seconds > LONG_SECONDS

    @property
    def path(self) -> str:
        """The audio's source, for messages. A segment has its id after that."""
        return self.audio.source + (f" ({self.id})" if self.audio.end else "")


@dataclass
class Found:
    """The usable recordings at a path, and the files that were left out."""

    recordings: list[Recording] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    names_speakers: bool = True
    remarks: list[str] = field(default_factory=list)  # such as the columns that were not read

    def leave_out(self, path: object, reason: str) -> None:
        """Record that `path` is not used, and why."""
        self.left_out.append(LeftOut(printable(str(path)), printable(reason)))

    @property
    def minutes(self) -> float:
        """The total duration of the recordings."""
        return sum(recording.seconds for recording in self.recordings) / 60

    @property
    def speakers(self) -> int:
        """The number of distinct speakers."""
        return len({recording.speaker for recording in self.recordings})


def identifier(*parts: str) -> str:
    """Join `parts` with hyphens into one word that any file system and encoding can hold."""
    text = "-".join(parts).encode(errors="replace").decode()
    return re.sub(r"[\s\0-\x1f/\\:]", "_", nfc(text))


def name_key(name: str) -> str:
    """Return what the typed forms of one name share, as `Ann Lee`, `ann_lee` and `ANN LEE.` do."""
    return identifier(" ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip("."))


def whole_file(name: str, path: Path) -> Audio:
    """Return the `Audio` of all of a file, by its absolute path, as the recording `name`."""
    return Audio(name, str(path.absolute()), place=str(path))
