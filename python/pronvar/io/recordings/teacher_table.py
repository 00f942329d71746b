"""The table of a teacher's transcripts, which its user corrects. It is a table of recordings too.

    audio       text               checked  doubt                    confidence  teacher_text  ...
    /r/017.wav  Call Zhong.                 the model lacks zhong    54          Call Zhong.
    /r/004.wav  Turn on the light  x                                 91          Turn on the light

A row counts as checked if `checked` has a mark, or `text` differs from `teacher_text`.
"""

import csv
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pronvar.errors import InputError
from pronvar.io.cells import escaped_cell, unescaped_cell
from pronvar.io.data_dir import MIXED, Audio
from pronvar.io.recordings.found import CHECKED, DEFAULT_SPEAKER, Recording
from pronvar.io.recordings.tables import TEACHER_COLUMNS, entry_of, read_recordings_table

_COLUMNS = "audio", "start", "end", "channel", "speaker", "text", *TEACHER_COLUMNS
_COPY = r".*\.(tsv|csv|txt|xlsx?|ods)(\.edited\d*)?"  # what may follow the table's stem


class TableRow(NamedTuple):
    """A clip, or a segment of a long recording. Its times count from the start of the file."""

    key: str  # `key_of` its recording, a hyphen, and its number there
    start: float
    end: float | None
    text: str
    is_checked: bool
    doubt: str
    confidence: int  # in percent
    teacher_text: str
    teacher_model: str


def key_of(audio: Audio, digest: str) -> str:
    """Name a recording by its file's digest. With the letter, no spreadsheet sees a number."""
    stretch = repr((digest, float(audio.start), audio.end, audio.channel))
    return f"k{hashlib.sha256(stretch.encode()).hexdigest()[:12]}"


def _order(row: TableRow) -> tuple[bool, bool, bool, int]:
    return row.is_checked, not row.text, not row.doubt, row.confidence


def table_lines(recordings: Sequence[Recording], rows: Mapping[str, list[TableRow]]) -> list[str]:
    """Return the table of the `rows` of each recording, with the most doubtful first.

    Rows without words, and then the checked ones, come last. Empty columns of times, channels and
    speakers are left out.
    """
    records, pairs = [], [(r, row) for r in recordings for row in rows[r.id]]
    for r, row in sorted(pairs, key=lambda pair: _order(pair[1])):
        times = (row.start, row.end) if row.start or row.end else (None, None)
        speaker = None if r.speaker == DEFAULT_SPEAKER else r.speaker
        channel = "mix" if r.audio.channel == MIXED else r.audio.channel
        source = str(Path(r.audio.source).absolute())
        values = source, *times, channel, speaker, row.text, "x" * row.is_checked
        further = row.doubt, row.confidence, row.teacher_text, row.teacher_model, row.key
        records.append(dict(zip(_COLUMNS, (*values, *further), strict=True)))
    columns = [c for c in _COLUMNS if any(record[c] is not None for record in records)]
    cells = [["" if r[c] is None else escaped_cell(str(r[c])) for c in columns] for r in records]
    table = io.StringIO()
    csv.writer(table, delimiter="\t", lineterminator="\n").writerows([columns, *cells])
    # Without the byte order mark, Excel takes the file to be in a legacy encoding.
    return f"\ufeff{table.getvalue()}".split("\n")[:-1]


def _read_rows(path: Path) -> dict[str, list[TableRow]]:
    """Read a table into its rows by key. A row that the user split in two has one key."""
    table = read_recordings_table(path, lambda _: False)
    if not table or "row_key" not in table.names:
        problem = "is no table of a teacher's transcripts, with its header and its column row_key"
        raise InputError(f"{problem}; put those back, or move the file out of its folder", path)
    rows = defaultdict[str, list[TableRow]](list)
    for row in table.rows:
        entry, cells = entry_of(row, table, path), row.cells
        if not (key := cells["row_key"]):
            problem = "has no row_key; to add a row, copy one of the same recording"
            raise InputError(problem, path, row.line)
        confidence = int(cells["confidence"]) if cells["confidence"].isdecimal() else 0
        doubt, *teacher = (
            unescaped_cell(cells[c]) for c in ("doubt", "teacher_text", "teacher_model")
        )
        said = entry.start, entry.end, entry.text, entry.origin == CHECKED
        if (read := TableRow(key, *said, doubt, confidence, *teacher)) not in rows[key]:
            rows[key].append(read)
    return rows


def earlier_rows(path: Path) -> dict[str, list[TableRow]]:
    """Return the rows that an earlier run wrote to `path`, with corrections, by recording's key.

    Corrections also count in a copy beside it, such as transcripts.xlsx, or the one that a run kept
    as transcripts.tsv.edited. Where two files correct a row, the newer one holds.
    """
    pattern = re.compile(re.escape(path.stem) + _COPY, re.I)
    files = [file for file in path.parent.glob("*") if pattern.fullmatch(file.name)]
    tables = {f: _read_rows(f) for f in sorted(files, key=lambda f: f.stat().st_mtime_ns)}
    merged = dict(tables.get(path) or next(reversed(tables.values()), {}))
    for table in tables.values():
        merged |= {key: rows for key, rows in table.items() if any(r.is_checked for r in rows)}
    by_recording = defaultdict[str, list[TableRow]](list)
    for key in sorted(merged):
        by_recording[key.partition("-")[0]] += merged[key]
    return dict(by_recording)
