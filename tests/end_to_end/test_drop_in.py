"""steps_pron/learn_lexicon.sh from somebody else's recipe."""

import json
import re
import shutil

import numpy as np
import pytest

from helpers import ROOT, dict_dir, outputs, shell, snapshot, spoken, weights, write
from pronvar import Variant, read_lexicon, write_dict_dir
from pronvar.io.ark import write_ark
from pronvar.io.data_dir import fill_data_dir, read_data_dir, read_text
from pronvar.pipeline.steps.graphs import make_lm

LEARN = "steps_pron/learn_lexicon.sh"
ONE_JOB = ("--nj", 1)  # on so little speech a job is mostly start-up
NO_VERDICT = ("--judge", "false")


@pytest.fixture
def theirs(tmp_path):
    """A recipe in which CAT loses its T in 3 of 4 utterances."""
    recipe = tmp_path / "my recipe"
    write(recipe / "path.sh", 'export LC_ALL=C THEIRS=1\n[ -z "$unset_variable" ]\n')
    (recipe / "steps_pron").symlink_to(ROOT / "steps_pron")
    dict_dir(recipe / "dict", "<UNK> SPN\nCAT K AE1 T\n$(true) T AE1\n", "K\nAE0 AE1\nT\n")
    write(recipe / "dict/extra_questions.txt", "AE0\nAE1\n")
    write(recipe / "train/text", "".join(f"u{i} CAT $(true)\n" for i in range(40)))
    write(recipe / "train/utt2spk", "".join(f"u{i} s{i % 8}\n" for i in range(40)))
    return recipe


def said(i):
    return "SIL K AE SIL T AE" if i % 4 else "SIL K AE T SIL T AE"


def write_ctc_posteriors(recipe):
    """Spikes and blanks, as a CTC model gives them."""
    model, matrices = outputs("K AE T"), []
    for i in range(40):
        both = np.exp(spoken(model, said(i)))
        matrices.append(
            (f"u{i}", np.column_stack([both[:, 0] + both[:, 1::2].sum(axis=1), both[:, 2::2]]))
        )
    write_ark(matrices, recipe / "ctc.ark", recipe / "ctc.scp", recipe / "ctc.ark")
    write(recipe / "tokens.txt", "<blk> 0\nK 1\nAE 2\nT 3\n#0 4\n")
    return "--posteriors", "ctc.scp", "--symbols", "tokens.txt", "--frame-shift", "0.03"


def test_another_models_posteriors_give_one_lexicon_for_any_nj_and_can_be_decoded(theirs):
    evidence = write_ctc_posteriors(theirs)
    inputs = [snapshot(theirs / name) for name in ("dict", "train")]
    for nj in 1, 3:
        done = shell(
            LEARN,
            *(NO_VERDICT if nj > 1 else ()),
            "--nj",
            nj,
            "--method",
            "dtree",
            *evidence,
            "train",
            "dict",
            f"out {nj}",
            cwd=theirs,
        )
        for part in (
            "the same method without the dev set",
            "WER 0.00 before and 0.00 after",
            "flatters",
        ):
            assert (part in done.stdout) == (nj == 1)
    assert (theirs / "out 1/lexiconp.txt").read_text() == (
        theirs / "out 3/lexiconp.txt"
    ).read_text()
    assert weights(read_lexicon(theirs / "out 3"), "CAT") == {"K AE1 T": 1, "K AE1": 0.6}
    assert "add CAT 0.6 K AE1  # tree, 30 tokens" in (theirs / "out 3/changes.txt").read_text()
    assert [snapshot(theirs / name) for name in ("dict", "train")] == inputs
    make_lm(theirs / "lm", theirs / "train/text", theirs / "dict")
    scores = "exp/pronvar/train/imported_posteriors"
    shell(
        "steps_pron/decode.sh",
        "out 3",
        "lm/lm.arpa",
        "train/text",
        scores,
        scores,
        "decode",
        cwd=theirs,
    )
    assert read_text(theirs / "decode/test/hyp.txt") == read_text(theirs / "train/text")


def test_a_second_run_leaves_no_stale_sibling_and_kaldi_accepts_it(theirs, kaldi):
    options = (
        "--cmd",
        kaldi / "utils/parallel/run.pl",
        "--method",
        "phone_rec",
        *NO_VERDICT,
        *write_ctc_posteriors(theirs),
    )
    for silence in "true", "false":
        shell(LEARN, *options, "--silence-probs", silence, "train", "dict", "out dir", cwd=theirs)
        assert (theirs / "out dir/lexiconp_silprob.txt").exists() == (silence == "true")
        assert (
            "SUCCESS"
            in shell("perl", kaldi / "utils/validate_dict_dir.pl", "out dir", cwd=theirs).stdout
        )
    refused = shell(LEARN, *options, "train", "dict", "out;true", cwd=theirs, check=False)
    assert (refused.returncode, "unquoted" in refused.stderr) == (1, True)


