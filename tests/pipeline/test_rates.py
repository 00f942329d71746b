import pandas as pd
import pytest

from helpers import figures, lexicon, outputs, posteriors, pronvar, spoken, write
from pronvar.api.aligning import rates
from pronvar.decode.realignment import PhoneScorer
from pronvar.errors import InputError
from pronvar.pipeline.align.kept_scores import keep_scores

ENTRIES = "last L AE1 S T; last L AE1 S; time T AY1 M; mile M AY1 L; sat S AE1 T"
FINAL_T = "T -> 0 / _ #"
# The speaker, the words with the forms that were aligned, and what the audio has.
SPEECH = [
    ("ann", "last L AE S T,mile M AY L", "L AE S T M AY L"),
    ("ann", "sat S AE T", "S AE T SIL"),
    ("bob", "last L AE S,mile M AY L", "L AE S M AY L"),
    ("bob", "sat S AE T", "S AE SIL"),
    ("bob", "last L AE S,time T AY M", "L AE S T AY M"),
]


def read(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False)


@pytest.fixture
def aligned(tmp_path):
    """As `pronvar align` leaves it. `observed` has the aligned form, so only the audio tells."""
    model, out = outputs("L AE S T AY M"), tmp_path / "aligned"
    said = {f"u{n}": spoken(model, phones) for n, (*_, phones) in enumerate(SPEECH)}
    stored, scorer = posteriors(tmp_path / "scores", model, said), PhoneScorer(model)
    scored = [
        (f"u{n}", w.count(",") + 1, scorer(stored, f"u{n}")) for n, (_, w, _) in enumerate(SPEECH)
    ]
    keep_scores(out, scored, scorer.phones, lexicon(ENTRIES))
    rows = [
        f"u{n}\t{speaker}\t{word}\t{phones}\t{phones}\n"
        for n, (speaker, words, _) in enumerate(SPEECH)
        for word, phones in (entry.split(" ", 1) for entry in words.split(","))
    ]
    write(out / "tokens.tsv", "utt\tspeaker\tword\tcanonical\tobserved\n" + "".join(rows))
    return out


def test_how_often_each_group_drops_a_final_t(aligned, tmp_path, capsys):
    groups, out = (
        write(tmp_path / "groups.csv", "Speaker;Group\nAnn;old\nBob;young\n"),
        tmp_path / "o",
    )
    result = figures(capsys, "rates", aligned, out, "--rule", FINAL_T, "--groups", groups)
    counts = [(rate["group"], rate["applied"], rate["sites"]) for rate in result["rates"]]
    # The lexicon's own `L AE S` counts as dropped, and `last time` cannot be decided.
    assert counts == [("", 2, 4), ("old", 0, 2), ("young", 2, 2)]
    assert "Not counted: 1 site" in result["remarks"][0]
    # Wilson's interval for 0 of 2 ends at 0.658, and 100 - 65.8 * sqrt(2) is 7.0.
    assert "old less young is -100.0 points (95% interval -100.0 to -7.0)" in result["remarks"][1]
    table = read(out / "rates.tsv")
    by_word = table.query("kind == 'rule' and by == 'word'")
    assert by_word[["word", "rate"]].to_numpy().tolist() == [["last", 0.5], ["sat", 0.5]]
    variants = table.query("kind == 'variant' and by == 'all'")
    assert dict(zip(variants["name"], variants["applied"], strict=True)) == {
        "L AE1 S": 2,
        "L AE1 S T": 1,
    }
    assert read(out / "sites.tsv")["following"].tolist() == ["M", "", "M", ""]
    assert "young (2): 100.00 (34.24 to 100.00)" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("rule", "sites"),
    [("T -> 0 / _ # [+nasal]", 2), ("T -> 0 / _ [+nasal]", 0), ("M -> L / T # _", 1)],
)
def test_a_context_crosses_words_only_at_a_boundary_mark(aligned, tmp_path, rule, sites):
    rates(aligned, tmp_path / "out", rule=rule)
    assert len(read(tmp_path / "out/sites.tsv")) == sites


def test_a_token_table_is_decided_by_its_observed_phones(tmp_path):
    table = write(
        tmp_path / "t.tsv", "word\tobserved\nSAT\tS AE\nSAT\tS AE D\nLAST\tL EH S\nX\tS\n"
    )
    words = write(tmp_path / "lexicon.txt", ENTRIES.replace("; ", "\n"))
    rates(table, tmp_path / "out", lexicon=words, rule=FINAL_T)
    assert read(tmp_path / "out/sites.tsv")["applied"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("T > 0", "--rule 'T > 0': expected `name"),
        ("T -> DX", "writes DX, which cannot be"),
        ("t -> 0", "a phone that the lexicon lacks; it has AE, AY"),
    ],
)
def test_a_rule_that_cannot_be_counted_is_named(aligned, tmp_path, rule, message):
    with pytest.raises(InputError, match=message):
        rates(aligned, tmp_path / "out", rule=rule)
    assert not (tmp_path / "out").exists()


def test_a_t_that_is_said_as_d_is_not_dropped(tmp_path):
    model, out = outputs("L AE S T AY M D"), tmp_path / "voiced"
    scores = spoken(model, "S AE D SIL", frames=2)
    stored, scorer = posteriors(tmp_path / "scores", model, {"u": scores}), PhoneScorer(model)
    keep_scores(out, [("u", 1, scorer(stored, "u"))], scorer.phones, lexicon(ENTRIES))
    write(out / "tokens.tsv", "utt\tword\tobserved\nu\tsat\tS AE D\n")
    (rate,) = rates(out, tmp_path / "o", rule=FINAL_T).rates
    assert (rate.sites, rate.applied) == (1, 0)


def test_a_word_with_too_few_frames_for_either_form_is_not_counted(tmp_path):
    model, out = outputs("L AE S T AY M"), tmp_path / "short"
    stored = posteriors(tmp_path / "few", model, {"u": spoken(model, "S AE", frames=1)})
    scorer = PhoneScorer(model)
    keep_scores(out, [("u", 1, scorer(stored, "u"))], scorer.phones, lexicon(ENTRIES))
    write(out / "tokens.tsv", "utt\tword\tobserved\nu\tlast\tL AE S\n")
    result = rates(out, tmp_path / "o", rule=FINAL_T)
    assert not result.rates and "Not counted: 1 site" in result.remarks[0]


def test_a_table_with_words_deleted_is_not_realigned(aligned, tmp_path):
    table = aligned / "tokens.tsv"
    write(table, table.read_text().replace("u0\tann\tmile\tM AY L\tM AY L\n", ""))
    with pytest.raises(InputError, match="other words for u0"):
        rates(aligned, tmp_path / "out", rule=FINAL_T)


def test_no_folder_is_replaced_unasked(aligned, tmp_path, capsys):
    mine = write(tmp_path / "mine/notes.txt", "mine").parent
    assert pronvar("rates", aligned, mine, "--overwrite") == 1
    assert pronvar("rates", aligned, aligned, "--overwrite") == 1
    assert [pronvar("rates", aligned, tmp_path / "out") for _ in range(2)] == [0, 1]
    assert "add --overwrite" in capsys.readouterr().err
