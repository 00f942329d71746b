"""`pronvar adapt` on the released chain model, judged by the vosk package."""

import gzip
import json
import math
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile
from playwright.sync_api import sync_playwright

from helpers import pronvar, shell, snapshot, wer_rows, write
from pronvar import read_lexicon
from pronvar.adaptation.vosk.model_dir import VoskModel, write_symbols
from pronvar.adaptation.vosk_decoding import decode_with_vosk
from pronvar.adaptation.work_dir import SCRATCH
from pronvar.io.audio import load_samples
from pronvar.io.data_dir import fill_data_dir, read_data_dir
from pronvar.lexicon.model import EdgeSilence, SilenceProbs, Variant

pytestmark = [
    pytest.mark.xdist_group("adapt"),
    pytest.mark.usefixtures("no_kaldi_programs"),
]
WITH_GRAMMAR = """
import json, sys, vosk, wave
recognizer = vosk.KaldiRecognizer(vosk.Model(sys.argv[1]), 16000, sys.argv[2])
recognizer.SetWords(True)
recognizer.AcceptWaveform(wave.open(sys.argv[3]).readframes(10**9))
print(recognizer.FinalResult())
"""


@pytest.fixture(scope="module")
def prompts(small):
    """Short ones. The model has no word `konferens`, which stands for `conference` in them."""
    short_utts = [u for u in read_data_dir(small / "train") if len(u.words) <= 7]
    respelled = [
        u._replace(words=" ".join(u.words).lower().replace("conference", "konferens").split())
        for u in short_utts
    ]
    return sorted(respelled, key=lambda u: "konferens" not in u.words)[:12]


def test_a_folder_of_recordings_gives_a_model_that_hears_a_new_word(tiny_model, prompts, tmp_path):
    for utterance in prompts:
        path = write(
            tmp_path / f"speech/{utterance.id}.txt", " ".join(utterance.words).title() + "."
        )
        soundfile.write(path.with_suffix(".wav"), load_samples(utterance), 16000, "PCM_16")
    write(path, path.read_text() + " Xyzzyx!")
    write(tmp_path / "words.txt", "Konferens\nzorblax Z AO1 R B L AE2 K S\n")
    before, out = snapshot(tiny_model), tmp_path / "adapted"
    options = "--data speech --add words.txt --word-prob 0.5 --max-growth 1.2 --penalty 0 --nj 1"
    done = shell("pronvar", "adapt", "--keep-work", *options.split(), tiny_model, out, cwd=tmp_path)
    report = tmp_path / "adapted.report"
    printed = done.stdout
    assert "not added to the model unless" in done.stderr and "report.html" in printed
    assert snapshot(tiny_model) == before
    assert "(chosen by its audio)" in printed and "zorblax: added: Z AO R B L AE K S" in printed
    assert (report / "unmatched_words.txt").read_text().split().count("xyzzyx") == 1
    changes = (report / "changes.txt").read_text().splitlines()[2:]
    assert [line.split()[:2] for line in changes] == [["add", "konferens"], ["add", "zorblax"]]
    assert "so none were added" in printed
    assert "--retrain trains it too" in printed
    assert printed.startswith("Too little speech to tell. A sure answer takes about ")
    assert (out / "am/final.mdl").read_bytes() == before["am/final.mdl"]

    heard = decode_with_vosk(
        out, tmp_path / "adapted.work" / SCRATCH / "test", tmp_path / "heard", 1
    ).score
    assert wer_rows(printed)["+ words"] == [round(heard.wer, 2)]
    assert "konferens" in (tmp_path / "heard/hyp.txt").read_text()
    assert f"{heard.wer:.2f} after" in (report / "report.html").read_text()


def test_the_released_model_takes_a_new_word_and_still_takes_a_grammar(
    vosk_model, prompts, tmp_path
):
    first, out = prompts[0], tmp_path / "out"
    words = write(tmp_path / "words.txt", "konferens = conference\nzorblax Z AO1 R B L AE2 K S\n")
    assert pronvar("adapt", "--add", words, vosk_model, out) == 0
    soundfile.write(audio := tmp_path / "first.wav", load_samples(first), 16000, "PCM_16")
    grammar = json.dumps([" ".join(first.words), "zorblax", "[unk]"])
    found = json.loads(shell(sys.executable, "-c", WITH_GRAMMAR, out, grammar, audio).stdout)
    assert [word["word"] for word in found["result"]] == first.words


