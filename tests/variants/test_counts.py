import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT, dict_dir, lexicon, pronvar, shell, tokens, tokens_file, weights, write
from pronvar import InputError, read_lexicon
from pronvar.variants import methods
from pronvar.variants.methods import METHODS, Request
from pronvar.variants.silence import with_silence_probs


def learn(method, text, *rows, **options):
    return METHODS[method](Request(lexicon(text), tokens(*rows), **options)).lexicon


def test_pronprobs_adds_one_and_no_variant():
    lex = learn(
        "pronprobs",
        "A AH; A EY; B 0.2 B IY; B 1 B",
        ("A", "AH", 8),
        ("A", "EY", 1),
        ("A", "EY Y", 1),
    ).normalized("max")
    assert weights(lex, "A") == pytest.approx({"AH": 1, "EY": 1 / 3})
    assert weights(lex, "B") == {"B IY": 0.2, "B": 1}  # it has no token


def test_equation_2():
    lex = learn(
        "phone_rec",
        "A AH; A EY; B B",
        ("A", "AH", 3),
        ("A", "AE", 1),
        ("A", "", 5),
        ("OOV", "B", 1),
    )
    assert weights(lex, "A") == {"AH": (0.75 + 0.5) / 2, "EY": 0.25, "AE": 0.125}
    assert [(v.origin, v.tokens) for v in lex["A"]] == [("base", 3), ("base", 0), ("observed", 1)]
    assert list(lex) == ["A", "B"]


def test_variants_that_differ_in_stress_share_their_count():
    lex = learn("phone_rec", "THE DH AH0; THE DH AH1; X D", ("THE", "DH AH", 1), ("THE", "D AH", 1))
    assert weights(lex, "THE") == {"DH AH0": 0.375, "DH AH1": 0.375, "D AH0": 0.25}


def test_tones_are_learned_when_the_evidence_has_them():
    assert list(weights(learn("phone_rec", "你 n i3; 一 i2", ("你", "n i2", 1)), "你")) == [
        "n i3",
        "n i2",
    ]


def test_count_and_size_limits():
    rows = ("A", "B", 3), ("A", "D", 2), ("A", "K", 1)
    assert list(weights(learn("phone_rec", "A AH", *rows, min_count=2), "A")) == ["AH", "B", "D"]
    assert list(weights(learn("phone_rec", "A AH", *rows, max_variants=1), "A")) == ["AH", "B"]


def test_a_dict_dir_takes_no_foreign_phone(tmp_path, capsys):
    base = dict_dir(tmp_path / "d", "A AH\n<UNK> SPN\n", "AH\nB\n")
    table = tokens_file(tmp_path / "t", ("A", "B", 2), ("A", "ZH", 1), ("<UNK>", "B", 1))
    assert pronvar("learn", "--method", "phone_rec", "--tokens", table, base, tmp_path / "out") == 0
    assert "1 tokens have phones that the lexicon does not list (ZH)" in capsys.readouterr().err
    assert (tmp_path / "out" / "lexicon.txt").read_text() == "<UNK> SPN\nA AH\nA B\n"
    with pytest.raises(InputError, match="map the evidence"):
        METHODS["phone_rec"](Request(read_lexicon(base), tokens(("A", "ZH", 1))))


ROWS = st.lists(
    st.tuples(
        st.sampled_from(["CAT", "AT", "A"]),
        st.lists(st.sampled_from(["K", "AE", "T", "D", "SIL"]), max_size=4).map(" ".join),
        st.integers(1, 15),
    ),
    min_size=1,
)


@settings(max_examples=25)
@given(ROWS, st.sampled_from(["pronprobs", "phone_rec", "dtree", "dtree_syl", "surficial"]))
def test_every_method_keeps_the_base_and_ignores_row_order(rows, method):
    text = "CAT K AE1 T; AT AE1 T; A AH0; A EY1; DOG D AO1 G; <UNK> SPN"
    lex, base = learn(method, text, *rows), lexicon(text)
    assert list(lex) == list(base)
    for word, variants in lex.items():
        forms = [v.phones for v in variants]
        assert forms[: len(base[word])] == [v.phones for v in base[word]]
        assert len(set(forms)) == len(forms)
        assert all(v.weight > 0 and v.phones and "SIL" not in v.phones for v in variants)
    assert dict(learn(method, text, *reversed(rows))) == dict(lex)


PAUSES = pd.DataFrame(
    [("1", "A", "AH", 1, 0), ("1", "B", "B", 0, 1), ("2", "A", "EY", 1, 1), ("2", "A", "AH", 1, 0)],
    columns=["utt", "word", "canonical", "pause_before", "pause_after"],
)


