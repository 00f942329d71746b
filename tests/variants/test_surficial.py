from collections import Counter

import numpy as np
import pytest

from helpers import lexicon, tokens, weights
from pronvar.variants.methods import METHODS, Request
from pronvar.variants.surficial.model import SurficialModel, train_surficial
from pronvar.variants.surficial.transducer import add_expected_edits, forward


def edit_sequences(x, y, none):
    if not x and not y:
        yield [(none, none)]
    for i, j in (1, 0), (0, 1), (1, 1):
        if len(x) >= i and len(y) >= j:
            edit = (x[0] if i else none, y[0] if j else none)
            yield from ([edit, *rest] for rest in edit_sequences(x[i:], y[j:], none))


@pytest.mark.parametrize(("x", "y"), [([0, 1, 2], [1, 1]), ([2], [0, 1, 2]), ([0, 1], [])])
def test_forward_and_expected_counts_against_all_edit_sequences(x, y):
    table = np.random.default_rng(0).dirichlet(np.ones(16)).reshape(4, 4)
    total, expected = 0, np.zeros((4, 4))
    for edits in edit_sequences(x, y, 3):
        probability = np.prod([table[edit] for edit in edits])
        total += probability
        for edit in edits:
            expected[edit] += probability
    arrays, alpha, counts = (np.array(x), np.array(y, np.int64)), np.empty((9, 9)), np.zeros((4, 4))
    assert forward(table, *arrays, alpha) == pytest.approx(total)
    add_expected_edits(table, *arrays, 2.0, counts, alpha)
    assert counts == pytest.approx(2 * expected / total)


def test_em_learns_a_planted_substitution_and_is_stored_whole(tmp_path):
    entries = {"THE": [("DH", "AH")], "THEY": [("DH", "EY")]}
    heard = {
        "THE": Counter({("D", "AH"): 30, ("DH", "AH"): 10}),
        "THEY": Counter({("D", "EY"): 30, ("DH", "EY"): 10}),
    }
    model = train_surficial(entries, heard)
    assert np.all(np.diff(model.log_likelihoods) > -1e-3)
    row = model.table[model.alphabet.index["DH"]]
    assert row[model.alphabet.index["D"]] / row.sum() == pytest.approx(60 / 81, abs=0.01)
    model.write(tmp_path / "m")
    back = SurficialModel.read(tmp_path / "m")
    assert (back.entries, back.table.tolist()) == (model.entries, model.table.tolist())


def test_every_observed_form_joins_the_lexicon_with_its_weight():
    table = tokens(("THE", "D AH", 60), ("THE", "DH AH", 20), ("CAT", "K AE T", 50))
    lex = METHODS["surficial"](Request(lexicon("THE DH AH; THE DH IY; CAT K AE T"), table)).lexicon
    found = weights(lex.normalized("sum"), "THE")
    assert 0 < found["DH IY"] < 0.01 < found["DH AH"] < 0.5 < found["D AH"]
