import json
import shutil

import numpy as np
import pytest
import soundfile

from helpers import copied_model, write
from kaldi_models import TinyHmms, gmm_text, matrix_text, unit_gaussians
from pronvar.acoustic.kaldi import features
from pronvar.acoustic.kaldi.options import Options
from pronvar.acoustic.kaldi.scoring import KaldiScorer
from pronvar.errors import InputError
from pronvar.io.data_dir import Audio, Utterance

HMMS = TinyHmms("A B", positions=False)
pytestmark = pytest.mark.usefixtures("no_kaldi_programs")


def copied(tmp_path, meta, lda, means):
    """A model as MFA exports it. Its final.mdl, which is for adapted features, has other means."""
    model = HMMS.write(tmp_path / "in/model", gmm_text(unit_gaussians(means + 1)))
    write(model / "final.alimdl", HMMS.transitions_text() + gmm_text(unit_gaussians(means)))
    write(model / "lda.mat", matrix_text(lda))
    write(model / "meta.json", meta)
    archive = shutil.make_archive(tmp_path / "english", "zip", tmp_path / "in")
    return copied_model(tmp_path / archive, write(tmp_path / "dict", "x\tA B\n"), tmp_path / "work")


@pytest.mark.parametrize("pitch", [False, True])
def test_the_features_are_those_of_meta_json(tmp_path, pitch):
    random, settings = np.random.default_rng(0), {"num_coefficients": 5, "snip_edges": False}
    lda, means = random.normal(0, 0.02, (2, 49 if pitch else 35)), random.normal(size=(28, 2))
    meta = json.dumps({"features": settings | {"use_pitch": pitch, "use_voicing": pitch}})
    model = copied(tmp_path, meta, lda, means)
    samples = (3000 * np.sin(np.arange(4000) / 15) + random.normal(0, 300, 4000)).astype(np.int16)
    soundfile.write(tmp_path / "u.wav", samples, 16000)
    utterance = Utterance("u", "s", (), Audio("u", str(tmp_path / "u.wav")))
    ((_, scores),) = KaldiScorer(model, {})([[utterance]])

    def options(text):
        return Options(write(tmp_path / "conf", f"--snip-edges=false {text}"))

    mfcc = options("--num-ceps=5 --use-energy=false --high-freq=7800")
    x = features.spectral_features("mfcc", mfcc, samples.astype(np.float32))
    x -= x.mean(axis=0)
    if pitch:  # whose mean stays
        f0 = options("--max-f0=800 --add-delta-pitch=false")
        x = np.hstack([x, features.pitch_features(f0, samples.astype(np.float32))])
    padded = np.pad(x, ((3, 3), (0, 0)), "edge")
    inputs = np.hstack([padded[at : at + len(x)] for at in range(7)]) @ lda.T
    expected = -0.5 * ((inputs[:, None] - means) ** 2).sum(axis=2) - np.log(2 * np.pi)
    assert scores == pytest.approx(0.1 * expected, abs=1e-3)


@pytest.mark.parametrize(
    ("meta", "message"),
    [
        ('{"features": ', "does not give an MFA model's `features`"),
        ('{"features": {"frame_shift": "10 ms"}}', "gives frame_shift as '10 ms'"),
    ],
)
def test_a_damaged_meta_json_is_named(tmp_path, meta, message):
    with pytest.raises(InputError, match=f"meta.json: {message}"):
        copied(tmp_path, meta, np.ones((2, 91)), np.ones((28, 2)))
