"""`pronvar adapt --transcribe`, with Whisper tiny as the teacher."""

import csv

import numpy as np
import pytest
import soundfile

from helpers import ROOT, figures, pronvar, record, write
from pronvar.io.audio import load_samples
from pronvar.io.locks import sole_writer
from pronvar.io.writing import atomic_dir
from whisper_model import convert_whisper

pytestmark = [pytest.mark.xdist_group("teacher"), pytest.mark.usefixtures("no_kaldi_programs")]


@pytest.fixture(scope="session")
def whisper_tiny():
    directory = ROOT / "downloads/whisper-tiny"
    with sole_writer(directory):
        if not directory.exists():
            with atomic_dir(directory) as partial:
                convert_whisper("openai/whisper-tiny", partial)
    return directory


def rows_of(table):
    with open(table, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def letters(text):
    return "".join(filter(str.isalpha, text.lower()))


def test_bare_recordings_are_transcribed_corrected_and_tested_on(
    tiny_model, whisper_tiny, short_prompts, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    clips, in_talk, typed = short_prompts[:20], short_prompts[20:22], short_prompts[22]
    said = {u.id: " ".join(u.words).lower() for u in short_prompts[:23]}
    record([*clips, typed], tmp_path / "speech", typed=False)
    write(tmp_path / f"speech/{typed.id}.txt", said[typed.id])
    hiss = np.random.default_rng(0).normal(0, 1e-3, 42 * 16000)
    soundfile.write("speech/hiss.wav", hiss[:80000], 16000)
    first, second = map(load_samples, in_talk)
    soundfile.write("speech/talk.wav", np.concatenate([first, hiss, second]), 16000)
    write(tmp_path / "commands.txt", "\n".join(said.values()))
    command = "adapt", "--teacher", whisper_tiny, "--data", "speech", "--nj", 1, "--penalty", 0
    places, table = (tiny_model, "out"), tmp_path / "out.report/transcripts.tsv"

    shown = figures(capsys, *command, "--dry-run", *places)["verdict"]
    assert "will transcribe 22 of them" in shown and "the language is `en`" in shown
    assert not list(tmp_path.glob("out*"))

    result = figures(capsys, *command, "--grammar", "commands.txt", *places)
    assert result["is_agreement"] and "measures agreement" in result["headline"]
    assert "test commands" in result["verdict"] and "a few minutes" in result["headline"]
    rows = rows_of(table)
    of = {
        name: [r for r in rows if r["audio"].endswith(f"/{name}.wav")]
        for name in (*said, "hiss", "talk")
    }
    assert sum(letters(of[u.id][0]["text"]) == letters(said[u.id]) for u in clips) >= 16
    assert not of[typed.id]
    assert [(r["text"], r["doubt"]) for r in of["hiss"]] == [("", "no speech was found")]
    starts = sorted(float(r["start"]) for r in of["talk"] if r["text"])
    assert starts == pytest.approx([0, (len(first) + len(hiss)) / 16000], abs=0.5)
    doubts = [bool(r["doubt"]) for r in rows if r["text"]]
    assert doubts == sorted(doubts, reverse=True)

    # One row is corrected, and nine are confirmed.
    of[clips[0].id][0]["text"] = corrected = f"{said[clips[0].id].upper()}!"
    for u in clips[1:10]:
        of[u.id][0].update(checked="x", text=said[u.id])
    with open(table, "w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0], delimiter="\t")
        writer.writeheader()
        writer.writerows(rows)
    assert pronvar(*command, "--grammar", "commands.txt", *places) == 1
    assert "--overwrite" in capsys.readouterr().err
    monkeypatch.setattr("pronvar.adaptation.transcribing.in_fresh_process", pytest.fail)
    result = figures(capsys, *command, "--overwrite", *places)
    assert not result["is_agreement"] and "10 rows that you checked" in result["headline"]
    assert result["wer"]["words"] == sum(len(u.words) for u in (*clips[:10], typed))
    checked = [r["text"] for r in rows_of(table) if r["checked"]]
    assert len(checked) == 10 and corrected in checked
    assert figures(capsys, *command, *places)["was_done"]

    compared = figures(capsys, "evaluate", "--nj", 1, table, tiny_model)
    assert compared["recordings"] == 10 and "you checked" in compared["verdict"]
