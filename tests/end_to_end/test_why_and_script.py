"""`pronvar why` and `pronvar script` on the released model, and `adapt` on what they give."""

import re

import numpy as np
import pytest
import soundfile

from helpers import figures, pronvar, record, write
from pronvar import script, why
from pronvar.adaptation.options import AdaptOptions
from pronvar.adaptation.survey import Survey
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import read_data_dir

pytestmark = pytest.mark.xdist_group("adapt")


def test_the_line_for_a_lacking_word_mends_it(tiny_model, small, tmp_path, capsys):
    prompts = [u for u in read_data_dir(small / "train") if u.words[-1] == "CONFERENCE"]
    record([utterance := min(prompts, key=lambda u: len(u.words))], tmp_path / "in")
    files = [tmp_path / f"in/{utterance.id}.{ending}" for ending in ("wav", "txt")]
    assert pronvar("why", tiny_model, *files) == 0
    printed = capsys.readouterr().out
    assert "conference: The model lacks this word." in printed
    assert "warning: the audio is narrow band" in printed  # these are a telephone's prompts
    words = write(tmp_path / "words.txt", re.search(r"words.txt:\n(.*)Run: ", printed, re.S)[1])
    assert re.search(r"conference = K [A-Z ]+\n", words.read_text())
    assert pronvar("adapt", "--add", words, tiny_model, tmp_path / "new") == 0
    again = figures(capsys, "why", tmp_path / "new", *files)
    assert (again["heard"], again["missed"]) == (" ".join(utterance.words).lower(), [])


def test_the_causes_are_told_apart_on_the_released_model(vosk_model, asterisk, tmp_path):
    """The transcript has a homophone, a word that sounds otherwise, and one that was not said."""
    prompts = [u for part in ("train", "dev", "test") for u in read_data_dir(asterisk / part)]
    spoken = "PLEASE ENTER YOUR PASSWORD FOLLOWED BY THE POUND KEY"
    samples = np.pad(load_samples(next(u for u in prompts if " ".join(u.words) == spoken)), 16_000)
    hiss = np.random.default_rng(0).normal(0, 0.002, len(samples))  # or the band would be blamed
    soundfile.write(tmp_path / "a.wav", samples + hiss, 16_000)
    said = "Pleas enter your password, followed by the pond key. Goodbye!"
    result = why(vosk_model, tmp_path / "a.wav", said)
    assert [(m.word, m.heard, m.cause) for m in result.missed] == [
        ("pleas", "please", "language model"),
        ("pond", "pound", "pronunciation"),
        ("goodbye", "", "audio"),
    ], result.text
    pleas, pond, goodbye = result.missed
    assert re.search(r'finds "please" [\d,]+ times as likely here. The sound cannot', pleas.reason)
    assert pond.phones.startswith("P AW N")
    assert f"pond = {pond.phones}" in result.add
    assert (goodbye.reason, goodbye.add) == ("The audio has no speech there.", [])


def test_a_script_has_the_words_and_every_phone(vosk_model, tmp_path):
    words = write(tmp_path / "words.txt", "Kubernetes\nSQL = sequel\nvitamin d\n")
    result = script(vosk_model, tmp_path / "recordings", add=words, minutes=3)
    text = (tmp_path / "recordings/script.txt").read_text()
    assert [text.count(word) for word in ("Kubernetes", "SQL", "vitamin d")] == [3, 3, 3]
    assert result.words == {"Kubernetes": 3, "SQL": 3, "vitamin d": 3}
    assert (result.phones, result.missing_phones) == (39, [])
    assert 2.9 < result.minutes <= 3 and 90 < len(text.split()) / 3 < 160
    assert all(re.fullmatch(r"[A-Zv][\w ,']+[.?]", line) for line in text.splitlines())


def test_adapt_reads_a_scripts_recordings_under_any_names(
    tiny_model, short_prompts, tmp_path, capsys
):
    sentences = [u for u in short_prompts if max(map(len, u.words)) > 3]  # not spelled letters
    prompts, out = {" ".join(u.words).lower(): u for u in sentences}, tmp_path / "recordings"
    text = write(tmp_path / "text.txt", "\n".join(prompts))
    lines = figures(capsys, "script", "--text", text, "--minutes", 1.5, tiny_model, out)["lines"]
    read = [line for line in lines if line in prompts]
    assert len(read) > 0.7 * len(lines)

    # Ann skips lines and reads one again, and her files' names are in no order. Bob has one take.
    clips = {
        f"New Recording {7 * n % 11}.wav": line for n, line in enumerate([*read[:20:2], read[0]])
    }
    (out / "ann").mkdir(), (out / "bob").mkdir()
    for name, line in clips.items():
        soundfile.write(out / "ann" / name, load_samples(prompts[line]), 16_000)
    soundfile.write(out / "ann/test.wav", np.random.default_rng(0).normal(0, 0.01, 16_000), 16_000)
    take = np.concatenate([np.pad(load_samples(prompts[line]), (0, 8000)) for line in read])
    soundfile.write(out / "bob/REC001.flac", take, 16_000)

    options = AdaptOptions(model=tiny_model, out=tmp_path / "new", data=out, nj=1)
    found = Survey(options, tmp_path).sets["--data"].found
    texts = {r.audio.source.rpartition("/")[2]: r.text for r in found.recordings}
    assert texts == {**clips, "REC001.flac": "\n".join(lines)}
    assert [entry.reason for entry in found.left_out] == ["says no line of script.txt"]
    assert found.speakers == 2
