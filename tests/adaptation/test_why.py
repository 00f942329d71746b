"""The parts of `pronvar why` that need no model."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from helpers import pronvar, write
from pronvar.adaptation.vosk.language_model import LanguageModel
from pronvar.adaptation.why.audio_faults import AudioFaults
from pronvar.adaptation.why.sentence_scores import Boost, lm_score
from pronvar.lm.backoff_fst import BackoffFst
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.lm.ngram_table import NgramTable
from pronvar.report.templates import _ENVIRONMENT
from pronvar.results import MissedWord

NOISE = np.random.default_rng(0).laplace(0, 0.03, (2, 32_000)).astype(np.float32)
BURST = NOISE[0] * np.repeat([0.001, 1, 1, 0.001], 8000).astype(np.float32)  # from 0.5 to 1.5 s


@pytest.mark.parametrize(
    ("samples", "start", "end", "problem"),
    [
        (BURST, 0.6, 1.0, None),
        (BURST, 1.6, 1.9, "has no speech there"),
        ((40 * BURST).clip(-1, 1), 0.6, 1.0, "is clipped"),
        (BURST + NOISE[1] / 2, 0.6, 1.0, "is noisy"),
        (resample_poly(resample_poly(BURST, 1, 2), 2, 1), 0.6, 1.0, "is narrow band"),
        (BURST[:16_000], 0.6, 1.0, "is too short: it ends within"),
        (BURST[12_000:], 0.0, 0.3, "is too short: it starts within"),
    ],
)
def test_each_fault_of_the_audio_is_named(samples, start, end, problem):
    fault = AudioFaults(samples, 16_000).of_word(start, end)
    assert fault.problem.startswith(problem) if problem else fault is None


def test_a_narrow_band_is_no_fault_for_a_telephone_model():
    narrow = resample_poly(resample_poly(BURST, 1, 2), 2, 1)
    assert AudioFaults(narrow, 16_000).of_recording()
    assert not AudioFaults(narrow, 8000).of_recording()


def test_a_boost_scores_as_the_model_that_add_would_build():
    text = [s.split() for s in ["a b c", "b c d", "a c", "d a b", "c c a"] * 4 + ["e"]]
    names = ["<eps>", *"abcde"]
    model = train_kneser_ney(text, 2, names[1:])
    graph = NgramTable.from_graph(BackoffFst.from_model(model, names)).graph()
    lm = LanguageModel(graph, dict(enumerate(names)))
    for entry, boost in (["new"], Boost(0.1, {"new"})), (["a", "e"], Boost(0.05, (), {("a", "e")})):
        words, built = ["a", entry[-1]], lm.with_entries([entry], boost.probability)
        assert lm_score(lm, words, False, boost) > lm_score(lm, words, False) + 1
        assert lm_score(lm, words, False, boost) == pytest.approx(lm_score(built, words, False))


def test_the_reports_table_escapes_the_words():
    missed = MissedWord("<b>", "utt", 0.0, "", "", "vocabulary", "It is new.", "Add it.")
    table = _ENVIRONMENT.get_template("why.html").module.why_table([missed])
    assert "<td>&lt;b&gt;</td><td>(nothing)</td><td>vocabulary</td>" in table


def test_a_mistyped_path_is_not_taken_for_the_words(tmp_path, capsys):
    assert pronvar("why", tmp_path, write(tmp_path / "a.wav", ""), "a.txt") == 1
    assert "a.txt: does not exist" in capsys.readouterr().err