def test_a_gpu_is_reserved_only_on_request_and_only_for_the_jobs_that_use_it(theirs):
    script = '#!/usr/bin/env bash\necho "$@" >>submitted\nexec pronvar launch "$@"\n'
    write(theirs / "queue", script).chmod(0o755)
    options = *ONE_JOB, "--cmd", "./queue", "--use-gpu", "true", *write_ctc_posteriors(theirs)
    done = shell(
        LEARN, *options, "train", "dict", "out", cwd=theirs, check=False, CUDA_VISIBLE_DEVICES=""
    )
    # The second is said in an environment that local/setup.sh made on a machine without a GPU.
    cause = "torch finds no CUDA|.* without the libraries for a GPU"
    assert done.returncode == 1 and re.search(f"--use-gpu is true, but ({cause})", done.stderr)
    *others, last = (theirs / "submitted").read_text().splitlines()
    assert last.startswith("--gpu 1 JOB=1:1") and "search.job" in last
    assert any("align.job" in line for line in others)
    assert not any("gpu" in line for line in others)


def test_guards(theirs):
    write(theirs / "train/wav.scp", "".join(f"u{i} touch ran |\n" for i in range(40)))
    for arguments, message in [
        (("--allow-pipes", "false", "train", "dict", "out"), "wav.scp:1: this entry is a command"),
        (("train", "dict", "dict"), "within the input"),
        (("--tokens", "a", "--prons", "b", "train", "dict", "out"), "one source"),
        (("--tokens", "a", "--dev-data", "train", "train", "dict", "out"), "gives no WER"),
        (("--tree", "a", "train", "dict", "out"), "need --kaldi-model"),
        (("--kaldi-model", "dict", "--config", "a", "train", "dict", "out"), "a does not exist"),
    ]:
        done = shell(LEARN, *arguments, cwd=theirs, check=False)
        assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (
            1,
            True,
            False,
        )
    assert not (theirs / "ran").exists()


# Stand-ins for Kaldi's steps and programs. Each checks its inputs and leaves its outputs.
KALDI = {
    "utils/copy_data_dir.sh": 'cp -r "$1" "$2"',
    "steps/align_si.sh": 'shift 4; test -f "$1/feats.scp"; mkdir "$1/split1" "$4"; '
    'cp "$3/final.mdl" "$3/tree" "$4"; gzip <forced >"$4/ali.1.gz"',
    "steps/get_prons.sh": 'test -f "$5/ali.1.gz"; gzip <prons >"$5/prons.1.gz"',
    "utils/lang/make_phone_bigram_lang.sh": 'test -f "$2/ali.1.gz"; mkdir "$3"',
    "utils/mkgraph.sh": 'test -d "$1"; test -f "$2/tree"; mkdir "$3"',
    "steps/decode.sh": 'shift $(($# - 3)); test -d "$1"; test -f "${3%/*}/final.mdl"; '
    'mkdir "$3"; gzip <free >"$3/lat.1.gz"',
    "bin/lattice-best-path": 'command=${2#ark:}; bash -c "${command%|}" >"${4#ark:}"',
    "bin/ali-to-phones": 'source=${3#ark:}; [[ $source == *"|" ]] || source="cat $source|"; '
    'bash -c "${source%|}" >"$4"',
}


@pytest.mark.parametrize("method", ["dtree", "auto"])
def test_their_kaldi_is_run_on_copies_and_its_result_imported(theirs, method):
    """For auto that is only so where k2 is not installed."""
    write(theirs / "no k2/sitecustomize.py", "import sys\nsys.modules['k2'] = None\n")
    for name, body in KALDI.items():
        write(theirs / name, f"#!/usr/bin/env bash\nset -e\necho {name} >>calls\n{body}\n").chmod(
            0o755
        )
    write(theirs / "path.sh", 'export PATH="$PWD/bin:$PATH"\n')
    write(theirs / "lang/phones.txt", "<eps> 0\nK_B 1\nAE1_I 2\nT_E 3\nAE1_E 4\n")
    write(theirs / "lang/words.txt", "<eps> 0\nCAT 1\n")
    for name in "ali/final.mdl", "ali/tree", "train/feats.scp", "train/spk2utt":
        write(theirs / name, "x\n")
    write(theirs / "prons", "".join(f"u{i} 0 30 1 1 2 3\n" for i in range(40)))
    for name, phones in ("forced", (1, 2, 3)), ("free", (1, 4)):
        write(
            theirs / name,
            "".join(
                f"u{i} 1 {at / 10} 0.1 {p}\n" for i in range(40) for at, p in enumerate(phones)
            ),
        )
    inputs = [snapshot(theirs / name) for name in ("ali", "lang", "train")]
    for _ in range(2):
        done = shell(
            LEARN,
            "--cmd",
            "pronvar launch --mem 1G",
            "--method",
            method,
            "--ali-dir",
            "ali",
            "--lang",
            "lang",
            "train",
            "dict",
            "out",
            cwd=theirs,
            PYTHONPATH=str(theirs / "no k2"),
        )
    assert ("not by WER" in done.stdout) == (method == "auto")
    if method == "auto":  # one word is never mistaken for another
        assert "word classification error" in (theirs / "out/verdict.txt").read_text()
    else:
        assert weights(read_lexicon(theirs / "out"), "CAT") == {"K AE1 T": 1, "K AE1": 1}
    assert len((theirs / "calls").read_text().split()) == len(KALDI) + 1
    assert [snapshot(theirs / name) for name in ("ali", "lang", "train")] == inputs
    assert not (theirs / "train/split1").exists()


