"""Many transcripts in one file: a table's columns as corpora and annotation tools name them."""

import math
import re
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.audio import AUDIO_ENDING
from pronvar.io.cells import unescaped_cell
from pronvar.io.data_dir import MIXED
from pronvar.io.recordings.embedded import AUDIO_COLUMN, Unpacker
from pronvar.io.recordings.found import CHECKED, TAUGHT
from pronvar.io.table_files import mostly
from pronvar.io.tables import Column, Role, Row, Table, TableReader, UnclearColumns

_LABEL_STUDIO = "annotations.result"  # in its full JSON, where each task has one annotation
_SPELLINGS = {
    "audio": f"{AUDIO_COLUMN} audio_filepath audio_file* audio_path path file_name *file_name "
    "file_path wav_path wav_file audio_url data.audio file audio wav recording clip "
    "id utt_id utterance_id audio_id name",
    "text": "normalized_text text_normalized normalized_transcription sentence text transcription "
    f"transcript raw_text raw_transcription words wrd {_LABEL_STUDIO}.value.text {_LABEL_STUDIO}",
    "speaker": "speaker speaker_id speaker_name client_id spk spk_id",
    "start": f"offset start start_time begin begin_time start_ms {_LABEL_STUDIO}.value.start",
    "end": f"end end_time stop end_ms {_LABEL_STUDIO}.value.end",
    "duration": "duration",
    "channel": "channel",
}
# The further columns of a teacher's table, and those by which such a table is known.
TEACHER_COLUMNS = "checked", "doubt", "confidence", "teacher_text", "teacher_model", "row_key"
_TEACHER_MARKS = [Role("teacher", TEACHER_COLUMNS[-3:]), Role("text", ["text"])]
_NOT_CHECKED = {"", "no", "n", "false", "0", "-", "?"}
_CHANNELS = {"a": 0, "left": 0, "l": 0, "b": 1, "right": 1, "r": 1, "mix": MIXED}
_NUMBER = re.compile(r"[-+]?[\d.,:]*\d([eE][-+]?\d+)?")
_TIME = re.compile(r"(\d+:){0,2}\d*[.,]?\d+([eE][-+]?\d+)?")
_TIMES_FIRST = re.compile(r"\d+\.\d+\s+\d+\.\d+\s")
_JSON_LIST = re.compile(r'\[\s*(\{\s*"|"[^"]*"\s*,).*\]', re.DOTALL)


class Entry(NamedTuple):
    """What a row says of its audio."""

    text: str
    speaker: str = ""
    start: float = 0.0
    end: float | None = None
    duration: float = 0.0  # of a row that has no start, and so may stand for all of its file
    channel: int | None = None
    line: int = 0
    origin: str = ""  # as in `Recording`


def _has_audio_ending(cell: str) -> bool:
    return bool(AUDIO_ENDING.fullmatch(cell[cell.rfind(".") :]))


