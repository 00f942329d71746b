"""What comes in goes out, or a warning says what was dropped."""

import shutil
import unicodedata
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import dict_dir, lexicon, pronvar, shell, tokens_file, weights, write
from pronvar import InputError, Lexicon, Variant, read_lexicon, write_dict_dir
from pronvar.lexicon.export import write_lexicon_file
from pronvar.lexicon.formats import OUTPUT_FORMATS

FORMATS = (*OUTPUT_FORMATS, "dict")
NFD = unicodedata.normalize("NFD", "é")
PHONES = ["A", NFD, "{", '"a', "1", "word"]
ODD_WORDS = f"#UH #BREATH# # #1 ;;; ;x // % LIVE LIVE(2) é {NFD} "
ODD_WORDS += '" "a" a,b a;b word 1 0.5 NA [x] <unk> sep=;'
WORDS = st.one_of(
    st.sampled_from(ODD_WORDS.split()),
    st.text(st.characters(categories=["L", "M", "N", "P", "S"]), min_size=1, max_size=3),
).filter(lambda word: word not in ("#0", "<s>"))
NUMBERS = st.tuples(
    *(st.sampled_from(choices) for choices in ([0.5, 1e-7], [0.25, 1.0], [1.0, 2.5], [0.5]))
)
PRONS = st.lists(st.sampled_from(PHONES), min_size=1, max_size=3).map(" ".join)
ENTRIES = st.dictionaries(
    WORDS, st.dictionaries(PRONS, NUMBERS, min_size=1, max_size=2), max_size=4
)


def kaldi_dir(path, entries):
    """Returns its rows. Each word's first weight is 1, and one word has every phone."""
    entries = {**entries, "all": {" ".join(PHONES): (1.0, 0.5, 1.0, 1.0)}}
    rows = {
        (word, phones): (numbers[0] if index else 1.0, *numbers[1:])
        for word, prons in entries.items()
        for index, (phones, numbers) in enumerate(prons.items())
    }
    dict_dir(path, "".join(f"{w} {p}\n" for w, p in rows), "\n".join(PHONES) + "\n")
    lines = (f"{w} {' '.join(map(str, numbers))} {p}\n" for (w, p), numbers in rows.items())
    write(path / "lexiconp_silprob.txt", "".join(lines))
    write(path / "silprob.txt", "<s> 0.9\n</s>_s 1.2\n</s>_n 0.5\noverall 0.2\n")
    return rows


def written_rows(directory):
    """Read as Kaldi reads them, and not by the code under test."""
    name, count = "lexiconp_silprob.txt", 4
    if not (directory / name).exists():
        name, count = "lexiconp.txt", 1
    lines = (line.split(" ") for line in (directory / name).read_text().split("\n")[:-1])
    return {(w, " ".join(rest[count:])): tuple(map(float, rest[:count])) for w, *rest in lines}


@given(ENTRIES)
def test_a_dict_dir_keeps_everything_byte_for_byte(tmp_path, capsys, entries):
    rows = kaldi_dir(tmp_path / "in", entries)
    write_dict_dir(read_lexicon(tmp_path / "in"), tmp_path / "once")
    write_dict_dir(read_lexicon(tmp_path / "once"), tmp_path / "twice")
    assert written_rows(tmp_path / "twice") == rows
    assert (tmp_path / "twice/silprob.txt").read_text() == (tmp_path / "in/silprob.txt").read_text()
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("first", "second"), list(product(FORMATS, repeat=2)))
@settings(max_examples=12)
@given(entries=ENTRIES)
def test_every_pair_of_formats(tmp_path, capsys, first, second, entries):
    shutil.rmtree(tmp_path)
    rows = kaldi_dir(source := tmp_path / "in", entries)
    said, told = "", "auto"
    capsys.readouterr()
    for step, target in enumerate((first, second, "dict")):
        lex = read_lexicon(source, told)  # whatever was written can be read
        source = tmp_path / str(step)
        try:
            write_dict_dir(lex, source) if target == "dict" else write_lexicon_file(
                lex, source, target
            )
        except InputError as error:
            assert "use --to dict" in str(error) and target != "dict" and not source.exists()
            return
        said += (now := capsys.readouterr().err)
        told = target if f"read it with --format {target}" in now else "auto"
    back = written_rows(source)
    if "would lose entries" in said:
        return
    assert back.keys() == rows.keys()
    keeps_silence = {first, second} <= {"mfa", "dict"}
    keeps_weights = not {first, second} & {"lexicon", "sphinx"}
    assert back == {
        entry: numbers if keeps_silence else (numbers[0] if keeps_weights else 1.0,)
        for entry, numbers in rows.items()
    }
    assert ("drops the weights" in said) == any(back[e][0] != rows[e][0] for e in rows)
    assert ("silence probabilities" in said) == ({first, second} != {"dict"})


@pytest.mark.parametrize(
    ("text", "target", "warning"),
    [
        ("#UH A\n; A\nGO A\n", "lexicon", ""),
        ("LIVE A\nLIVE(2) B\n", "lexicon", "read it with --format lexicon"),
        ("LIVE A\nLIVE(2) B\n", "sphinx", "would lose entries of 1 words (LIVE(2))"),
        ("#UH B\nGO A\n", "lexicon", "would lose entries of 1 words (#UH)"),
        ("#UH B\nGO A\n", "lexiconp", ""),
    ],
)
def test_words_that_a_single_file_may_not_hold(tmp_path, capsys, text, target, warning):
    source = dict_dir(tmp_path / "d", text, "A\nB\n")
    assert pronvar("convert", source, tmp_path / "f", "--to", target) == 0
    assert warning in (said := capsys.readouterr().err) and bool(warning) == bool(said)
    assert len((tmp_path / "f").read_text().splitlines()) == text.count("\n")


