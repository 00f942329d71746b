"""`auto` on a tiny GMM system, with features drawn from the forms that a test plants."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, dict_dir, shell, snapshot, weights, write
from kaldi_models import TinyHmms, gmm_text, matrix_text, unit_gaussians
from pronvar import read_lexicon
from pronvar.io.ark import write_ark
from pronvar.io.data_dir import read_data_dir, write_text
from pronvar.pipeline.holding_out import NO_SPLIT, hold_out_dev

PHONES = "ABCDEFGH"
BASE = {"TARGET": "ABC", "RIVAL": "ABD", "COMMON": "EBC", "THIEF": "FG", "VICTIM": "FH"}
# TARGET mostly sounds like the rarer RIVAL. The trees expect little of that, since COMMON keeps its
# C in the same context: only counts of TARGET's own audio give the variant enough weight.
# THIEF has four forms, so scaling the best to 1 lets it take all the tokens of VICTIM, although
# that says F H twice as often: only training on errors lowers the weight again.
SAID = [
    *[("TARGET", "ABD")] * 96,
    *[("TARGET", "ABC")] * 24,
    *[("RIVAL", "ABD")] * 36,
    *[("COMMON", "EBC")] * 604,
    *[("THIEF", form) for form in ("FG", "FH", "FA", "FE")] * 40,
    *[("VICTIM", "FH")] * 80,
]


def write_system(recipe, **more_sets):
    random, tiny = np.random.default_rng(0), TinyHmms(" ".join(PHONES))
    centres = dict(zip(["S", *PHONES], 12 * np.eye(9), strict=True))
    means = np.array([centres[tiny.names[u][0]] + random.normal(0, 1, 9) for u, *_ in tiny.pdfs])
    tiny.write(recipe / "ali", gmm_text(unit_gaussians(means)))
    write(recipe / "ali/final.mat", matrix_text(np.eye(9)))
    write(recipe / "ali/splice_opts", "--left-context=0 --right-context=0\n")
    write(recipe / "ali/cmvn_opts", "--norm-means=false\n")
    (recipe / "lang").mkdir()
    (recipe / "ali/phones.txt").rename(recipe / "lang/phones.txt")
    entries = "".join(f"{word} {' '.join(form)}\n" for word, form in BASE.items())
    dict_dir(recipe / "dict", entries, "\n".join(PHONES) + "\n")
    for name, said in {"train": SAID, "dev": SAID, "test": SAID, **more_sets}.items():
        text, speakers, features = "", "", []
        for number, chosen in enumerate(random.permutation(len(said)).reshape(-1, 5)):
            words, forms = zip(*(said[i] for i in chosen), strict=True)
            units = [1, *(unit for form in forms for unit in tiny.units(form)), 1]
            pdfs = np.repeat(np.concatenate(tiny.pdfs_in_context(units)), 2)
            utt = f"{name}{number:03}"
            features.append((utt, random.normal(means[pdfs]).astype(np.float32)))
            text += f"{utt} {' '.join(words)}\n"
            speakers += f"{utt} {name}{number // 20}\n"
        data = write(recipe / name / "text", text).parent
        write(data / "utt2spk", speakers)
        write_ark(features, recipe / f"{name}.ark", data / "feats.scp", recipe / f"{name}.ark")


@pytest.mark.usefixtures("no_kaldi_programs")
def test_auto_recovers_a_planted_variant_and_each_stage_lowers_held_out_wer(tmp_path):
    write_system(tmp_path)
    inputs = [snapshot(tmp_path / name) for name in ("ali", "dict", "train")]
    write(tmp_path / "quick.conf", "max_rounds=1\n")
    options = "--nj 1 --ali-dir ali --lang lang --dev-data dev --test-data test --config quick.conf"
    options += " --max-growth inf"
    script = ROOT / "steps_pron/learn_lexicon.sh"
    printed = shell(script, *options.split(), "train", "dict", "out", cwd=tmp_path).stdout
    assert weights(read_lexicon(tmp_path / "out"), "TARGET")["A B D"] > 0.5

    tried = (tmp_path / "exp/pronvar/train/auto/chosen/verdict.txt").read_text()
    wer = {name: float(x) for name, x in re.findall(r"^  (\w+) +([\d.]+)", tried, re.M)}
    assert wer["soft"] < wer["baseline"] - 1
    assert wer["trained"] < wer["soft"] - 2
    # 7.6% must remain: RIVAL's 36 tokens, and the 40 of THIEF that sound like VICTIM.
    verdict = tmp_path / "exp/pronvar/train/verdict"
    test = pd.read_csv(verdict / "results.tsv", sep="\t").query("set == 'test'")
    before, after = test["wer"]
    assert before > 13 and after < 9
    assert f"Better. WER {before:.2f} before and {after:.2f} after" in printed
    assert "1,000 words of 10 speakers, of whom none spoke" in printed and "flatters" not in printed
    assert f"from {before:.2f}% to {after:.2f}%" in (verdict / "report.html").read_text()
    assert "WER against search time" in (verdict / "report.html").read_text()
    assert [snapshot(tmp_path / name) for name in ("ali", "dict", "train")] == inputs


@pytest.mark.usefixtures("no_kaldi_programs")
def test_keep_data_groups_and_a_new_word(tmp_path):
    """The speakers to keep say RIVAL often, so a strong TARGET variant would take their words."""
    write_system(tmp_path, keep=[*[("RIVAL", "ABD")] * 300, *[("COMMON", "EBC")] * 700])
    spellings = "".join(f"{a}{b}{c} {a} {b} {c}\n" for a, b, c in product("CEH", repeat=3))
    lexicon = (tmp_path / "dict/lexicon.txt").read_text().replace("COMMON E B C\n", "")
    write(tmp_path / "dict/lexicon.txt", lexicon + spellings)
    for name in "train", "dev", "test", "keep":
        write(path := tmp_path / name / "text", path.read_text().replace("COMMON", "ECC"))
    write(path := tmp_path / "dict/lexicon.txt", path.read_text().replace("ECC E C C\n", ""))
    groups = (
        f"{name}{n},{'old' if n % 2 else 'young'}\n"
        for name in ("train", "test")
        for n in range(10)
    )
    write(tmp_path / "groups.csv", "".join(groups))
    write(tmp_path / "quick.conf", "max_rounds=1\n")
    options = "--nj 1 --ali-dir ali --lang lang --dev-data dev --test-data test --config quick.conf"
    options += " --max-growth inf --keep-data keep --new-words true"
    options += " --groups groups.csv --group-lexica true"
    script = ROOT / "steps_pron/learn_lexicon.sh"
    printed = shell(script, *options.split(), "train", "dict", "out", cwd=tmp_path).stdout

    learned, verdict = read_lexicon(tmp_path / "out"), tmp_path / "exp/pronvar/train/verdict"
    assert weights(learned, "ECC")["E B C"] == 1  # not as it is spelled
    assert (
        "build G.fst again" in printed and "add ECC" in (tmp_path / "out/changes.txt").read_text()
    )
    assert re.search(r"refused .*soft.*: too much harm", printed)
    kept = pd.read_csv(verdict / "keep.tsv", sep="\t").iloc[-1]
    assert kept.wer <= 1.03 * kept.before and f"--keep-data, {kept.words} words" in printed
    by_group = pd.read_csv(verdict / "groups.tsv", sep="\t").query("condition == 'auto'")
    assert list(by_group.group) == ["old", "young"] and list(by_group.words) == [500, 500]
    assert (by_group.wer < by_group.before).all()
    assert "speech to keep" in (verdict / "report.html").read_text()
    assert read_lexicon(verdict / "groups/old").keys() == learned.keys()


@pytest.mark.usefixtures("no_kaldi_programs")
def test_held_out_speakers_teach_neither_silences_nor_new_words(tmp_path):
    write_system(tmp_path)
    spellings = "".join(f"{a}{b}{c} {a} {b} {c}\n" for a, b, c in product("CEH", repeat=3))
    lexicon = (tmp_path / "dict/lexicon.txt").read_text() + spellings.replace("ECC E C C\n", "")
    write(tmp_path / "dict/lexicon.txt", lexicon)
    learning, held_out = hold_out_dev(read_data_dir(tmp_path / "train"), NO_SPLIT)[:2]
    text = {u.id: u.words for u in learning}
    text |= {u.id: [w.replace("COMMON", "ECC") for w in u.words] for u in held_out}
    write_text(tmp_path / "train/text", text)
    write(tmp_path / "quick.conf", "max_rounds=0\n")
    options = "--nj 1 --ali-dir ali --lang lang --config quick.conf --max-growth inf --stages soft"
    options += " --judge false --new-words true --silence-probs true"
    shell(
        ROOT / "steps_pron/learn_lexicon.sh", *options.split(), "train", "dict", "out", cwd=tmp_path
    )
    learned = read_lexicon(tmp_path / "out")
    assert weights(learned, "ECC") == {"E C C": 1}  # its audio says E B C
    # Only a word without any counts has the overall probability of a pause after it.
    overall = pytest.approx(learned.edge_silence.overall, abs=0.006)
    assert learned["ECC"][0].silence.after == overall != learned["COMMON"][0].silence.after