def _is_respelling(written: Column, spoken: Column) -> bool:
    """Tell whether two columns are much the same text, as LJSpeech's second and third are."""
    pairs = [(a.lower(), b.lower()) for a, b in zip(written, spoken, strict=True) if a and b]
    return mostly(
        lambda pair: SequenceMatcher(None, pair[0][:100], pair[1][:100]).ratio() > 0.5,
        pairs[:: 1 + len(pairs) // 50],
    )


def _text_column(columns: Sequence[Column]) -> int | None:
    """Return the one column that holds transcripts, if the others plainly hold something else."""
    filled = [list(filter(None, column)) for column in columns]
    worded = [at for at, cells in enumerate(filled) if not all(map(_NUMBER.fullmatch, cells))]
    if len(columns) - len(worded) > 1:
        return None  # two columns of numbers may be times, which must not be dropped
    # A speaker's name or a category is one word that comes again and again.
    labels = [
        at
        for at in worded
        if 2 * len(set(filled[at])) <= len(filled[at]) and not any(" " in c for c in filled[at])
    ]
    texts = [at for at in worded if at not in labels]
    if len(texts) == 2 and _is_respelling(*(columns[at] for at in texts)):
        return texts[1]
    if len(texts) == 1 and mostly(
        lambda cell: len(cell.split()) > bool(labels) * 2, filled[texts[0]]
    ):
        return texts[0]
    return None


def _roles(is_audio: Callable[[str], bool]) -> list[Role]:
    """Return the roles. Where there is no header, `is_audio` tells the cells that name audio."""

    def audio_column(columns: Sequence[Column]) -> int | None:
        counts = [len(set(filter(is_audio, column))) for column in columns]
        return counts.index(max(counts)) if counts.count(max(counts)) == 1 else None

    audio, text, *others = (Role(name, names.split()) for name, names in _SPELLINGS.items())
    return [
        audio._replace(
            required=True,
            fits=is_audio,
            one_fit_will_do=is_audio is not _has_audio_ending,
            choose=audio_column,
        ),
        text._replace(required=True, fits=bool, choose=_text_column, is_prose=True),
        *others,
    ]


def read_recordings_table(
    path: Path,
    is_audio: Callable[[str], bool],
    columns: Sequence[str] = (),
    scratch: Path | None = None,
) -> Table | None:
    """Read a table of recordings, or return None if the file is none.

    `is_audio` tells whether a cell names an audio file that is there. It may be slow, and is asked
    only if there is no header and no column of file names. Audio in the table goes to `scratch`.
    """
    reader = TableReader(path, columns, unpack=Unpacker(path, scratch))
    by_ending = _roles(_has_audio_ending)
    table = reader.by_header(by_ending)
    if table and table.remarks and (marks := reader.by_header(_TEACHER_MARKS)):
        further = [Role(name, [name]) for name in TEACHER_COLUMNS]
        table = reader.by_header(by_ending + further) if "teacher" in marks.names else table
    table = table or reader.by_cells(by_ending) or reader.by_cells(_roles(is_audio))
    if not table:
        return None
    if not table.names["text"] and mostly(
        lambda r: _TIMES_FIRST.match(r.cells["text"]), table.rows
    ):
        raise UnclearColumns(
            f"has no header, and its texts begin with times: `{table.rows[0].cells['text'][:60]}`. "
            "Part the cells with tabs, and name them as in --columns audio,start,end,text",
            path,
            table.rows[0].line,
        )
    channels = {row.cells["channel"] for row in table.rows}
    if "2" in channels and "0" not in channels:
        problem = "its channels seem to count from 1; write 0 and 1, or left and right"
        raise InputError(problem, path)
    return table


def _seconds(row: Row, role: str, table: Table, path: Path) -> float | None:
    """Parse a time such as `62.5`, `62,5` or `1:02.5`. An empty cell gives None."""
    if not (cell := row.cells[role]):
        return None
    if _TIME.fullmatch(cell):
        parts = reversed(cell.replace(",", ".").split(":"))
        seconds = sum(float(part) * 60.0**place for place, part in enumerate(parts))
        if math.isfinite(seconds):
            return seconds / 1000 if table.names[role].lower().endswith(("ms", "ms)")) else seconds
    problem = f"its {role} is {cell[:40]!r}; write seconds such as 62.5, or skip it with --columns"
    raise InputError(problem, path, row.line)


def _origin(row: Row) -> str:
    """Tell whether a person marked or changed a row of a teacher's table."""
    text, taught = (row.cells[column].split() for column in ("text", "teacher_text"))
    is_marked = row.cells["checked"].lower() not in _NOT_CHECKED
    return CHECKED if is_marked or text != taught else TAUGHT


def entry_of(row: Row, table: Table, path: Path) -> Entry:
    """Parse a row's text, times and channel. `path` is for messages."""
    if _JSON_LIST.fullmatch(text := row.cells["text"]):
        problem = "its text is a list, as Label Studio writes for several regions or annotations"
        raise InputError(f"{problem}; give each a row with a start and an end", path, row.line)
    start, end = (_seconds(row, role, table, path) for role in ("start", "end"))
    duration = None if end else _seconds(row, "duration", table, path)
    if start is not None and duration:
        end, duration = round(start + duration, 6), None
    if end is not None and end <= (start or 0):
        raise InputError("its end is not after its start; correct the times", path, row.line)
    named = row.cells["channel"].lower()
    channel = int(named) if re.fullmatch(r"\d{1,3}", named) else _CHANNELS.get(named)
    if named and channel is None:
        problem = f"its channel is {named[:40]!r}; write 0 or 1, or skip it with --columns"
        raise InputError(problem, path, row.line)
    speaker, origin = row.cells["speaker"], ""
    if "teacher_text" in row.cells:
        if "teacher_text" not in table.names:
            problem = "lacks its column teacher_text, which tells the rows that you corrected"
            raise InputError(f"{problem}; put that back", path)
        text, speaker, origin = unescaped_cell(text), unescaped_cell(speaker), _origin(row)
    return Entry(text, speaker, start or 0.0, end, duration or 0.0, channel, row.line, origin)
