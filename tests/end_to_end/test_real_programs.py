"""Our lexicon in real Kaldi and in the Montreal Forced Aligner, on the first run's data dirs."""

import re
from typing import NamedTuple

import pandas as pd
import pytest
from praatio.textgrid import openTextgrid

from helpers import ROOT, pronvar, record, shell, write
from pronvar import Variant, read_lexicon, write_dict_dir
from pronvar.io.data_dir import fill_data_dir, read_data_dir
from pronvar.pipeline.steps.graphs import make_lm
from real_kaldi import KaldiRecipe

pytestmark = pytest.mark.xdist_group("real programs")
# The user's dictionary is wrong about these words, so what the speaker says must be learned.
WRONG = {"PRESS": "B L AO1 SH", "PLEASE": "B R OW1 Z", "MESSAGE": "N UW1 SH IH0 K"}
MFA_TRAINING = """training:
  - monophone: {num_iterations: 20, max_gaussians: 400}
  - lda: {num_iterations: 5, num_leaves: 200, max_gaussians: 400}
  - sat: {num_iterations: 5, num_leaves: 200, max_gaussians: 400}
"""


class DropIn(NamedTuple):
    recipe: KaldiRecipe
    printed: str


def with_wrong_words(data, most):
    return [u for u in read_data_dir(data) if WRONG.keys() & u.words and len(u.words) < 20][:most]


@pytest.fixture(scope="module")
def dropped_in(kaldi_programs, tmp_path_factory):
    """Kaldi trains a GMM, and learn_lexicon.sh mends the dict dir `wrong` with it, as `learned`."""
    work = tmp_path_factory.mktemp("kaldi")
    script, data = ROOT / "local/prepare_asterisk.py", work / "data"
    shell("pronvar-python", script, "--first-run", "--downloads", ROOT / "downloads", data)
    (recipe := KaldiRecipe(work, kaldi_programs)).train(data / "dict")
    wrong = {word: [Variant(tuple(phones.split()))] for word, phones in WRONG.items()}
    write_dict_dir(read_lexicon(data / "dict").updated(wrong), work / "wrong")
    for name, most in ("train", 30), ("dev", 12), ("test", 12):
        fill_data_dir(with_wrong_words(data / name, most), work / name)
    write(work / "quick.conf", "max_rounds=0\n")
    options = "--nj 1 --kaldi-model exp/mono --stages soft --silence-probs true --config quick.conf"
    options += " --dev-data dev --test-data test train wrong learned"
    script = ROOT / "steps_pron/learn_lexicon.sh"
    return DropIn(recipe, shell(script, *options.split(), cwd=work, PATH=kaldi_programs).stdout)


def learned_forms(work):
    lexicon = read_lexicon(work / "learned")
    return {w: {" ".join(v.phones) for v in lexicon[w] if v.origin != "base"} for w in WRONG}


def test_kaldi_decodes_better_with_our_lexicon_and_takes_its_variants(dropped_in):
    recipe, work = dropped_in.recipe, dropped_in.recipe.directory
    make_lm(work / "lm", work / "data/train/text", work / "wrong")
    arpa, features = "lm/lm.arpa", recipe.make_features("test")
    before, _, _ = recipe.decode(work / "wrong", arpa, features, "lang_wrong")
    after, words, phones = recipe.decode(work / "learned", arpa, features, "lang_learned")
    assert after < 30 and after < before - 3
    for name in "words.txt", "phones.txt":  # so the user's G.fst and model still serve
        assert (work / "lang_learned" / name).read_text() == (work / "lang" / name).read_text()
    for word, forms in learned_forms(work).items():
        heard = [phones[utt] for utt in words if word in words[utt].split()]
        by_variant = [said for said in heard if any(form in said for form in forms)]
        assert len(by_variant) >= max(5, 0.9 * len(heard))


def test_the_verdict_has_one_baseline_kaldis_row_and_the_models_training_speech(dropped_in):
    printed = dropped_in.printed
    assert "by Kaldi's programs" in printed
    ((before, after),) = re.findall(r"WER (\S+) before and (\S+) after", printed)
    table = dict(re.findall(r"^  (\S.*?)  +(\d+\.\d\d)\b", printed, re.M))
    stock = table.pop("Kaldi's stock probabilities")
    assert table == {"Your lexicon": before, "--method auto": after}
    assert float(after) < min(float(before), float(stock))
    assert "falls from" not in printed
    (warning,) = re.findall("the acoustic model was trained on (.*)", printed)
    assert warning.startswith("30 of the training set's 30 utterances (its logs name data/train)")


@pytest.fixture(scope="module")
def by_mfa(dropped_in, mfa_programs):
    """MFA trains on the short prompts, and aligns others with the learned dictionary."""
    work = dropped_in.recipe.directory
    short = [u for u in read_data_dir(work / "data/train") if len(u.words) < 12]
    record(short, work / "corpus/allison")  # at 16 kHz, so that nobody resamples
    record(with_wrong_words(work / "data/test", 20), work / "new/allison")
    for name, source in ("base", "data/dict"), ("learned", "learned"):
        assert pronvar("convert", "--to", "mfa", work / source, work / f"{name}.dict") == 0
    write(work / "training.yaml", MFA_TRAINING)
    # librosa compiles functions that MFA never calls, which takes half the time unoptimized.
    variables = {"NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(work / "numba"), "OMP_NUM_THREADS": "1"}
    variables |= {"PATH": mfa_programs, "MFA_ROOT_DIR": str(work / "mfa")}
    for command in (
        "train --config_path training.yaml corpus base.dict model.zip",
        "align new learned.dict model.zip aligned --beam 100 --retry_beam 400",
    ):
        shell("mfa", *command.split(), "--num_jobs", 1, "--no_use_mp", cwd=work, **variables)
    files = work / "aligned", work / "learned", work / "mfa_tokens.tsv"
    assert pronvar("import", "--textgrids", *files) == 0
    return pd.read_csv(files[-1], sep="\t")


def test_mfa_aligns_with_our_dictionary_and_takes_its_variants(dropped_in, by_mfa):
    work = dropped_in.recipe.directory
    said = {u.id: list(u.words) for u in with_wrong_words(work / "data/test", 20)}
    assert by_mfa.groupby("utt")["word"].agg(list).to_dict() == said
    variants = pd.read_csv(work / "learned/variants.tsv", sep="\t", skiprows=1)
    joined = by_mfa.merge(variants, on=["word", "phones"], validate="many_to_one")
    assert len(joined) == len(by_mfa)
    mended = joined[joined["word"].isin(WRONG)]
    assert len(mended) >= 20 and (mended["origin"] != "base").mean() > 0.9


def test_align_agrees_with_mfa_given_the_model_that_mfa_trained(dropped_in, by_mfa):
    work = dropped_in.recipe.directory
    shell("pronvar", "align", "--nj", 1, "--model", "model.zip", "new", "learned", "ours", cwd=work)
    ours = pd.read_csv(work / "ours/tokens.tsv", sep="\t")
    assert list(ours["word"]) == list(by_mfa["word"])
    apart = (ours[["start", "end"]] - by_mfa[["start", "end"]]).abs().to_numpy()
    assert apart.mean() < 0.02 and (apart < 0.025).mean() > 0.8
    assert (ours["dictionary_phones"] == by_mfa["phones"]).mean() > 0.85
    for theirs in (work / "aligned").rglob("*.TextGrid"):
        paths = theirs, work / "ours" / theirs.relative_to(work / "aligned")
        a, b = (openTextgrid(str(path), False).getTier("words").entries for path in paths)
        assert [word.label for word in a] == [word.label.lower() for word in b]
