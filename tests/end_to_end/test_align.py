"""`pronvar align` on a folder as MFA's users have them, made of Asterisk's prompts."""

from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from praatio import textgrid

from helpers import figures, pronvar, record, write
from pronvar.api.aligning import align
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import read_data_dir
from pronvar.io.textgrids import Interval, Tier, write_textgrid

pytestmark = pytest.mark.xdist_group("align")
TIERS = "words", "phones", "phones as said"


def joined(utterances, path):
    """Write the utterances as one recording, and return an interval for each."""
    samples = list(map(load_samples, utterances))
    soundfile.write(path, np.concatenate(samples).clip(-1, 1), 16000, "PCM_16")
    times = [0, *accumulate(len(part) / 16000 for part in samples)]
    return list(map(Interval, times, times[1:], (" ".join(u.words) for u in utterances)))


def entries(path, tier):
    return textgrid.openTextgrid(str(path), False).getTier(tier).entries


def assert_each_word_is_in_its_sentence(words, sentences):
    expected = [(word, s) for s in sentences for word in s.label.split()]
    assert [word.label for word in words] == [word for word, _ in expected]
    for word, (_, sentence) in zip(words, expected, strict=True):
        assert sentence.start - 0.15 < word.start < word.end < sentence.end + 0.15


@pytest.fixture(scope="module")
def prompts(small):
    return [u for u in read_data_dir(small / "train") if len(u.words) >= 6]


@pytest.fixture(scope="module")
def run(asterisk, prompts, tmp_path_factory):
    data = tmp_path_factory.mktemp("align") / "corpus"
    clips = data / "ann"
    record(prompts[:4], clips, typed=False)
    texts = [" ".join(u.words).capitalize() + "." for u in prompts[:4]]
    texts[1] = texts[1].replace(prompts[1].words[2].lower(), "zyzzx", 1)
    texts[2] = " ".join(prompts[-1].words)
    for u, text in zip(prompts, texts, strict=False):
        write(clips / f"{u.id}.lab", text)
    soundfile.write(data / "noise.wav", np.random.default_rng(0).normal(0, 0.05, 48000), 16000)
    write(data / "noise.lab", texts[0])
    soundfile.write(data / "fan.wav", np.random.default_rng(0).normal(0, 0.05, 16000 * 50), 16000)
    write(data / "fan.lab", " ".join(texts))
    soundfile.write(clips / "hiss.wav", np.random.default_rng(0).normal(0, 0.05, 48000), 16000)
    write(clips / "hiss.lab", "six")  # among a speaker's clips, it sounds like one long S
    turns = joined(prompts[4:7], data / "chat.wav")
    tiers = [Tier("Ann Lee", turns[::2]), Tier("Bob", turns[1:2])]
    write_textgrid(data / "chat.TextGrid", tiers, turns[-1].end)
    talk = joined([*prompts[7:14]] * 2, data / "talk.wav")  # a passage that is read twice
    assert talk[-1].end > 45
    write(data / "talk.txt", "\n".join(sentence.label for sentence in talk))
    groups = write(data.parent / "groups.txt", "ann,old\nAnn Lee,old\nBob,young\n")
    out = data.parent / "out"
    result = align(data, asterisk / "dict", out, rule="R -> 0", groups=groups, nj=1)
    return result, turns, talk


def test_a_clip_has_three_tiers_and_its_tokens(run, prompts):
    out, first = run[0].out, prompts[0]
    grid = textgrid.openTextgrid(str(out / f"ann/{first.id}.TextGrid"), False)
    assert grid.tierNames == TIERS
    assert grid.maxTimestamp == pytest.approx(len(load_samples(first)) / 16000)
    words, phones = (grid.getTier(name).entries for name in TIERS[:2])
    assert tuple(word.label for word in words) == first.words
    assert any(phone.label.endswith("1") for phone in phones)  # as the lexicon spells them
    tokens = pd.read_csv(out / "tokens.tsv", sep="\t").query(f"utt == 'ann-{first.id}'")
    assert tokens[["start", "end"]].to_numpy().tolist() == [[w.start, w.end] for w in words]
    assert len(" ".join(tokens["phone_confidences"]).split()) == len(phones)
    assert tokens["confidence"].between(0, 1).all()
    assert [rate.group for rate in run[0].rates][:2] == ["", "old"]


def test_noise_and_anothers_transcript_are_left_out(run, prompts):
    listed = pd.read_csv(run[0].out / "left_out.tsv", sep="\t")
    names = {path.rpartition("/")[2] for path in listed["path"]}
    assert names == {"noise.wav", "fan.wav", "hiss.wav", f"{prompts[2].id}.wav"}
    assert listed["reason"].str.startswith("does not fit its transcript").all()
    assert len(run[0].textgrids) == len(list(run[0].out.rglob("*.TextGrid"))) == 5


def test_a_word_outside_the_lexicon_is_spn_and_is_named(run, prompts):
    path = run[0].out / f"ann/{prompts[1].id}.TextGrid"
    word = entries(path, "words")[2]
    assert word.label == "ZYZZX" and word.end - word.start > 0.08
    assert (word.start, word.end, "spn") in map(tuple, entries(path, "phones"))
    assert (run[0].out / "oovs_found.txt").read_text() == "ZYZZX\n"


def test_the_tiers_of_a_textgrid_are_speakers(run):
    result, turns, _ = run
    for speaker, sentences in ("Ann_Lee", turns[::2]), ("Bob", turns[1:2]):
        words = entries(result.out / "chat.TextGrid", f"{speaker} - words")
        assert_each_word_is_in_its_sentence(words, sentences)


def test_a_long_recording_has_all_its_words_at_their_times(run):
    result, _, talk = run
    assert_each_word_is_in_its_sentence(entries(result.out / "talk.TextGrid", "words"), talk)


def test_a_vosk_model_aligns_alike(run, asterisk, tiny_model, prompts, tmp_path, capsys):
    clips, name = run[0].out.with_name("corpus") / "ann", f"{prompts[0].id}.TextGrid"
    result = figures(capsys, "align", clips, asterisk / "dict", tmp_path, "--model", tiny_model)
    assert {Path(entry["path"]).stem for entry in result["left_out"]} == {prompts[2].id, "hiss"}
    ours, theirs = (entries(folder / name, "words") for folder in (run[0].out / "ann", tmp_path))
    assert np.mean([abs(a.start - b.start) for a, b in zip(ours, theirs, strict=True)]) < 0.06


@pytest.mark.parametrize(
    ("entries", "out", "message"),
    [
        ("please p l i z\n", "out", "lacks most words of the transcripts"),
        (None, "out", "or write `cmudict`"),
        ("A AH\n", "data/out", "would be taken for transcripts"),
    ],
)
def test_bad_input_is_refused_before_any_work(prompts, tmp_path, capsys, entries, out, message):
    record(prompts[:1], tmp_path / "data")
    words = write(tmp_path / "words", entries) if entries else tmp_path / "english_us_arpa"
    assert pronvar("align", tmp_path / "data", words, tmp_path / out) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / out).exists()
