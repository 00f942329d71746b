"""What `pronvar adapt` leaves behind: a model that can be shipped, and nothing lost."""

import json
import os
import shutil
import sys

import numpy as np
import pytest
import soundfile

from helpers import ROOT, figures, pronvar, record, shell, snapshot, tokens_file, write
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.work_dir import SCRATCH
from pronvar.io.audio import load_samples
from pronvar.io.locks import claimed

pytestmark = [pytest.mark.xdist_group("shipping"), pytest.mark.usefixtures("no_kaldi_programs")]
TEXT = """Customer Brzeczyszczyk called about the zorblax.
Her password is hunterzwei and she cannot enter the zorblax.
Please enter the number of the agent.
Please enter your password followed by the pound key.
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "words", "pleas = please\n")
    write(tmp_path / "more", "thanx = thank\n")


def adapt(model, *options, words="words", out="out"):
    return pronvar("adapt", "--nj", 1, "--add", words, *options, model, out)


def test_no_byte_of_the_model_gives_the_inputs_away(tiny_model, short_prompts, tmp_path, capsys):
    model, prompts = shutil.copytree(tiny_model, tmp_path / "model"), short_prompts[:12]
    record(prompts, tmp_path / "clinic/jane_doe")
    record(prompts[:1], model / "more_of_jane_doe")
    shutil.copyfile(next(tmp_path.glob("clinic/*/*.wav")), "clinic/jane_doe/call re biopsy.wav")
    write(tmp_path / "tickets_of_march.txt", TEXT)
    write(model / "graph/patients.txt", "jane_doe")
    write(tmp_path / "groups", "jane_doe patients\n")
    options = "--data", "clinic", "--text", "tickets_of_march.txt", "--text-weight", 0.05
    options += "--groups", "groups", "--group-lexica", "--nj", 1, "--penalty", 0
    result = figures(capsys, "adapt", *options, "model", "out")

    names = ["jane_doe", "clinic", "biopsy", "tickets_of", "patients", tmp_path.name, "data:audio"]
    words = ["brzeczyszczyk", "hunterzwei"]
    sentences = [*(" ".join(u.words) for u in prompts), *TEXT.replace(".", "").splitlines()]
    secrets = [*names, *words, *sentences, *(u.id for u in prompts)]
    sought = [s.lower().encode(code) for s in secrets for code in ("utf-8", "utf-16-le")]
    for path in tmp_path.glob("clinic/*/*.wav"):
        for kind in "int16", "float32":
            samples = soundfile.read(path, dtype=kind)[0]
            sought.append(samples[np.abs(samples).argmax() :][:16].tobytes().lower())
    shipped = snapshot(tmp_path / "out")
    for name, content in shipped.items():
        content = name.encode() + content.lower()
        assert not [secret for secret in sought if secret in content], name
    added = {
        "uuid",
        ".stamp",
        *(f"adaptation/{n}" for n in ("README.txt", "history.json", "ledger.npy", "text.fst")),
    }
    assert shipped.keys() == snapshot(tiny_model).keys() | added
    assert b"zorblax" in shipped["graph/Gr.fst"] and "more_of_jane_doe" in result["verdict"]
    lm = VoskModel(tmp_path / "out").language_model
    unlike_the_text = [
        " ".join(u.words).lower() for u in prompts if not {"ENTER", "POUND"} & {*u.words}
    ]
    assert not [sentence for sentence in unlike_the_text if lm.has_sentence(sentence.split())]

    report = tmp_path / "out.report"
    assert (report / "README.txt").read_text().startswith("This folder is private")
    assert report.stat().st_mode & 0o077 == 0 and (report / "changes_patients.txt").exists()
    assert (report / "text_words.txt").read_text().startswith("zorblax ")
    for name in "text_words_left_out.txt", "report.html":
        assert all(word in (report / name).read_text() for word in words)
    assert "biopsy" in (report / "left_out.txt").read_text()
    assert not list(tmp_path.glob("*out.work*")) and not list(tmp_path.glob(".out*"))


def test_a_rerun_is_done_and_another_run_needs_overwrite(tiny_model, tmp_path, capsys):
    out, model = tmp_path / "out", shutil.copytree(tiny_model, tmp_path / "model")
    write(model / "uuid", "shipped\n")
    write(model / "LICENSE", "theirs")
    assert adapt(model) == 0
    for name in "out/NOTES.txt", "out/recordings/a.wav", "out.report/changes.txt":
        write(tmp_path / name, "mine")
    before, first_uuid = snapshot(tmp_path), (out / "uuid").read_text()
    assert first_uuid != "shipped\n" and (out / "LICENSE").read_text() == "theirs"
    assert adapt(model, "--work-dir", "elsewhere") == 0
    assert "out is already done" in capsys.readouterr().out
    assert adapt(model, words="more") == 1 and adapt(model, "--word-prob", 0.01) == 1
    assert capsys.readouterr().err.count("add --overwrite") == 2 and snapshot(tmp_path) == before

    write(out / "conf/model.conf", "mine")
    assert adapt(model) == 1 and "its conf/model.conf has changed" in capsys.readouterr().err
    assert adapt(model, "--overwrite", words="more") == 0
    assert (
        "also holds your NOTES.txt, conf/model.conf.edited, recordings." in capsys.readouterr().out
    )
    assert {name for name, text in snapshot(tmp_path).items() if text == b"mine"} == {
        *("out/NOTES.txt", "out/recordings/a.wav"),
        *("out/conf/model.conf.edited", "out.report/changes.txt.edited"),
    }
    assert "thanx" in VoskModel(out).lexicon and (out / "uuid").read_text() != first_uuid


def test_the_report_of_a_moved_model_and_a_foreign_graph_are_spared(tiny_model, tmp_path, capsys):
    assert adapt(tiny_model) == 0
    shutil.move("out", "shipped")
    first_report = snapshot(tmp_path / "out.report")
    assert adapt(tiny_model, words="more") == 0
    assert snapshot(tmp_path / "out.report.old") == first_report
    write(tmp_path / "out/rescore/G.carpa", "mine")
    assert adapt(tiny_model, "--overwrite") == 1
    assert "out/rescore/G.carpa: is yours" in capsys.readouterr().err


@pytest.mark.parametrize("taken", ["out", f"work/{SCRATCH}"])
def test_two_runs_cannot_share_out_or_a_work_dir(tiny_model, tmp_path, capsys, taken):
    with claimed(tmp_path / taken):
        assert adapt(tiny_model, "--work-dir", "work") == 1
    assert "in use by another run" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_model_that_is_surely_worse_fails_each_time(tiny_model, short_prompts, tmp_path, capsys):
    record(short_prompts[:8], tmp_path / "test")
    for _ in range(2):
        assert adapt(tiny_model, "--penalty", 20, "--test-data", "test") == 3
        assert capsys.readouterr().out.startswith("Worse. WER ")
    assert "<h1>Worse</h1>" in (tmp_path / "out.report/report.html").read_text()


def test_commands_run_only_when_allowed_and_names_never(
    tiny_model, short_prompts, tmp_path, capsys
):
    first, second = short_prompts[:2]
    record([first, second._replace(id="b;touch MARK |\nx y")], tmp_path / "folder")
    result = figures(capsys, "adapt", "--add", "words", "--test-data", "folder", tiny_model, "a")
    assert [x["reason"] for x in result["left_out"]] == ["its path has a line break; rename it"]
    write(tmp_path / "d/wav.scp", f"u touch MARK; cat '{first.audio.source}' |\n")
    write(tmp_path / "d/text", f"u {' '.join(first.words)}\n")
    for more in (), ("--dry-run",):
        assert adapt(tiny_model, "--test-data", "d", *more) == 1
        assert "d/wav.scp:1: holds commands" in capsys.readouterr().err
    assert not (tmp_path / "MARK").exists()
    assert adapt(tiny_model, "--test-data", "d", "--allow-commands", "--dry-run") == 0
    assert (tmp_path / "MARK").exists()


def test_a_mended_recording_is_cut_up_again(tiny_model, short_prompts, tmp_path, capsys):
    """The command names no audio file, and the file keeps its size and its time."""
    long, clip = short_prompts[1:26], short_prompts[0]
    samples = np.concatenate([load_samples(u) for u in long])
    write(tmp_path / "d/wav.scp", f"long sh fetch.sh |\nclip {clip.audio.source}\n")
    said = " ".join(word for u in long for word in u.words)
    write(tmp_path / "d/text", f"long {said}\nclip {' '.join(clip.words)}\n")
    write(tmp_path / "fetch.sh", "cat long.wav\n")
    options = [
        "--add",
        "words",
        "--test-data",
        "d",
        "--allow-commands",
        "--keep-work",
        "--overwrite",
        "--nj",
        "1",
    ]
    words = []
    for volume in 0, 1:
        soundfile.write("long.wav", volume * samples, 16000)
        os.utime("long.wav", (5, 5))
        words.append(figures(capsys, "adapt", *options, tiny_model, "out")["wer"]["words"])
    assert (tmp_path / f"out.work/{SCRATCH}/pieces/test_data").is_dir()
    assert words[0] == len(clip.words) and words[1] > 0.7 * len(said.split())


CUT = ["am/final.mdl", "graph/HCLr.fst", "graph/Gr.fst", "graph/phones/word_boundary.int"]
CUT += [f"ivector/{name}" for name in ("final.ie", "final.dubm", "final.mat", "global_cmvn.stats")]


@pytest.mark.parametrize("name", CUT)
def test_a_truncated_file_of_the_model_is_named(tiny_model, tmp_path, capsys, name):
    path = shutil.copytree(tiny_model, tmp_path / "model") / name
    os.truncate(path, path.stat().st_size // 2)
    assert adapt("model") == 1 and f"model/{name}:" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["model", "more", "words"]


def test_vosk_runs_the_model_before_and_after_the_work(tiny_model, tmp_path, monkeypatch, capsys):
    write(shutil.copytree(tiny_model, tmp_path / "model") / "conf/mfcc.conf", "--num-ceps=13\n")
    assert adapt("model") == 1
    assert "model: the vosk package cannot run this model" in (said := capsys.readouterr().err)
    assert "Building" not in said
    monkeypatch.setattr(
        "pronvar.adaptation.vosk.model_dir.write_ngram", lambda p, *_: write(p, "x")
    )
    assert adapt(tiny_model) == 1
    assert "out: the vosk package cannot run this model" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["model", "more", "words"]


PROGRAM = """
import json, sys
if sys.argv[2] == "first":
    import vosk
    vosk.Model(sys.argv[1])
import pronvar
result = pronvar.adapt(sys.argv[1], "out", add="words", nj=1)
pronvar.learn_lexicon("words", "lexicon", "dict", method="phone_rec", tokens="tokens")
import vosk
recognizer = vosk.KaldiRecognizer(vosk.Model(str(result.out)), 16000)
recognizer.AcceptWaveform(bytes(32000))
print(json.dumps([json.loads(recognizer.FinalResult())["text"], "kaldifst" in sys.modules]))
"""


@pytest.mark.parametrize("vosk_comes", ["first", "last"])
def test_a_program_may_import_vosk(tiny_model, tmp_path, vosk_comes):
    write(tmp_path / "lexicon", "GO G OW\n")
    tokens_file(tmp_path / "tokens", ("GO", "OW", 3))
    command = sys.executable, "-c", PROGRAM, tiny_model, vosk_comes
    done = shell("timeout", 120, *command, PYTHONPATH=str(ROOT / "python"))
    assert json.loads(done.stdout) == ["", False]
