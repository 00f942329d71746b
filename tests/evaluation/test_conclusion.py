import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pronvar.evaluation.conclusion import conclusion_of, headline
from pronvar.evaluation.significance import paired_test
from pronvar.evaluation.wer import Score
from pronvar.pipeline.testing import change


def scored(errors, lengths=8):
    edits = np.column_stack([errors, np.zeros((len(errors), 2), int)])
    return Score(
        list(map(str, range(len(errors)))), np.broadcast_to(lengths, len(errors)), edits, 0
    )


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 2), st.integers(0, 9)), max_size=25))
def test_the_interval_excludes_zero_just_when_p_is_significant(rows):
    before, after, lengths = np.array([(1, 0, 3), *rows]).T
    for first, second in (before, after), (after, before):
        test = paired_test(scored(first, lengths), scored(second, lengths))
        assert (test.gain_low > 0 or test.gain_high < 0) == (test.p_value < 0.05)


def test_equal_systems_are_seldom_told_apart_on_a_few_utterances():
    errors = np.random.default_rng(0).poisson(2, (400, 2, 10))
    assert np.mean([paired_test(*map(scored, pair)).p_value < 0.05 for pair in errors]) < 0.06


@pytest.mark.parametrize(
    ("before", "after", "conclusion", "opening"),
    [
        (
            [2],
            [0],
            "unclear",
            "Too little speech to tell. A sure answer takes about 100 more words",
        ),
        (
            [8] * 5,
            [0] * 5,
            "unclear",
            "Too little speech to tell. A sure answer takes about 100 more",
        ),
        ([2] * 6, [1] * 6, "better", "Better. WER 25.00 before and 12.50 after, on 48 test"),
        ([1] * 6, [2] * 6, "worse", "Worse. WER 12.50 before and 25.00 after"),
        (
            [1, 2] * 900,
            [2, 1] * 900,
            "unclear",
            "Too little speech to tell. A sure answer takes about",
        ),
    ],
)
def test_a_verdict_opens_with_one_of_three_statements(before, after, conclusion, opening):
    wer = change(scored(before), scored(after))
    assert conclusion_of(wer) == conclusion and headline(wer).startswith(opening)
