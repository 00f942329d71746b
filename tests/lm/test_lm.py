import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import write
from pronvar.errors import InputError
from pronvar.lm.arpa import read_arpa
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.lm.scorer import Scorer

TEXTS = st.lists(st.lists(st.sampled_from("abcd"), max_size=6), min_size=1, max_size=20)
ARPA = "\\data\\\nngram 1=2\n\n\\1-grams:\n-0.3 a\n-0.3 </s>\n\n\\end\\\n"


def test_kneser_ney_by_hand():
    # Too few counts to estimate discounts: 0.5, 1 and 1.5. Left neighbours: a 1, b 2, </s> 1.
    model = train_kneser_ney([["a", "b"], ["b"]], 2, ["unseen"])
    unigram_b = (2 - 1) / 4 + (2 / 4) / 4
    assert 10 ** model.log_prob((), "unseen") == pytest.approx(1 / 8)
    assert 10 ** model.log_prob(("a",), "b") == pytest.approx(0.5 + 0.5 * unigram_b)
    assert 10 ** model.log_prob(("b",), "b") == pytest.approx(0.5 * unigram_b)


@given(TEXTS, st.integers(1, 4))
def test_distributions_sum_to_one_and_survive_the_file(tmp_path, text, order):
    train_kneser_ney(text, order, "abcde").write(tmp_path / "lm")
    model = read_arpa(tmp_path / "lm")
    for history in [("<s>",), ("<s>", "a"), *product("abe", repeat=order - 1)]:
        assert sum(10 ** model.log_prob(history, w) for w in [*"abcde", "</s>"]) == pytest.approx(
            1, abs=1e-4
        )


@given(TEXTS, st.integers(1, 4), st.lists(st.sampled_from("abcde"), max_size=6))
def test_the_automaton_scores_as_the_model_does(text, order, sentence):
    model = train_kneser_ney(text, order, "abcde")
    scorer, history, state = Scorer(model), ("<s>",), Scorer.start
    for word in [*sentence, "</s>"]:
        following, log_probs = scorer.steps(np.array([state]), np.arange(6))
        state, score = scorer.step(state, word)
        assert score == pytest.approx(model.log_prob(history, word) * math.log(10))
        assert (following[0, scorer.ids[word]], log_probs[0, scorer.ids[word]]) == (
            state,
            pytest.approx(score),
        )
        history += (word,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\", "", "cut off"),
        ("1=2", "1=1", "declares 1 1-grams but holds 2"),
        ("\\data\\", "iARPA\n\\data\\", ":1: is IRSTLM's iARPA"),
        ("-0.3 a", "0.5 a", ":5: 0.5 is above 0"),
        ("-0.3", "-0.6931", "natural logs"),
        ("-0.3 a", "x a", ":5: a log probability"),
        ("-0.3 a", "-0.3", ":5: expected"),
        ("\\data\\", "", "ARPA text"),
    ],
)
def test_damaged_arpa_files(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_arpa(write(tmp_path / "lm", ARPA.replace(old, new)))


@pytest.mark.parametrize(
    "text",
    [
        ARPA.replace("1=2", "1=3"),  # after `grep -v unk`
        ARPA.upper().replace(" A", " a"),
        ARPA.replace("</s>", "!EXIT").replace("ngram 1=2", "ngram  1=   2"),
        "Beginning of data mark: \\data\\\n\\1-grams:\np_1 wd_1 bo_wt_1\n" + ARPA,
    ],
)
def test_arpa_files_as_other_tools_leave_them(tmp_path, text):
    assert read_arpa(write(tmp_path / "lm", text)).log_probs == {("a",): -0.3, ("</s>",): -0.3}


def test_a_pruned_bigram_keeps_its_commonest_pairs_and_still_sums_to_one():
    text = [list("abab")] * 5 + [list("cba"), list("acc")]
    model = train_kneser_ney(text, 2, most=5)
    assert {"".join(n) for n in model.log_probs if len(n) == 2} == {"<s>a", "ab", "ba", "b</s>"}
    for history in "<s>", *"abc":
        total = sum(10 ** model.log_prob((history,), word) for word in ("</s>", *"abc"))
        assert total == pytest.approx(1)
