"""Pair the audio files of a folder with their transcripts, and tell their speakers.

A recording takes the first of these that it has: a transcript beside it, a row of a table in the
folder, and a transcript of its name in another folder.
"""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import takewhile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from pronvar.errors import InputError
from pronvar.io.audio import AUDIO_ENDING
from pronvar.io.compression import extension
from pronvar.io.kinds import format_name
from pronvar.io.recordings.embedded import AUDIO_COLUMN
from pronvar.io.recordings.found import (
    MOST_FILES,
    NO_TRANSCRIPT,
    Found,
    Recording,
    identifier,
    name_key,
    whole_file,
)
from pronvar.io.recordings.names import Namesakes, stem_of
from pronvar.io.recordings.tables import Entry, entry_of, read_recordings_table
from pronvar.io.recordings.transcript_files import TRANSCRIPT_SUFFIXES, read_transcript
from pronvar.io.tables import UnclearColumns
from pronvar.progress import counted, examples, progress

Stretch = tuple[float, int | None]  # of a file: its start and its channel
_TABLES = (".tsv", ".csv", ".psv", ".jsonl", ".json", ".txt", ".list", ".xlsx", ".xlsm", ".parquet")
# Formats that hold transcripts, and are not read. Those that are not text are told by content.
_UNREAD = {
    **dict.fromkeys((".doc", ".docx", ".odt", ".rtf", ".pdf", ".pages"), "a document"),
    **dict.fromkeys((".xls", ".ods", ".numbers", ".arrow"), "a table"),
    **dict.fromkeys((".ttml", ".dfxp"), "subtitles in TTML"),
    ".sub": "subtitles in SubViewer or MicroDVD",
    ".smi": "subtitles in SAMI",
    ".lrc": "lyrics in LRC",
    ".trs": "a file of Transcriber",
    ".cha": "a CHAT transcript",
    ".exb": "a file of EXMARaLDA",
    ".stm": "NIST's STM",
    ".ctm": "NIST's CTM",
}
_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")  # which Label Studio puts before a file's name
_ABOUT_A_CORPUS = re.compile(
    r"readme|licen[cs]e|copying|books|chapters|speakers|speaker-info", re.I
)
_SYSTEM_FOLDER = re.compile(r"\..*|__MACOSX|\$RECYCLE\.BIN|@eaDir", re.I)
_NO_PERSON = re.compile(
    r"(audios?|wav(e|s|\d+.*)?|clips|data|recordings?|flac|mp3|sounds|speech|raw|train|dev|test|val"
    r"|valid|validation|eval)([-_ ](clean|other|set|files).*)?"
    r"|\d{4}-\d\d(-\d\d)?|(day|session)[-_ ]?\d+",
    re.I,
)
_MICROPHONE = re.compile(r"_mic\d$")  # as in VCTK


def _walk(folder: Path, found: Found) -> list[Path]:
    """List the files below `folder`. Links are followed, and each folder is entered once."""
    files, seen = list[Path](), {folder.resolve()}
    for place, folders, names in os.walk(
        folder, followlinks=True, onerror=lambda e: found.leave_out(e.filename, str(e.strerror))
    ):
        for name in sorted(folders):
            path = Path(place, name)
            if _SYSTEM_FOLDER.fullmatch(name):
                found.leave_out(path, "is a hidden folder")
            elif path.resolve() in seen:
                found.leave_out(path, "is a link to a folder that is read already")
            else:
                seen.add(path.resolve())
                continue
            folders.remove(name)
        folders.sort()
        files += [Path(place, name) for name in sorted(names) if not name.startswith(".")]
        if len(files) > MOST_FILES:
            raise InputError(f"holds over {MOST_FILES:,} files; name a part of it", folder)
    return files


def _speakers(paths: Sequence[Path], root: Path) -> dict[Path, str]:
    """Return each path's speaker: the first folder that differs and may be a person's name.

    In LibriSpeech/dev-clean/84/121123/84-121123-0000.flac that is 84. If all lie in one folder
    below `root`, that is the speaker.
    """
    inside = all(path.is_relative_to(root) for path in paths)
    folders = [
        [name for name in p.parts[len(root.parts) * inside : -1] if not _NO_PERSON.fullmatch(name)]
        for p in paths
    ]
    common = len(list(takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))))
    common -= inside and 0 < common == max(map(len, folders), default=0)
    return {
        p: "".join(path_folders[common : common + 1])
        for p, path_folders in zip(paths, folders, strict=True)
    }


