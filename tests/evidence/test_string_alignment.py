import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pronvar.evidence.string_alignment import INSERTED, StringAligner, realizations
from pronvar.evidence.timed import AlignedWord, Timed, spread, token_rows
from pronvar.lexicon.phone_classes import PhoneClasses

PHONES = ["AH", "IY", "T", "D", "S", "K", "HH"]
CLASSES = PhoneClasses(PHONES)
ALIGNER = StringAligner(PHONES, CLASSES)
STRINGS = st.lists(st.sampled_from(PHONES), max_size=5).map(tuple)


def cheapest(a, b):
    if not a or not b:
        return len(a) + len(b)
    return min(
        CLASSES.distance(a[0], b[0]) + cheapest(a[1:], b[1:]),
        1 + cheapest(a[1:], b),
        1 + cheapest(a, b[1:]),
    )


@given(STRINGS, STRINGS)
def test_the_alignment_is_the_cheapest_of_all(a, b):
    partners, (cost,) = ALIGNER.align_all([a], [b])
    pairs = [(a[i], phone) for i, phone in zip(partners, b, strict=True) if i != INSERTED]
    assert cost == pytest.approx(cheapest(a, b))
    assert cost == pytest.approx(
        sum(CLASSES.distance(*pair) for pair in pairs) + len(a) + len(b) - 2 * len(pairs)
    )


def test_features_pair_like_with_like():
    observed = ("D", "AH")
    partners, _ = ALIGNER.align_all([("IY", "T")], [observed])
    assert realizations(2, observed, partners) in ([(), ("D", "AH")], [("D", "AH"), ()])
    partners, _ = ALIGNER.align_all([("S", "IY", "T")], [("AH", "D")])
    assert realizations(3, ("AH", "D"), partners) == [(), ("AH",), ("D",)]


def test_token_rows_split_at_word_boundaries_by_time():
    def word(name, phones, start, end):
        return AlignedWord(name, spread(phones.split(), Timed(name, start, end)))

    words = [
        word("EAT", "IY T", 1.0, 1.2),
        word("A", "AH", 1.2, 1.25),
        word("TEA", "T IY", 2.0, 2.2),
    ]
    heard = [
        Timed("HH", 0.1, 0.3),
        Timed("IY", 1.0, 1.1),
        Timed("D", 2.0, 2.1),
        Timed("IY", 2.1, 2.2),
        Timed("S", 2.2, 2.26),
    ]
    rows = list(token_rows("u", "s", words, heard, ALIGNER, duration=2.2))
    assert [(r["observed"], r["realized"], r["pause_before"], r["pause_after"]) for r in rows] == [
        ("IY", "IY -", 1, 0),
        ("", "-", 0, 1),
        ("D IY S", "D IY+S", 1, 0),
    ]
    assert rows[2]["observed_times"] == "2.000-2.100 2.100-2.200 2.200-2.260"


def test_a_long_recording_is_aligned_in_halves_with_the_same_result(monkeypatch):
    random, phones = np.random.default_rng(0), ["AA", "IY", "S", "T"]
    aligner = StringAligner(phones, PhoneClasses(phones))
    starts = 0.1 * np.arange(300) + np.arange(300) // 10  # a pause after every ten
    said, times = tuple(random.choice(phones, 300)), np.column_stack([starts, starts + 0.1])
    kept = np.sort(random.choice(300, 280))  # some are lost, and some doubled
    pair = said, times, tuple(said[i] for i in kept), times[kept]
    whole = aligner.align_timed(*pair).tolist()
    monkeypatch.setattr("pronvar.evidence.string_alignment._MOST_TIMED_PHONES", 40)
    assert aligner.align_timed(*pair).tolist() == whole and 0 < whole.count(-1) < 140


@pytest.mark.parametrize(("heard_at", "partner"), [((0.0, 0.11), 0), ((0.09, 0.2), 1)])
def test_a_doubled_phone_goes_to_the_word_in_whose_time_it_was_heard(heard_at, partner):
    aligner, said_at = (
        StringAligner(["T"], PhoneClasses(["T"], None)),
        np.array([[0, 0.1], [0.1, 0.2]]),
    )
    assert aligner.align_timed(("T", "T"), said_at, ("T",), np.array([heard_at])).tolist() == [
        partner
    ]
