"""Vosk models of other shapes than the released one, with the vosk package as the judge."""

import math
import re
import shutil

import numpy as np
import pytest
import soundfile

import pronvar as api
from helpers import figures, make_static, pronvar, record, snapshot, write
from model_shapes import add_rescoring
from pronvar.acoustic.kaldi.layout import find_layout
from pronvar.adaptation.vosk import model_dir
from pronvar.adaptation.vosk.model_dir import VoskModel
from pronvar.adaptation.vosk_decoding import decode_with_vosk
from pronvar.adaptation.work_dir import SCRATCH
from pronvar.errors import InputError
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import fill_data_dir, read_data_dir

pytestmark = [pytest.mark.xdist_group("adapt"), pytest.mark.usefixtures("no_kaldi_programs")]
NEW_WORD = "konferens K AA N F ER AH N S\n"


@pytest.fixture
def model(tiny_model, tmp_path):
    return shutil.copytree(tiny_model, tmp_path / "model")


@pytest.fixture
def heard(small, tmp_path):
    """What a model hears in a few prompts that have both `conference` and `the`."""
    said = [u for u in read_data_dir(small / "train") if {"CONFERENCE", "THE"} <= set(u.words)]
    fill_data_dir(said[:3], tmp_path / "data")

    def hear(directory):
        found = decode_with_vosk(
            directory, tmp_path / "data", tmp_path / "heard" / directory.name, 1
        )
        return [word for words in found.hypotheses.values() for word in words]

    return hear


def with_new_word(model, *options):
    words, out = write(model.with_name("new"), NEW_WORD), model.with_name("out")
    assert pronvar("adapt", "--add", words, "--word-prob", 0.01, *options, model, out) == 0
    return out


def add_rnnlm(model):
    """A network that passes its input on. Vosk aborts on a word that has no row of features."""
    size = len((model / "graph/words.txt").read_text().splitlines())
    nodes = "input-node name=input dim=1\noutput-node name=output input=input objective=linear\n"
    write(model / "rnnlm/final.raw", f"<Nnet3> \n{nodes}\n<NumComponents> 0\n</Nnet3>\n")
    write(model / "rnnlm/feat_embedding.final.mat", "[ 0.1 ]\n")
    write(model / "rnnlm/word_feats.txt", "".join(f"{word}\t0 1\n" for word in range(size + 1)))
    symbols = f"--bos-symbol={size - 2}\n--eos-symbol={size - 1}\n--brk-symbol={size}\n"
    write(model / "rnnlm/special_symbol_opts.conf", symbols)
    return size


@pytest.mark.parametrize("shape", ["look-ahead", "static", "static and large"])
def test_a_model_that_rescores_keeps_its_ids_and_takes_a_new_word(model, heard, monkeypatch, shape):
    assert "the" in heard(shutil.copytree(model, model.with_name("plain")))
    add_rescoring(model, banned="the")
    if shape != "look-ahead":
        make_static(model)
    if shape == "static and large":
        monkeypatch.setattr(model_dir, "MOST_STATIC_NGRAMS", 10)
    before, after = heard(model), heard(out := with_new_word(model))
    assert "konferens" in after and after.count("the") <= before.count("the") < 2
    assert (out / "graph/HCLG.fst").exists() == (shape == "static")
    old, new = ((directory / "graph/words.txt").read_text() for directory in (model, out))
    assert new.startswith(old) and new.split()[-2] == "konferens"


def test_an_rnnlm_gets_a_row_for_a_new_word_after_its_own(model, heard):
    add_rescoring(model, banned="the")
    last_row = add_rnnlm(model)
    assert "konferens" in heard(out := with_new_word(model))
    assert (out / "graph/words.txt").read_text().split()[-2:] == ["konferens", str(last_row + 1)]
    assert (out / "rnnlm/word_feats.txt").read_text().endswith(f"\n{last_row + 1}\t0 1\n")


