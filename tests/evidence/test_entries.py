"""Tokens are words and pronunciations of the lexicon, however an aligner wrote them."""

import pandas as pd
import pytest

from helpers import lexicon, pronvar, tokens, write
from pronvar.evidence.aligners.alignments import Alignment, to_tokens
from pronvar.evidence.entries import with_entries
from pronvar.evidence.timed import Timed, spread
from pronvar.evidence.tokens import write_tokens


@pytest.mark.parametrize(
    "entries",
    [
        "THE DH AH0; THE DH AH1; THE DH IY0; CAT K AE1 T",
        "THE dh ah0; THE dh iy0; CAT k ae1 t",
        "THE DH_B AH0_E; THE DH_B IY0_E; CAT K_B AE1_I T_E",
    ],
)
@pytest.mark.parametrize("method", ["phone_rec", "dtree"])
def test_each_token_joins_one_row_of_variants_tsv(tmp_path, entries, method):
    base = write(tmp_path / "base", entries.replace("; ", "\n"))
    said = tokens(("THE", "DH AH", 30), ("THE", "DH IY", 20), ("CAT", "K AE", 25), ("CAT", "", 1))
    said["canonical"] = said["observed"].where(said["word"] == "THE", "K AE T")
    write_tokens(with_entries(said, lexicon(entries)), table := tmp_path / "tokens.tsv")
    assert pronvar("learn", "--method", method, "--tokens", table, base, tmp_path / "out") == 0
    said = pd.read_csv(table, sep="\t")
    variants = pd.read_csv(tmp_path / "out/variants.tsv", sep="\t", skiprows=1)
    joined = said.merge(variants, on=["word", "phones"], validate="many_to_one")
    assert len(joined) == 75 and (joined["origin"] != "base").sum() == 25
    keys = {"left_on": ["word", "dictionary_phones"], "right_on": ["word", "phones"]}
    assert list(said.merge(variants, **keys)["origin"]) == ["base"] * 76


@pytest.mark.parametrize(
    ("label", "phones", "parts"),
    [
        ("there's", "dh eh r z", "there=dh eh r; 's=z"),
        ("There’s", "dh eh r s", "there=dh eh r; 's=s"),
        ("there's", "dh eh z", "there=dh eh; 's=z"),  # by a rule that the lexicon does not know
        ("l'air's", "l eh r z", "l'=l; AIR=eh r; 's=z"),
        ("air-there", "eh r dh eh r", "AIR=eh r; there=dh eh r"),
        ("it's", "ih t s", "it's=ih t s"),  # the lexicon has it whole
        ("where's", "w eh r z", "where's=w eh r z"),
        ("there's", "spn", "there's=spn"),
        ("there's", "b b b", "there's=b b b"),
    ],
)
def test_words_that_mfa_joined_are_counted_in_their_parts(label, phones, parts):
    words = lexicon("there dh eh r; 's z; 's s; l' l; AIR eh r; it ih t; it's ih t s")
    span = Timed(label, 0, 1)
    table, _ = to_tokens({"u": Alignment([span], spread(phones.split(), span))}, None, words, {})
    assert "; ".join(table["word"] + "=" + table["canonical"]) == parts
    assert list(table["start"][1:]) == list(table["end"][:-1])