def products(variants):
    rows = sorted((v.phones, v.weight, *v.silence) for v in variants)
    return [x for _, weight, after, a, b in rows for x in (after, weight * a, weight * b)]


def test_weights_and_silence_probabilities_survive_and_a_penalty_goes_into_the_lm(
    shipped, tmp_path
):
    plain = SilenceProbs(0.2, 1.0, 1.0)
    words = {
        w: [v._replace(silence=plain) for v in shipped.lexicon[w]]
        for w in list(shipped.lexicon)[::300]
    }
    words["to"] = [Variant(("T", "UW"), 0.025, silence=SilenceProbs(0.6, 2.0, 0.5))]
    words["to"] += [Variant(("T", "AH"), 1.0, silence=SilenceProbs(0.05, 0.7, 1.1))]
    words["two"] = [Variant(("T", "UW"), 1.0, silence=plain)]
    words |= {w: [v._replace(silence=plain) for v in shipped.lexicon[w]] for w in ("[unk]", "a")}
    edges = EdgeSilence(0.9, 2.0, 0.3, 0.2)
    (tmp_path / "model").mkdir()
    lexicon = replace(shipped.lexicon, entries=words, edge_silence=edges)
    shipped.write(lexicon, shipped.language_model, tmp_path / "model", 1.5)
    before, after = (
        m.language_model.probability("two") for m in (shipped, VoskModel(tmp_path / "model"))
    )
    assert after == pytest.approx(before * math.exp(-1.5), rel=1e-3)
    write_symbols(tmp_path / "model/graph/phones.txt", shipped.phone_names)
    assert pronvar("convert", "--to", "dict", tmp_path / "model", tmp_path / "dict") == 0
    read = read_lexicon(tmp_path / "dict")
    assert read.edge_silence == edges
    assert read.keys() == words.keys()
    # A graph keeps only the product of a weight and its factors.
    for word, variants in words.items():
        assert products(read[word]) == pytest.approx(products(variants), rel=0.01)


@pytest.fixture(scope="module")
def with_text(vosk_model, small, tmp_path_factory):
    """The result of a run whose text has like sentences, and none of those that are heard."""
    tmp_path = tmp_path_factory.mktemp("with_text")
    prompts = [u for u in read_data_dir(small / "train") if len(u.words) > 3]
    test = prompts[::6]
    text = "".join(f"{' '.join(u.words).capitalize()}.\n" for u in prompts if u not in test)
    write(tmp_path / "text.gz", gzip.compress(text.encode()))
    fill_data_dir(test, tmp_path / "test")
    options = "--text", tmp_path / "text.gz", "--test-data", tmp_path / "test", "--nj", 1
    return json.loads(
        shell("pronvar", "adapt", "--json", *options, vosk_model, tmp_path / "out").stdout
    )


def mended_sentences(result):
    return [s["said"] for s in result["sentences"] if s["before"] != s["said"] == s["after"]]


def test_text_alone_mends_a_sentence(with_text):
    result = with_text
    assert [level["name"] for level in result["levels"] if level["changed"]] == ["text"]
    assert result["wer"]["after"] < 0.8 * result["wer"]["before"]
    assert mended_sentences(result)


@pytest.mark.needs("chromium")
def test_the_report_shows_the_mended_sentence(with_text):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, errors = browser.new_page(viewport={"width": 360, "height": 740}), []
        page.on("pageerror", errors.append)
        page.goto(Path(with_text["report"], "report.html").as_uri())
        assert "+ text" in page.inner_text("header #levels") and page.locator("header svg").count()
        assert mended_sentences(with_text)[0] in page.inner_text("#better")
        assert page.locator("#better audio").count() == page.locator("#better dl").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360 and not errors