def test_a_static_graph_without_its_lm_needs_one(model, heard, capsys):
    make_static(model)
    assert (
        pronvar(
            "adapt", "--add", write(model.with_name("w"), NEW_WORD), model, model.with_name("o")
        )
        == 1
    )
    assert "with --lm ARPA" in capsys.readouterr().err
    words = [line.split()[0] for line in (model / "graph/words.txt").read_text().splitlines()[1:]]
    unigrams = "".join(
        f"{-math.log10(len(words)):.3f} {word}\n" for word in ["<s>", "</s>", *words]
    )
    arpa = f"\\data\\\nngram 1={len(words) + 2}\n\\1-grams:\n{unigrams}\\end\\\n"
    assert "konferens" in heard(with_new_word(model, "--lm", write(model.with_name("lm"), arpa)))


def test_a_static_graph_alone_gives_its_lexicon_and_is_retrained(model, small, tmp_path, capsys):
    """The voice is played much too fast, so that there is something to learn."""
    true = VoskModel(model).lexicon
    make_static(model)
    for name in "graph/phones/align_lexicon.txt", "graph/phones.txt":
        (model / name).unlink()
    read = VoskModel(model, may_keep_graph=True)
    assert read.lexicon.keys() == true.keys()
    assert [v.phones for v in read.lexicon["please"]] == [("P", "L", "IY", "Z")]
    assert all(len(read.lexicon[word]) == len(true[word]) for word in true)
    assert read.language_model.probability("the") > 10 * read.language_model.probability("cajun")
    given = write(tmp_path / "given", "please p l i z\nkonferens p i l\n")
    assert VoskModel(model, given, may_keep_graph=True).lexicon["z"][0].phones[-1] == "i"

    prompts = [u for u in read_data_dir(small / "train") if len(u.words) <= 9]
    record([u for n, u in enumerate(prompts) if n % 4][:36], tmp_path / "speech", 1.5)
    record(prompts[::8], tmp_path / "test", 1.5)
    options = "--data", tmp_path / "speech", "--test-data", tmp_path / "test", "--nj", 1
    out = tmp_path / "out"
    assert pronvar("adapt", *options, model, out) == 1
    assert "Only --retrain needs neither" in capsys.readouterr().err
    result = figures(capsys, "adapt", "--retrain", "--full-gain", *options, model, out)
    assert result["wer"]["after"] < 0.8 * result["wer"]["before"]
    assert result["missed"] and not result["why"] and "--add" not in result["verdict"]
    before, after = snapshot(model), snapshot(out)
    assert [name for name in before if before[name] != after[name]] == ["am/final.mdl"]
    assert not (out / "adaptation/G.fst").exists()


def test_a_zip_file_without_word_boundaries_and_with_a_stale_phone_table(model, capsys):
    (model / "graph/phones/word_boundary.int").unlink()
    write(model / "graph/phones.txt", "<eps> 0\nsp 1\na_B 2\n")
    archive = shutil.make_archive(model.with_name("m"), "zip", model.parent, "model")
    words, before = write(model.with_name("new"), "pleas = please\n"), snapshot(model.parent)
    found = figures(capsys, "adapt", "--dry-run", "--add", words, archive, model.with_name("out"))
    assert found["words"] == {"pleas": ["P L IY Z"]} and snapshot(model.parent) == before
    assert pronvar("adapt", "--add", words, archive, model.with_name("out")) == 0
    assert "does not list the model's 166 phones, and is ignored" in capsys.readouterr().err
    assert "pleas" in VoskModel(model.with_name("out")).lexicon


def test_the_self_loop_scale_of_a_graph_is_kept(model, tmp_path):
    old = VoskModel(model)
    old._shipped._graph.loop_scale = 0.1
    (tmp_path / "scaled").mkdir()
    old.write(old.lexicon, old.language_model, tmp_path / "scaled")
    new = VoskModel(tmp_path / "scaled")
    assert new._shipped.loop_scale == 0.1 and dict(new.lexicon) == dict(old.lexicon)


