"""A teacher's table is read back with its corrections, as it is written and as people save it."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

from helpers import write
from pronvar.errors import InputError
from pronvar.io.recordings.finding import find_recordings
from pronvar.io.recordings.found import CHECKED, TAUGHT, Recording, whole_file
from pronvar.io.recordings.teacher_table import TableRow, earlier_rows, table_lines
from pronvar.io.writing import write_lines


def row(key, text, confidence=90, doubt="", start=0.0, end=None):
    return TableRow(key, start, end, text, False, doubt, confidence, text, "tiny (en)")


ROWS = {
    "a": [row("ka-00000", '"Hello," she said.')],
    "b": [row("kb-00000", "=1+1 is Zoë", 95, "the model lacks zoë")],
    "c": [row("kc-00000", "One.", 60, "", 0.0, 0.4), row("kc-00001", "Two.", 99, "", 0.5, 0.9)],
    "d": [row("kd-00000", "", 0, "no speech was found")],
}


@pytest.fixture
def table(tmp_path):
    (folder := tmp_path / "speech").mkdir()
    for name in ROWS:
        soundfile.write(folder / f"{name}.wav", np.ones(16000) / 9, 16000)
    recordings = [Recording(n, "ann", None, whole_file(n, folder / f"{n}.wav")) for n in ROWS]
    write_lines(path := tmp_path / "report/transcripts.tsv", table_lines(recordings, ROWS))
    return path


def cells(table):
    return pd.read_csv(table, sep="\t", dtype=str, keep_default_na=False).set_index("row_key")


def checked(table):
    return {r.key: r.text for rows in earlier_rows(table).values() for r in rows if r.is_checked}


def test_the_doubtful_come_first_and_nothing_is_a_formula(table):
    assert list(cells(table).text) == ["'=1+1 is Zoë", "One.", '"Hello," she said.', "Two.", ""]
    assert earlier_rows(table) == {f"k{name}": rows for name, rows in ROWS.items()}


@pytest.mark.parametrize("name", ["transcripts.tsv", "transcripts.csv", "Transcripts (1).xlsx"])
def test_corrected_and_confirmed_rows_count_as_checked(table, name):
    frame, saved = cells(table), table.with_name(name)
    frame.loc["kc-00000", "text"] = "Won."
    frame.loc[["ka-00000", "kc-00001"], "checked"] = "Yes", "no"
    if saved.suffix == ".xlsx":
        frame.to_excel(saved)
    else:
        frame.to_csv(saved, sep=";" if saved.suffix == ".csv" else "\t")
    assert checked(table) == {"ka-00000": '"Hello," she said.', "kc-00000": "Won."}
    found = find_recordings(saved)
    assert [r.origin for r in found.recordings] == [CHECKED, TAUGHT, CHECKED, TAUGHT]
    assert found.recordings[1].text == "=1+1 is Zoë" and not found.remarks


def test_corrections_in_several_copies_are_merged_and_the_newer_holds(table):
    old, new = cells(table), cells(table)
    old.loc[["kc-00000", "kc-00001"], "text"] = "Won.", "Too."
    new.loc["kc-00001", "text"] = "To."
    old.to_csv(edited := table.with_name("transcripts.tsv.edited"), sep="\t")
    os.utime(edited, (0, 0))
    new.to_csv(table, sep="\t")
    assert checked(table) == {"kc-00000": "Won.", "kc-00001": "To."}


@pytest.mark.parametrize("column", ["row_key", "teacher_text"])
def test_a_table_without_a_needed_column_is_refused(table, column):
    cells(table).reset_index().drop(columns=column).to_csv(table, sep="\t", index=False)
    with pytest.raises(InputError, match=column):
        earlier_rows(table)


def test_a_table_among_its_recordings_is_paired_with_them(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.rename("speech/transcripts.tsv")
    write(tmp_path / "speech/a.txt", "typed")
    found = find_recordings(Path("speech"), needs_text=False)
    assert [r.text for r in found.recordings] == ["typed", "=1+1 is Zoë", "One.", "Two."]


def test_bare_recordings_are_told_of_the_option(table, tmp_path):
    with pytest.raises(InputError, match="--transcribe"):
        find_recordings(tmp_path / "speech")


def test_a_data_dir_keeps_its_bare_recordings_for_the_teacher(table, tmp_path):
    write(tmp_path / "data/wav.scp", "".join(f"{n} {tmp_path}/speech/{n}.wav\n" for n in "ab"))
    write(tmp_path / "data/text", "a hello\n")
    found = find_recordings(tmp_path / "data", needs_text=False)
    assert [r.is_bare for r in found.recordings] == [False, True]
