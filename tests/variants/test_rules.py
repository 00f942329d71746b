import re
from itertools import product

import pytest

from helpers import dict_dir, figures, lexicon, pronvar, weights, write
from pronvar import InputError, read_lexicon
from pronvar.variants.methods import METHODS, Request
from pronvar.variants.rules.language import rule_file


@pytest.fixture
def expand(tmp_path):
    def run(rules, text, name="r", **options):
        path = rule_file(rules) if rules in ("english", "dutch") else write(tmp_path / name, rules)
        return METHODS["rules"](Request(lexicon(text), rules=path, **options)).lexicon

    return run


@pytest.mark.parametrize(
    ("rule", "base", "new"),
    [
        ("T -> 0 / S _ #", "S T AA S T", ["S T AA S"]),
        ("0 -> AH / # _ S T", "S T AA", ["AH S T AA"]),
        ("0 -> AH / [+stop] _ #", "S T AA P", ["S T AA P AH"]),
        ("{T D} R -> CH / # _", "T R IY", ["CH IY"]),
        ("class V = AA IY\nV -> {AH EH} ; reduce", "T IY", ["T AH", "T EH"]),
        ("[+consonant -voiced] -> 0 / [+vowel] _", "AA T AA D", ["AA AA D"]),
        ("[+vowel -stress] -> 0", "AH0 B AW1 T", ["B AW1 T"]),
        ("AH1 -> AH0", "AH1 B AH0", ["AH0 B AH0"]),
        ('"w" -> K AH Z', "B IY", ["K AH Z"]),
        ("A -> B\nB -> D", "A", ["B"]),
        ("AA -> 0", "AA", []),
        ("T R -> CH\nR IY -> ER", "T R IY", ["CH IY", "T ER"]),
    ],
)
def test_the_language(expand, rule, base, new):
    assert list(weights(expand(rule, f"W {base}"), "W")) == [base, *new]


def test_all_combinations_arise_and_record_their_rules(expand):
    lex = expand("flap: T -> D\nlax: IY -> IH", "W T IY T")
    assert {v.phones for v in lex["W"]} == set(product("TD", ["IY", "IH"], "TD"))
    records = {" ".join(v.phones): (v.applied, v.skipped) for v in lex["W"]}
    assert records["T IY T"] == ((), ("flap", "lax", "flap"))
    assert records["T IH D"] == (("lax", "flap"), ("flap",))
    assert {v.weight for v in lex["W"]} == {1}


def test_probabilities_weigh_variants_by_finkes_formula(expand):
    lex = expand("T -> D (p=0.2)\nIY -> IH (p=0.6)", "W T IY").normalized("sum")
    assert weights(lex, "W") == pytest.approx(
        {"T IY": 0.8 * 0.4, "D IY": 0.2 * 0.4, "T IH": 0.8 * 0.6, "D IH": 0.2 * 0.6}
    )


def test_the_cap_keeps_the_fewest_changes_and_says_so(expand, capsys):
    lex = expand("T -> D", "W" + " T" * 150, max_variants=5)
    assert [v.phones.count("D") for v in lex["W"]] == [0, 1, 1, 1, 1, 1]
    assert "1 words reached --max-variants" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("base", "variant"),
    [
        ("r ɛ i̯ z ə n", "r ɛ i̯ z ə"),
        ("k ɔ r t", "k ɔ t"),
        ("r ɛ x t s", "r ɛ x s"),
        ("l aː t ə r ə", "l aː t r ə"),
        ("m ɛ l k", "m ɛ l ə k"),
        ("m E L k @", "m E L @ k @"),
    ],
)
def test_westers_rules(expand, base, variant):
    assert list(weights(expand("dutch", f"w {base}"), "w")) == [base, variant]


def test_finkes_rules_use_stand_ins_only_where_phones_are_missing(expand):
    assert "B EH1 D ER0" in weights(expand("english", "BETTER B EH1 T ER0; D D"), "BETTER")
    assert "B EH DX AXR" in weights(expand("english", "BETTER B EH T AXR; X DX"), "BETTER")
    lex = expand("english", "BECAUSE B IH0 K AO1 Z; UP AH1 P; GOING_TO G OW1 IH0 NG T UW1; X AH0 N")
    assert {"K AH1 Z", "K AO1 Z"} <= weights(lex, "BECAUSE").keys()
    assert [v.applied for v in lex["GOING_TO"] if len(v.phones) == 4] == [("18_gonna",)]


STRESSED = """COME K AH1 M; TREE T R IY1; FILM F IH1 L M; BECOME B IH0 K AH1 M; OPEN OW1 P AH0 N;
PETROL P EH1 T R AH0 L; IAN IY1 AH0 N; DRUM D R AH1 M"""