MFA = "cat\t1.0\t0.2\t1.1\t0.9\tK AE T\ngo\t1.0\t0.05\t1.3\t0.8\tG OW\nat\t1.0\tAE T\n"


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"learn --method {m} --tokens t"
            for m in ("baseline", "pronprobs", "phone_rec", "dtree")
        ),
        *(f"learn --method {m} --tokens t" for m in ("surficial", "most_frequent", "auto")),
        "learn --method longest",
        "learn --method rules --rules r",
        "select --by count --threshold 9 --tokens t",
        "prune --tokens t --base mfa",
        "apply changes",
        "multiwords --text text --min-count 1",
        "convert --to dict",
    ],
)
def test_silence_probabilities_pass_through_every_command(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    tokens_file(tmp_path / "t", ("cat", "K AE", 30), ("go", "G OW", 30), ("at", "AE T", 5))
    write(tmp_path / "r", "T -> 0 / _ #\n")
    write(tmp_path / "changes", "add cat 0.5 K AE\n")
    write(tmp_path / "text", "".join(f"u{i} {'at ' * (i % 3)}go cat\n" for i in range(30)))
    assert pronvar(*command.split(), write(tmp_path / "mfa", MFA), "out") == 0
    found = {(word, numbers[1:]) for (word, _), numbers in written_rows(tmp_path / "out").items()}
    expected = {("cat", (0.2, 1.1, 0.9)), ("go", (0.05, 1.3, 0.8)), ("at", (0.5, 1.0, 1.0))}
    assert {row for row in found if "_" not in row[0]} == expected
    assert (("go_cat", (0.2, 1.3, 0.8)) in found) == command.startswith("multiwords")


def test_kaldi_accepts_a_dict_dir_made_from_mfas_columns(tmp_path, kaldi):
    write_dict_dir(read_lexicon(write(tmp_path / "mfa", MFA)), tmp_path / "d")
    assert "SUCCESS" in shell("perl", kaldi / "utils/validate_dict_dir.pl", tmp_path / "d").stdout


def test_multiwords_spell_the_text_and_the_model_as_the_dict_dir_does(tmp_path):
    arpa = f"\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 {NFD}\n\\end\\\n"
    inputs = "--text", write(tmp_path / "text", f"u {NFD}\n"), "--lm", write(tmp_path / "lm", arpa)
    assert pronvar("multiwords", *inputs, write(tmp_path / "f", f"{NFD} A\n"), tmp_path / "d") == 0
    for name in "text", "lm.arpa", "lexicon.txt":
        assert NFD in (tmp_path / "d" / name).read_text().split()


def test_a_dict_dir_in_a_legacy_encoding_is_not_recoded_without_a_word(tmp_path, capsys):
    source = dict_dir(tmp_path / "d", "café A\n".encode("cp1252"), "A\n")
    assert pronvar("convert", "--encoding", "cp1252", source, tmp_path / "o", "--to", "dict") == 0
    assert "build G.fst again" in capsys.readouterr().err


def test_no_method_writes_a_pronunciation_that_is_too_long(tmp_path):
    base = write(tmp_path / "f", f"long {'A ' * 199}T\nit A T\n")
    rules = write(tmp_path / "r", "0 -> A / T _ #\n")
    assert pronvar("learn", "--method", "rules", "--rules", rules, base, tmp_path / "d") == 0
    assert [len(variants) for variants in read_lexicon(tmp_path / "d").values()] == [2, 1]
    text = write(tmp_path / "text", "".join(f"u{i} long it\n" for i in range(20)))
    assert pronvar("multiwords", "--text", text, base, tmp_path / "m") == 0
    assert set(read_lexicon(tmp_path / "m")) == {"long", "it"}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"a b": [Variant(("A",))]}, "holds a space"),
        ({"<s>": [Variant(("A",))]}, "reserves"),
        ({"a": []}, "no pronunciation"),
        ({"a": [Variant(())]}, "1 to 200 phones"),
        ({"a": [Variant(("A",), float("nan"))]}, "the weight nan"),
        ({"a": [Variant(("A",), 0)]}, "weights are 0"),
        ({"a": [Variant(("#1",))]}, "the phone '#1'"),
        ({"<unk>": [Variant(("SPN",))]}, "only silence and noise"),
        ({}, "no words"),
    ],
)
def test_what_could_not_be_read_is_not_written(tmp_path, entries, message):
    with pytest.raises(InputError, match=message):
        write_dict_dir(Lexicon.from_entries(entries), tmp_path / "d")
    assert not any(tmp_path.iterdir())


def test_a_dict_dir_is_not_written_with_a_phone_outside_its_lists(tmp_path):
    closed = read_lexicon(dict_dir(tmp_path / "in", "a A\n", "A\n"))
    with pytest.raises(InputError, match="'B' is not in the dict dir's phone lists"):
        write_dict_dir(closed.updated(lexicon("b B")), tmp_path / "d")
    write_dict_dir(closed.updated(lexicon("b A")), tmp_path / "d")
    assert weights(read_lexicon(tmp_path / "d"), "b") == {"A": 1}
