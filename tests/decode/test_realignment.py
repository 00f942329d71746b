from itertools import combinations, product

import numpy as np
import pytest

from helpers import outputs, posteriors, spoken
from pronvar.decode.confidence import LEAST_FIT, is_steady, phone_margins, transcript_fit
from pronvar.decode.loose_alignment import Said
from pronvar.decode.realignment import PhoneScorer, Realigner
from pronvar.decode.segmenting import longest_rising, segments

MODEL = outputs("A B C D E F G H")
NAMES = PhoneScorer(MODEL).phones


def by_trying_all(scores, words):
    """The best score over every choice of pauses and boundaries."""
    best = -np.inf
    for pauses in product(([], [0]), repeat=len(words) + 1):
        phones = [p for pair in zip(pauses, [*words, []], strict=True) for x in pair for p in x]
        for cuts in combinations(range(1, len(scores)), len(phones) - 1):
            spans = zip(phones, (0, *cuts), (*cuts, len(scores)), strict=True)
            total = sum(scores[a, 2 * p] + scores[a + 1 : b, 2 * p + 1].sum() for p, a, b in spans)
            best = max(best, total)
    return best


@pytest.mark.parametrize("seed", range(3))
def test_an_alternative_scores_as_its_best_alignment(seed):
    scores = np.random.default_rng(seed).integers(-99, 0, (8, 8))
    aligned = Realigner(scores, [[1, 2], [3]])
    assert aligned.score == pytest.approx(by_trying_all(scores, [[1, 2], [3]]))
    for start, end, phones, words in [
        (1, 2, [], [[1], [3]]),
        (1, 1, [3], [[1, 3, 2], [3]]),
        (2, 3, [1, 1], [[1, 2], [1, 1]]),
    ]:
        expected = by_trying_all(scores, words)
        assert aligned.with_replaced(start, end, [phones]) == pytest.approx([expected])
    each = [by_trying_all(scores, [[1, phone], [3]]) for phone in range(4)]
    assert aligned.with_replaced(1, 2, [[0], [1], [2], [3]]) == pytest.approx(each)
    assert aligned.score_of(np.array([1, 3, 3])) == pytest.approx(each[3])


def realigned(tmp_path, said, transcript):
    stored = posteriors(tmp_path / transcript, MODEL, {"u": spoken(MODEL, said)})
    scores = PhoneScorer(MODEL)(stored, "u")
    words = [list(map(NAMES.index, word.split())) for word in transcript.split(",")]
    return Realigner(scores, words), scores


def test_only_a_phone_that_was_changed_or_dropped_has_a_rival(tmp_path):
    aligned, _ = realigned(tmp_path, "SIL A B H D SIL E G B C", "A B C D,E F G,spn")
    margins = phone_margins(aligned, NAMES).min(axis=1)
    assert np.flatnonzero(margins < 0).tolist() == [2, 5]
    assert np.flatnonzero(np.isnan(margins)).tolist() == [7]


def test_another_transcript_does_not_fit_but_one_with_an_error_does(tmp_path):
    said = "A B C D E F G H A C E G"
    heard = list(map(NAMES.index, said.split()))
    right, near, other = (
        transcript_fit(*realigned(tmp_path, said, transcript), heard)
        for transcript in ("A B C D,E F G H,A C E G", "A B B D,E F G H,A C E", "H F,D B,B A H F D")
    )
    assert right == pytest.approx(1)
    assert other < LEAST_FIT < near < right


def test_a_hiss_or_a_hum_is_steady_unless_a_word_is_in_it():
    times = np.arange(32000) / 16000
    hiss, hum = np.random.default_rng(0).normal(size=len(times)), np.sin(2 * np.pi * 50 * times)
    word = 10 * np.sin(2 * np.pi * 500 * times) * (abs(times - 1) < 0.1)
    assert is_steady(hiss) and is_steady(hum) and is_steady(0 * hum)
    assert not is_steady(hiss + word)
    assert not is_steady(hum[:4000])  # as a vowel that was cut out closely may be


def test_the_longest_chain_skips_what_is_out_of_order():
    assert longest_rising([9, 1, 2, 2, 8, 3, 4]) == [1, 3, 5, 6]
    assert longest_rising([]) == []


def test_segments_hold_each_slot_once():
    times = {0: 1, 1: 2, 3: 4, 4: 5, 5: 7, 15: 20, 16: 21}  # slot 2 and ten more were not found
    found = [Said(slot, ("w",), time, time + 1) for slot, time in times.items()]
    assert [(s.start, s.end, s.slots.start, s.slots.stop) for s in segments(found, 17, 30)] == [
        (0, 6.25, 0, 5),
        (6.75, 8, 5, 6),
        (8, 20, 6, 15),
        (20, 22.25, 15, 17),
    ]