@pytest.mark.parametrize(
    "text",
    [
        STRESSED,
        re.sub(r"\d", "", STRESSED),
        STRESSED.replace("COME K AH1", "COME K AH0")
        .replace("IH1", "IH0")
        .replace("R AH1", "R AH0"),
    ],
    ids=["stress", "no stress", "monosyllables unstressed"],
)
def test_the_english_rules_reduce_only_weak_syllables(expand, text):
    lex = expand("english", text)
    new = {w: [re.sub(r"\d", "", form) for form in list(weights(lex, w))[1:]] for w in lex}
    assert not any(new[word] for word in ("COME", "TREE", "FILM", "BECOME", "DRUM"))
    assert new["OPEN"] == ["OW P N"]
    assert "P EH D AH L" in new["PETROL"]
    assert new["IAN"] == ["Y AH N", "IY N"]


def test_a_real_reduced_vowel_and_a_plain_fallback_match_anywhere(expand):
    assert list(weights(expand("english", "AN AX N; X EN; Y IX"), "AN")) == ["AX N", "EN"]
    lex = expand("fallback AX = AH\nAX -> 0", "COME K AH M")
    assert list(weights(lex, "COME")) == ["K AH M", "K M"]


def test_every_rule_is_counted_and_records_survive_in_the_dict_dir(tmp_path, capsys):
    base = write(tmp_path / "lex", "SING S IH NG\nA AH N\n")
    fired = figures(
        capsys, "learn", "--method", "rules", "--rules", "english", base, tmp_path / "out"
    )["rules"]
    assert len(fired) == 21
    assert (fired["09_ng_to_n"], fired["18_gonna"]) == (
        {"sites": 1, "variants": 1},
        {"sites": 0, "variants": 0},
    )
    assert read_lexicon(tmp_path / "out")["SING"][1].applied == ("09_ng_to_n",)


@pytest.mark.parametrize(
    "rule",
    [
        "T D",
        "T -> ",
        "-> D",
        "T -> D / S",
        "T -> D / _ _",
        "[+shiny] -> D",
        "{T -> D",
        "VOWEL -> D",
        "T -> [+voiced]",
        "0 -> 0",
        "T -> D (p=2)",
        "T -> D S _",
        "T -> ZH",
        "reduced",
        "reduced SCHWAA",
    ],
)
def test_a_bad_rule_names_its_line(tmp_path, capsys, rule):
    base = dict_dir(tmp_path / "d", "W S T\n", "S\nT\nD\n")
    rules = write(tmp_path / "r", f"; mine\n{rule}\n")
    assert pronvar("learn", "--method", "rules", "--rules", rules, base, tmp_path / "out") == 1
    assert f"{rules}:2: " in capsys.readouterr().err


MFA = """rules:
  - {segment: '[td]', replacement: '', preceding_context: 'n', following_context: '$'}
dialects:
  us:
    - segment: ''
      replacement: y
      preceding_context: ^n
      following_context: 'u.*'
      probability: 0.2
"""


def test_mfa_rules(expand):
    assert weights(expand(MFA, "w n u n t", "r.yaml"), "w") == {"n u n t": 1, "n u n": 1}
    assert weights(expand(MFA, "w n u n u", "r.yaml", dialect="us"), "w") == {
        "n u n u": 1,
        "n y u n u": 0.25,
    }
    with pytest.raises(InputError, match="--dialect from: us"):
        expand(MFA, "w n", "r.yaml", dialect="uk")
    with pytest.raises(InputError, match=":2: bad regular expression"):
        expand(MFA.replace("[td]", "[td"), "w n", "r.yaml")
    with pytest.raises(InputError, match="holds no rules"):
        expand("rules: []", "w n", "r.yaml")


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        ("dialects:\n  us:\n  - {segment: t, replacement: ''}\n", "--rules r.yaml --dialect us"),
        ("[+weak] -> 0 / _ #\n", "--rules r --phone-classes classes"),
    ],
)
def test_a_dict_dir_keeps_all_that_its_rules_need(tmp_path, monkeypatch, rules, options):
    monkeypatch.chdir(tmp_path)
    sources = write(tmp_path / options.split()[1], rules), write(tmp_path / "classes", "weak = t\n")
    write(tmp_path / "in", "that dh ae t\n")
    assert pronvar("learn", "--method", "rules", *options.split(), "in", "candidates") == 0
    for path in sources:
        path.unlink()
    write(tmp_path / "t", "word\tobserved\n" + "that\tdh ae\n" * 9 + "that\tdh ae t\n")
    assert pronvar("learn", "--method", "rule_probs", "--tokens", "t", "candidates", "out") == 0
    assert weights(read_lexicon("out"), "that")["dh ae t"] < 0.3