def test_the_files_win_that_vosk_takes(model):
    for name in "final.mdl", "conf/mfcc_hires.conf", "conf/online_pitch.conf", "graph/HCLG.fst":
        write(model / name, "")
    files = {
        name: str(path.relative_to(model)) for name, path in find_layout(model, {}).files.items()
    }
    assert (files["final.mdl"], files["features.conf"]) == ("am/final.mdl", "conf/mfcc.conf")
    assert "HCLG.fst" in files and not files.keys() & {"HCLr.fst", "pitch.conf"}


def test_a_long_recording_a_foreign_transcript_and_unsure_words(tiny_model, small, tmp_path, capfd):
    prompts = [u for u in read_data_dir(small / "train") if "CONFERENCE" not in u.words]
    long, clips = prompts[:45], [u for u in prompts[45:] if len(u.words) > 5][:6]
    cues = [" ".join(u.words).capitalize() for u in long]
    cues[5], cues[20] = cues[5].replace(" ", " strawberry ", 1), "Nobody ever said such a thing"
    subtitles = "".join(
        f"{n}\n00:00:01,000 --> 00:00:02,000\n{cue}\n\n" for n, cue in enumerate(cues)
    )
    soundfile.write(
        write(tmp_path / "rec/talk.srt", subtitles).with_suffix(".flac"),
        np.concatenate([np.pad(load_samples(u), 4000) for u in long]),
        16000,
    )
    for number, u in enumerate(clips):
        words = " ".join((u if number else long[0]).words)
        path = write(tmp_path / f"rec/clip{number}.txt", f"Operator: {words} [beep]")
        soundfile.write(path.with_suffix(".wav"), load_samples(u), 16000)
    seen, out = [], tmp_path / "out"
    result = api.adapt(
        tiny_model,
        out,
        data=tmp_path / "rec",
        penalty=0,
        nj=1,
        keep_work=True,
        progress=seen.append,
    )
    assert tuple(capfd.readouterr()) == ("", "")
    assert any("7 recordings" in event.message and "assumed" in event.message for event in seen)
    assert [skipped.path for skipped in result.left_out] == [str(tmp_path / "rec/clip0.wav")]
    names = "evidence/train/data", "dev", "test"
    used = [u for name in names for u in read_data_dir(tmp_path / "out.work" / SCRATCH / name)]
    kept = [word for u in used if u.id.startswith("talk") for word in u.words]
    assert len(kept) > 0.85 * sum(len(u.words) for u in long)
    assert not {"strawberry", "nobody", "thing"} & set(kept)
    assert re.search(r"talk.flac agrees least, in [6-9]\d% of its length", result.verdict)
    assert {u.words for u in used if u.id.startswith("clip")} == {
        tuple(map(str.lower, u.words)) for u in clips[1:]
    }
    assert (result.report / "verdict.txt").read_text() == result.verdict + "\n"
    assert not any(path.is_symlink() for path in tmp_path.rglob("*"))


@pytest.mark.parametrize(("option", "shift", "rate"), [("data", 1, 16000), ("test_data", 0, 8000)])
def test_transcripts_that_do_not_fit_stop_the_run(
    tiny_model, short_prompts, tmp_path, option, shift, rate
):
    for number, u in enumerate(short_prompts[:10]):
        path = write(tmp_path / f"rec/{number}.txt", " ".join(short_prompts[number + shift].words))
        soundfile.write(path.with_suffix(".wav"), load_samples(u), rate)
    words = write(tmp_path / "words.txt", NEW_WORD)
    with pytest.raises(InputError, match="out of step" if shift else "at about 16,000 Hz"):
        api.adapt(tiny_model, tmp_path / "out", add=words, nj=1, **{option: tmp_path / "rec"})
    assert not (tmp_path / "out").exists()