def _unread(path: Path) -> str:
    """Say what a file is that no reader takes, and what to do."""
    name = format_name(path) or _UNREAD.get(path.suffix.lower()) or f"a {path.suffix} file"
    return f"is {name}, which is not read as a transcript; save it as plain text, or a table as CSV"


class Folder:
    """The reader of one folder. Call either `read` or `read_table`, and only once."""

    def __init__(
        self, root: Path, columns: Sequence[str] = (), scratch: Path | None = None
    ) -> None:
        self._root, self._columns, self._scratch = root, columns, scratch
        self._found = Found()
        self._used: set[Path] = set()  # the files that are accounted for
        self._texts: dict[Path, str] = {}  # by audio file, from a transcript of its name
        self._transcripts: dict[Path, Path] = {}  # the files that those came from
        self._rows: dict[Path, dict[Stretch, Entry]] = {}  # by audio file, from tables
        self._unpacked: dict[Path, Path] = {}  # the table's path and the row, for audio within one
        self._bad_transcripts: dict[Path, tuple[Path, InputError]] = {}  # by audio file
        self._bad_tables: dict[Path, InputError] = {}

    @cached_property
    def _files(self) -> list[Path]:
        """All files below the root, listed only when needed.

        A table whose paths lead to its audio needs no listing, and it may lie in a home folder.
        """
        return _walk(self._root, self._found)

    @cached_property
    def _audio(self) -> list[Path]:
        return [path for path in self._files if AUDIO_ENDING.fullmatch(path.suffix)]

    @cached_property
    def _by_stem(self) -> dict[str, Namesakes]:
        found = defaultdict[str, Namesakes](Namesakes)
        for path in self._audio:
            found[stem_of(path.name)].add(path)
        return dict(found)

    @cached_property
    def _by_upload_name(self) -> dict[str, Namesakes]:
        return {re.sub(r"[^-\w.]", "", s.replace(" ", "_")): f for s, f in self._by_stem.items()}

    @property
    def _untyped(self) -> list[Path]:
        return [p for p in self._audio if p not in self._texts and p not in self._rows]

    def _namesakes(self, cell: str) -> Namesakes | None:
        """Return the audio files of the name that a path, a URL or an upload's name ends in."""
        name = cell.replace("\\", "/").rpartition("/")[2]
        if files := self._by_stem.get(stem_of(name)):
            return files
        stem = stem_of(re.split(r"[/=]", unquote(name))[-1])
        return self._by_stem.get(stem) or self._by_upload_name.get(_UPLOAD_PREFIX.sub("", stem))

    def _at_its_path(self, cell: str, table: Path) -> Path | None:
        """Return the file that a cell names. One below the root is spelled as in `_files`."""
        named = cell.replace("\\", "/")
        if AUDIO_ENDING.fullmatch(os.path.splitext(named)[1]):
            for below in "", "clips":  # as in Common Voice
                if os.path.isfile(path := os.path.join(table.parent, below, named)):
                    root = os.path.join(os.path.abspath(self._root), "")
                    if (path := os.path.normpath(path)).startswith(root):
                        return self._root / path.removeprefix(root)
                    return Path(path)
        return None

    def _by_name(self, cell: str, table: Path) -> Path | str:
        """Return the one audio file of the cell's name that is closest to it, or else why not."""
        if not (namesakes := self._namesakes(cell)):
            return "is not there"
        named = PurePosixPath(cell.replace("\\", "/"))
        files = namesakes.closest((*table.parts[:-1], *named.parts[:-1]))
        files = [path for path in files if path.suffix == named.suffix] or files
        return files[0] if len(files) == 1 else "fits several audio files"

    def _take_table(self, path: Path, by_stem: bool = True) -> bool:
        """Take the rows whose audio is there, and tell whether the file is a table of audio.

        With `by_stem`, a table that has no header may name its audio without the ending.
        """
        table = read_recordings_table(
            path, lambda c: by_stem and bool(self._namesakes(c)), self._columns, self._scratch
        )
        if not table or not table.rows:
            return False
        cells = dict.fromkeys(row.cells["audio"] for row in table.rows)
        exact = {c: self._at_its_path(c, path) for c in progress(cells, f"reading {path.name}")}
        claimed, taken, missing = set(exact.values()), dict[Path, dict[Stretch, Entry]](), []
        for row in progress(table.rows, f"finding the audio of {path.name}"):
            cell = row.cells["audio"]
            audio = exact[cell] or self._by_name(cell, path)
            if not exact[cell] and audio in claimed and re.search(r"[/\\]", cell):
                audio = "is not there"  # ann/1.wav is lost, and bob/1.wav has a row of its own
            if isinstance(audio, str):
                missing.append((f"{path}:{row.line}", f"its audio {audio} ({cell[-80:]})"))
                continue
            entry = entry_of(row, table, path)
            first = taken.setdefault(audio, {}).setdefault((entry.start, entry.channel), entry)
            if first.text != entry.text:
                problem = f"has another text for {cell} than line {first.line}; keep one of them"
                raise InputError(problem, path, row.line)
            if table.names["audio"] == AUDIO_COLUMN and not audio.is_relative_to(self._root):
                self._unpacked[audio] = path.with_suffix("") / audio.name
        if not taken:
            first_row = table.rows[0]
            problem = f"names no audio file that is there, such as {first_row.cells['audio']!r}"
            raise InputError(
                f"{problem}; put the audio in the table's folder", path, first_row.line
            )
        for audio, entries in taken.items():
            self._rows[audio] = entries | self._rows.get(audio, {})
        for place, reason in missing:
            self._found.leave_out(place, reason)
        self._found.remarks += table.remarks
        return True

    def _take_tables(self, named_as_audio: bool) -> None:
        tables = [p for p in self._files if extension(p) in _TABLES or p.name == "text"]
        has_validated = {p.parent for p in tables if p.name == "validated.tsv"}  # of Common Voice
        tables = [p for p in tables if (stem_of(p.stem) in self._by_stem) == named_as_audio]
        for path in progress([p for p in tables if p not in self._used], "looking for tables"):
            try:
                is_other_split = path.parent in has_validated and path.name != "validated.tsv"
                # ~$NAME is Excel's lock on a workbook that is open.
                if is_other_split or path.name.startswith("~$") or self._take_table(path):
                    self._used.add(path)
            except InputError as error:
                self._bad_tables[path] = error

    def _take_transcripts(self, beside: bool) -> None:
        by_stem = defaultdict[str, Namesakes](Namesakes)
        for path in sorted(
            (p for p in self._files if p.suffix.lower() in TRANSCRIPT_SUFFIXES),
            key=lambda p: (TRANSCRIPT_SUFFIXES.index(p.suffix.lower()), "normalized" not in p.name),
        ):
            if path not in self._used:  # talk.wav.txt and talk.en.vtt fit talk.wav too
                for stem in {stem_of(path.stem), stem_of(re.sub(r"\.[A-Za-z-]+$", "", path.stem))}:
                    by_stem[stem].add(path)
        for audio in progress(self._untyped, "reading the transcripts"):
            stem, folders, fitting = stem_of(audio.name), audio.parts[:-1], list[Path]()
            for key in stem, _MICROPHONE.sub("", stem):
                if not fitting and (alike := by_stem.get(key)):
                    fitting += (
                        alike.by_folder.get(folders, ()) if beside else alike.closest(folders)
                    )
            if not fitting or audio in self._bad_transcripts:
                continue
            # A transcript elsewhere belongs to the recording of its name that is nearest to it.
            if beside or audio in self._by_stem[stem].closest(fitting[0].parts[:-1]):
                first = min(fitting, key=lambda path: stem_of(path.stem) != stem)
                with suppress(InputError):  # talk.tsv may list stretches of talk.wav, and others
                    if first.suffix.lower() in (".tsv", ".json") and self._take_table(
                        first, by_stem=False
                    ):
                        self._used.add(first)
                        continue
                try:
                    self._texts[audio] = read_transcript(first)
                    self._transcripts[audio] = first
                    self._used.update(fitting)
                except InputError as error:  # it may yet be a table, or stand beside one
                    self._bad_transcripts[audio] = first, error

    def _entries(self, audio: Path) -> list[Entry]:
        """Return a file's entries. Its transcript comes before a table's text."""
        rows = list(self._rows.get(audio, {}).values())
        if audio in self._texts:
            row = rows[0] if len(rows) == 1 and not rows[0].start else Entry("")
            return [Entry(self._texts[audio], row.speaker, channel=row.channel)]
        if len({row.channel for row in rows}) < len(rows):  # so a duration is not the file's
            return [row._replace(end=row.end or row.duration or None, duration=0.0) for row in rows]
        return rows

    def _recordings(self, untyped: Sequence[Path]) -> Found:
        paths = sorted({*self._texts, *self._rows, *untyped}, key=lambda path: path.parts)
        speakers, ids = (
            _speakers([p for p in paths if p not in self._unpacked], self._root),
            set[str](),
        )
        spellings: dict[str, str] = {}  # the first of each name that a table gives
        for path in progress(paths, "listing the recordings"):
            shown, entries = self._unpacked.get(path, path), self._entries(path)
            relative = shown.relative_to(self._root) if shown.is_relative_to(self._root) else shown
            whole = identifier(*relative.with_suffix("").parts)
            for entry in sorted(entries, key=lambda entry: entry.start) or [Entry("")]:
                name = f"{whole}-{entry.start:09.3f}" if entry.end or entry.start else whole
                name += "" if entry.channel is None else f"-{entry.channel}"
                if name in ids:
                    self._found.leave_out(path, "another recording has the same name")
                    continue
                ids.add(name)
                audio = whole_file(whole, path)._replace(
                    start=entry.start, end=entry.end, channel=entry.channel
                )
                speaker = spellings.setdefault(name_key(entry.speaker), entry.speaker)
                speaker = identifier(speaker or speakers.get(path, ""))
                text = entry.text if entries else None
                file = self._transcripts.get(path)
                self._found.recordings.append(
                    Recording(name, speaker, text, audio, entry.duration, 0, file, entry.origin)
                )
        return self._found

    def _leave_out_untyped(self) -> None:
        """Leave out the audio that has no transcript, and name any file that may have been one."""
        others = {
            (path.parent, stem_of(path.stem)): path
            for path in sorted(self._files, key=lambda path: path.suffix.lower() in _UNREAD)
            if path not in self._used and path.suffix and not AUDIO_ENDING.fullmatch(path.suffix)
        }
        for path in self._untyped:
            other, reason = others.get((path.parent, stem_of(path.name))), NO_TRANSCRIPT
            if path in self._bad_transcripts:
                other, error = self._bad_transcripts[path]
                reason = f"its transcript cannot be read ({error})"
                self._used.add(other)
            elif other and other not in self._bad_tables:
                reason = f"its transcript is in another format ({other.name} {_unread(other)})"
                self._used.add(other)
            self._found.leave_out(path, reason)

    def _leave_out_unused(self, is_complete: bool) -> None:
        """Leave out the files that may hold transcripts, and gave none."""
        for path in self._files:
            suffix, error = path.suffix.lower(), self._bad_tables.get(path)
            is_metadata = is_complete and suffix in (".json", ".jsonl")
            if path in self._used or is_metadata or _ABOUT_A_CORPUS.match(path.name):
                continue
            if error:
                self._found.leave_out(path, f"is no table that can be read ({error})")
            elif suffix in _UNREAD:
                self._found.leave_out(path, _unread(path))
            elif suffix in TRANSCRIPT_SUFFIXES:
                self._found.leave_out(path, "has no audio file of its name")
            elif suffix in _TABLES:
                self._found.leave_out(path, "names no audio file that is there")

    def read(self, needs_text: bool) -> Found:
        """Return the folder's recordings, and the files that were left out.

        With `needs_text`, audio without a transcript is left out. Otherwise its text is None.
        """
        self._take_transcripts(beside=True)
        self._take_tables(named_as_audio=False)
        self._take_transcripts(beside=False)
        self._take_tables(named_as_audio=True)  # last, since nearly all of those are transcripts
        untyped = self._untyped
        if untyped and needs_text:
            for error in self._bad_tables.values():
                if isinstance(error, UnclearColumns):
                    raise error
            self._leave_out_untyped()
        elif untyped:
            for audio in filter(self._bad_transcripts.__contains__, untyped):
                transcript, problem = self._bad_transcripts[audio]
                self._found.leave_out(transcript, f"cannot be read as a transcript ({problem})")
                self._used.add(transcript)
        self._leave_out_unused(is_complete=not untyped and bool(self._texts or self._rows))
        if both := [str(path) for path in self._rows if path in self._texts]:
            self._found.remarks.append(
                f"{counted(len(both), 'file')} ({examples(both, 2)}): the transcript beside it is "
                "used, and not the text and times of a table; name the table to use those"
            )
        return self._recordings([] if needs_text else untyped)

    def read_table(self, table: Path) -> Found:
        """Return the recordings that the table names, and no others."""
        if not self._take_table(table):
            layouts = "a column of audio paths and one of texts, or a name and a text a line"
            layouts += ", in its first sheet" if table.suffix.lower() == ".xlsx" else ""
            raise InputError(f"names no audio file that is there; a table needs {layouts}", table)
        self._found.left_out[:] = (x for x in self._found.left_out if x.path.startswith(str(table)))
        return self._recordings([])