def test_the_bundled_recognizer_on_a_lhotse_manifest_with_an_unknown_word(theirs, asterisk, small):
    import soundfile

    cuts = []
    for u in read_data_dir(small / "dev"):
        recording = {
            "id": u.id,
            "sources": [{"type": "file", "channels": [0], "source": u.audio.source}],
        }
        said = {
            "id": u.id,
            "recording_id": u.id,
            "start": 0,
            "duration": soundfile.info(u.audio.source).duration,
            "text": " ".join(u.words),
            "speaker": "a",
        }
        cuts.append(
            json.dumps({"id": u.id, "start": 0, "recording": recording, "supervisions": [said]})
        )
    write(theirs / "cuts.jsonl", "\n".join(cuts))
    lines = (asterisk / "dict/lexicon.txt").read_text().splitlines(keepends=True)
    base = read_lexicon(
        write(theirs / "lexicon", "".join(line for line in lines if not line.startswith("THE ")))
    )
    shell(
        LEARN,
        *ONE_JOB,
        *NO_VERDICT,
        "--method",
        "phone_rec",
        "cuts.jsonl",
        "lexicon",
        "out",
        cwd=theirs,
    )
    learned = read_lexicon(theirs / "out")
    assert set(learned) == set(base)
    assert learned.num_variants > base.num_variants


def test_other_phones_get_recognizers_trained_on_held_out_folds(theirs, asterisk, small):
    fill_data_dir(read_data_dir(small / "dev")[:6], theirs / "few")
    shutil.rmtree(theirs / "dict")
    lines = (line.split() for line in (asterisk / "dict/lexicon.txt").read_text().splitlines()[1:])
    write(
        theirs / "lexicon",
        "".join(f"{word} {' '.join(f'ph{p}' for p in phones)}\n" for word, *phones in lines),
    )
    done = shell(
        LEARN, *ONE_JOB, *NO_VERDICT, "--method", "phone_rec", "few", "lexicon", "out", cwd=theirs
    )
    assert "training recognizers" in done.stdout
    work = theirs / "exp/pronvar/few"
    folds = [
        {name: set(read_text(work / f"folds/data/{n}/{name}/text")) for name in ("held", "rest")}
        for n in (1, 2)
    ]
    assert folds[0]["held"] == folds[1]["rest"] and not folds[0]["held"] & folds[0]["rest"]
    assert all(
        phone.startswith("ph")
        for _, v in read_lexicon(theirs / "out").variants()
        for phone in v.phones
    )


def test_auto_is_the_default_and_keeps_the_weights_when_it_cannot_be_sure(theirs, asterisk, small):
    weighted = {"THE": [Variant(("DH", "AH0")), Variant(("DH", "IY0"), 0.5)]}
    write_dict_dir(read_lexicon(asterisk / "dict").updated(weighted), theirs / "given")
    done = shell(LEARN, *ONE_JOB, small / "dev", "given", "out", cwd=theirs)
    assert "auto kept the base pronunciations" in done.stdout
    assert (theirs / "out/lexiconp.txt").read_text() == (theirs / "given/lexiconp.txt").read_text()
    candidates = (theirs / "exp/pronvar/dev/auto/chosen/verdict.txt").read_text()
    for stage in "greedy", "soft", "trained", "silence":
        tried = read_lexicon(theirs / "exp/pronvar/dev/auto/dict" / stage)
        assert f"  {stage}" in candidates
        assert tried.num_variants <= 3 * len(tried)
    assert "stock" not in candidates


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--config absent", "absent does not exist"),
        ("--rule-model m", "go together"),
        ("--prosody p", "go together"),
        ("--rule-model m --prosody p --oracle o", "cannot be combined"),
    ],
)
def test_decoding_options_that_do_not_fit(tmp_path, options, message):
    script = ROOT / "steps_pron/decode.sh"
    done = shell(script, *options.split(), *"abcdef", cwd=tmp_path, check=False)
    assert (done.returncode, message in done.stderr) == (1, True)


def test_installed_steps_are_whole(tmp_path):
    shell("pronvar", "install-steps", tmp_path)
    assert snapshot(tmp_path / "steps_pron") == snapshot(ROOT / "steps_pron")