def test_silence_probabilities_by_hand():
    lex = with_silence_probs(lexicon("A AH; A EY; B B"), PAUSES)
    # 4 of 6 boundaries are pauses. A/AH: none of 2 after it, and it follows <s> and A/EY.
    assert lex.edge_silence.overall == 0.67
    assert lex["A"][1].silence.after == round((1 + 1.34) / 3, 2) == 0.78
    assert lex["A"][0].silence == (round(1.34 / 4, 2), round(4 / 2.78, 2), round(2 / 3.22, 2))


@pytest.mark.parametrize(
    ("origins", "distinct"),
    [
        ("base base", 2),
        ("base rules", 2),  # the aligner chose EY, so it had the rules' variants
        ("base rules rules", 3),
        ("base base tree", 1),
    ],
)
def test_variants_share_their_pauses_only_where_the_aligner_lacked_one(origins, distinct):
    lex = lexicon("A AH; A EY; A AE; B B")
    variants = [v._replace(origin=o) for v, o in zip(lex["A"], origins.split(), strict=False)]
    learned = with_silence_probs(lex.updated({"A": variants}), PAUSES)
    assert len({variant.silence for variant in learned["A"]}) == distinct


def test_a_new_variant_of_one_word_does_not_pool_the_pauses_of_another():
    base = lexicon("A AH; A EY; B B")
    learned = with_silence_probs(lexicon("A AH; A EY; B B; B P"), PAUSES, base)
    assert learned["A"] == with_silence_probs(base, PAUSES)["A"]
    assert learned["B"][0].silence == learned["B"][1].silence


@pytest.mark.parametrize("method", ["pronprobs", "phone_rec", "dtree", "surficial", "auto"])
def test_a_word_without_tokens_keeps_its_weights_and_pauses(tmp_path, method):
    rows = "A 1.0 0.1 0.2 1.1 AH\nB 1.0 0.1 0.2 1.1 B\nC 1.0 0.16 1.42 0.96 B EY\n"
    base = write(tmp_path / "mfa.dict", rows + "C 0.04 0.08 0.37 1.06 EY\n")
    PAUSES.assign(observed="AH").to_csv(table := tmp_path / "t", sep="\t", index=False)
    options = "--method", method, "--silence-probs", "--tokens", table
    assert pronvar("learn", *options, base, tmp_path / "out") == 0
    old, new = read_lexicon(base), read_lexicon(tmp_path / "out")
    assert new["C"] == old["C"] and new["B"][0].silence != old["B"][0].silence


def test_silence_probabilities_equal_kaldis(tmp_path, kaldi):
    base = dict_dir(tmp_path / "dict", "A AH\nA EY\nB B\nC B B\n", "AH\nEY\nB\n")
    write(tmp_path / "prons", "2 A AH\n1 A EY\n1 B B\n")
    write(tmp_path / "sil", "0 0 2 0 <s>\n1 1 0 0 </s>\n2 0 0 2 A AH\n1 0 1 0 A EY\n0 1 1 0 B B\n")
    pairs = ["<s>\tA AH", "A AH\tB B", "B B\t</s>", "<s>\tA EY", "A EY\tA AH", "A AH\t</s>"]
    write(tmp_path / "bigrams", "".join(f"1\t{pair}\n" for pair in pairs))
    (tmp_path / "utils").symlink_to(kaldi / "utils")
    write(tmp_path / "path.sh", "export LC_ALL=C\n")
    shell(
        "utils/dict_dir_add_pronprobs.sh", base, "prons", "sil", "bigrams", "theirs", cwd=tmp_path
    )
    PAUSES.assign(observed="AH").to_csv(tmp_path / "t", sep="\t", index=False)
    assert (
        pronvar(
            "learn",
            "--method",
            "pronprobs",
            "--silence-probs",
            "--tokens",
            tmp_path / "t",
            base,
            tmp_path / "ours",
        )
        == 0
    )
    ours, theirs = read_lexicon(tmp_path / "ours"), read_lexicon(tmp_path / "theirs")
    assert ours.edge_silence == pytest.approx(theirs.edge_silence)
    for word in theirs:
        assert weights(ours, word) == pytest.approx(weights(theirs, word), abs=1e-5)
        assert {v.phones: v.silence for v in ours[word]} == {
            v.phones: v.silence for v in theirs[word]
        }
    assert "SUCCESS" in shell("utils/validate_dict_dir.pl", "ours", cwd=tmp_path).stdout


def test_the_method_in_the_guide_for_contributors_works_as_printed():
    source = re.search(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.S)[1]
    exec(source, names := vars(methods) | {"METHODS": {}})
    said = tokens(("CAT", "K AE", 5), ("CAT", "K AH T", 5))
    learned = names["METHODS"]["clipped"](Request(lexicon("CAT K AE T; CUT K AH T"), said)).lexicon
    assert weights(learned, "CAT").keys() == {"K AE T", "K AE"}
