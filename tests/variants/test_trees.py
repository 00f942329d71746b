import math
import random
from itertools import product

import pytest

from helpers import lexicon, observations, tokens, weights
from pronvar.variants.methods import METHODS, Request
from pronvar.variants.trees.model import Trees, grow_trees
from pronvar.variants.trees.smoothing import _NATS_PER_EDIT, _closest_paths, likeliest_forms

WORDS = "CAT K AE T; BIT B IH T; TEA T IY; TAB T AE B; KIT K IH T"
# A final T is dropped 60% of the time; K is misheard 5% of the time.
PLANTED = [
    ("CAT", "K AE", 24),
    ("CAT", "K AE T", 14),
    ("CAT", "B AE T", 2),
    ("BIT", "B IH", 24),
    ("BIT", "B IH T", 16),
    ("TEA", "T IY", 40),
    ("TAB", "T AE B", 40),
]


def test_a_planted_variant_is_recovered_and_noise_is_smoothed_away():
    lex = METHODS["dtree"](Request(lexicon(WORDS), tokens(*PLANTED))).lexicon
    assert weights(lex, "CAT") == pytest.approx({"K AE T": (0.4 + 1) / 2, "K AE": 0.6 / 2})
    assert [list(weights(lex, word)) for word in ("TEA", "KIT")] == [["T IY"], ["K IH T"]]


def test_trees_expand_words_never_heard():
    lex = METHODS["dtree"](Request(lexicon(WORDS), tokens(*PLANTED), unheard_variants=2)).lexicon
    assert weights(lex, "KIT") == pytest.approx({"K IH T": 0.7, "K IH": 0.3})


def test_trees_print_readably_and_are_stored_whole(tmp_path):
    trees = grow_trees(observations(WORDS, *PLANTED), syllables=True)
    assert "T:\n  if " in (text := "\n".join(trees.lines()))
    assert "(deleted) 0.60, T 0.40  [80 tokens]" in text
    trees.write(tmp_path / "t")
    assert Trees.read(tmp_path / "t") == trees


def test_syllable_position_tells_what_neighbours_cannot():
    # Both S stand between a vowel and T. S T R is an onset here, and S T S is not.
    words = "A AA S T R IY; B AA S T S IY; C S T R IY; D S IY"
    rows = [("A", "AA S T R IY", 30), ("B", "AA SH T S IY", 30)]
    choices = [
        grow_trees(observations(words, *rows), syllables).word_model(("AA", "S", "T", "S", "IY"))[1]
        for syllables in (False, True)
    ]
    assert [[choice.phones for choice in slot] for slot in choices] == [
        [("S",), ("SH",)],
        [("SH",)],
    ]


def test_realignment_and_expansion_against_brute_force():
    rng, phones = random.Random(0), ["K", "AE", "T", "IH"]

    def noise():
        return tuple(rng.choices(phones, k=rng.randint(1, 4)))

    seen = observations(WORDS, *[("CAT", " ".join(noise()), 1) for _ in range(30)])
    model = grow_trees(seen, syllables=False).word_model(("K", "AE", "T"))
    paths = [
        (sum((c.phones for c in path), ()), sum(c.log_prob for c in path))
        for path in product(*model)
    ]
    assert len(paths) > 8

    def cost(form, heard):
        edits = seen.respeller.aligner.align_all([form], [heard])[1][0]
        return (
            edits - max(score for path_form, score in paths if path_form == form) / _NATS_PER_EDIT
        )

    for heard in (noise() for _ in range(30)):
        (found,) = _closest_paths(model, [heard], seen.respeller)
        assert cost(found, heard) == pytest.approx(min(cost(form, heard) for form, _ in paths))
    totals = {
        form: sum(math.exp(s) for path_form, s in paths if path_form == form)
        for form, _ in paths
        if form
    }
    assert likeliest_forms(model, 100) == pytest.approx(totals)
