"""Lexica from other tools and from spreadsheets: nothing that is not a phone becomes one."""

import pytest

from helpers import dict_dir, weights, write
from pronvar import InputError, read_lexicon

PLAIN = {"sun": {"S AH N": 1}, "moon": {"M UW N": 1}}
WEIGHTED = {"sun": {"S AH N": 1}, "moon": {"M UW N": 0.5}}


def read(tmp_path, text, name="f", file_format="auto"):
    lex = read_lexicon(write(tmp_path / name, text), file_format)
    return {word: pytest.approx(weights(lex, word), rel=1e-4) for word in lex}


@pytest.mark.parametrize(
    "text",
    [
        "sun,S AH N\nmoon,M UW N\n,\n",
        "sun, S AH N\nmoon , M UW N\n",
        "sun;S AH N;;\nmoon;M UW N;;\n",
        "sun|S AH N\nmoon | M UW N\n",
        "sun,S,AH,N\nmoon,M,UW,N,\n",
        ",sun,S AH N\n,moon,M UW N\n",
        "sep=:\nsun:S AH N\nmoon:M UW N\n",
        '"sun","S AH N"\n"moon","M UW N"\n',
        '"sun"\t"S AH N"\n"moon"\t"M UW N"\n',
        'sun\t"S AH N"\nmoon\t"M UW N"\n',
        "'sun','S AH N'\n'moon','M UW N'\n",
        '"word" "phones"\n"1" "sun" "S AH N"\n"2" "moon" "M UW N"\n',
        ",word,pron\n0,sun,S AH N\n1,moon,M UW N\n",
        "Word\tPronunciation\nsun\tS AH N\nWord\tPronunciation\nmoon\tM UW N\n",
        "WORD PHONES\nsun S AH N\nmoon M UW N\n",
        "Our words,,\nsaved in May,,\n,,\nIPA,Notes,Headword\nS AH N,hot,sun\nM UW N,,moon\n",
        "Our word list\nword\tphones\nsun\tS AH N\nmoon\tM UW N\n",
        "word,phone1,phone2,phone3\nsun,S,AH,N\nmoon,M,UW,N\n",
        "sun\t/S AH N/\nmoon\t[M UW N]\n",
        "sun S\tAH N\nmoon M UW N\nsun\tS\tAH\tN\n",
        "sun\xa0S\xa0AH\xa0N\nmoon M UW N\n",
        "// made by hand\nsun S AH N\nmoon M UW N\n",
        "<eps>\tsil\nsun\tS AH N\nmoon\tM UW N\n",
        "</s> [] sil\n<s> [] sil\nsun [sun] S AH N\nmoon [the moon] M UW N\n",
        "<s>\t[]\tsilB\nsun\t{sun}\tS AH N\nmoon\t[]\t:2.0 M UW N\nDICEND\n",
        "0\t[<s>]\tsilB\n2\t[sun]\tS AH N\n2\t[moon]\tM UW N\n",
    ],
)
def test_layouts_without_weights(tmp_path, text):
    assert read(tmp_path, text) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        "sun,1,S AH N\nmoon,0.5,M UW N\n",
        "sun;1;S AH N\nmoon;0,5;M UW N\n",
        "word;weight;phones\nsun;1,0;S AH N\nmoon;0,5;M UW N\n",
        "sun\t1\tS AH N\nmoon\t0,5\tM UW N\n",
        "sun\t\tS AH N\nmoon\t0.5\tM UW N\n",
        "word\tphones\tprobability\nsun\tS AH N\t1\nmoon\tM UW N\t0.5\n",
        "sun [sun] 1.0 S AH N\nmoon 0.5 M UW N\n",
        "sun [sun] S AH N\nmoon @-0.30103 moon [moon] M UW N\n",
    ],
)
def test_layouts_with_weights(tmp_path, text):
    assert read(tmp_path, text) == WEIGHTED


def test_the_categories_of_a_julius_grammar(tmp_path):
    assert read(tmp_path, "% SKY\nsun S AH N\n%NIGHT\nmoon M UW N\n", "sky.VOCA") == PLAIN


@pytest.mark.parametrize(
    ("columns", "silence"),
    [
        ("0.2", (0.2, 1, 1)),
        ("0.2\t1.5", (0.2, 1.5, 1)),
        ("0.2\t1", (0.2, 1, 1)),
        ("0.2\t1.5\t0.7", (0.2, 1.5, 0.7)),
        ("1\t1\t1", (1, 1, 1)),
        ("0.0\t0.0\t0.0", None),
    ],
)
def test_mfas_silence_columns(tmp_path, columns, silence):
    lex = read_lexicon(write(tmp_path / "f", f"a\t0.5\t{columns}\tx y\nb\t1\t0.1\ty\nc\tx\n"))
    assert [(v.phones, v.weight, v.silence) for v in lex["a"]] == [(("x", "y"), 0.5, silence)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sun\tS AH N\nfull moon\tM UW N\n", ":2: the word 'full moon' holds a space"),
        ("a\tA\nb\tB A\nplan B\tA B\n", ":3: the word 'plan B' holds a space"),
        ("sun,S AH N\nmoon,M UW N\nfull moon,M UW N\n", ":3: the word 'full moon' holds a space"),
        ("sun S AH N\nfull\xa0moon M UW N\n", ":2: .* holds U\\+00A0 no-break space"),
        ("満\u3000月 m a N\n", ":1: .* holds U\\+3000 ideographic space"),
        ("sun\tS AH N\nmoon\tM UW N\n\tM UH N\n", ":3: the word's cell is empty"),
        ("sun\tS AH N\tnoun\nmoon\tM UW N\tnoun\n", ":1: the cell 'noun' is neither"),
        ("sun\tS AH N\t120\nmoon\tM UW N\t7\n", ":1: the cell '120' is neither"),
        ("sun,S AH N,S AH S\nson,S AH N\n", ":1: the cell 'S AH S' is neither"),
        ("sun\tunknown\tS AH N\nmoon\t0.5\tM UW N\n", ":1: the cell 'unknown' is neither"),
        ("a\t1\t\t0.5\tA B\nb\t1\t0.2\t1\tB A\nc\t1\t0.2\t1\tB\n", ":1: cell 3 is empty"),
        ('sun\t"S AH\nAH N"\nmoon\tM UW N\n', ":2: 'N\"' is not a phone"),
        ("sun S AH N\x1b[0m\n", ":1: .* is not a phone"),
        ("sun n/a S AH N\nmoon 0.5 M UW N\n", ":1: 'n/a' is not a phone"),
        ("sun NA S AH N\nmoon 0.5 M UW N\n", ":1: 'NA' is not a phone"),
        ("sun S AH N\nmoon M UW N 0.5\n", ":2: '0.5' is not a phone"),
        ("sun 50% S AH N\nmoon M UW N\n", ":1: '50%' is not a phone"),
        ("sun S AH N\nmoon M UW N\nstar S T AA R, S T AA\n", ":3: 'R,' is not a phone"),
        ("sun [] S AH N\nmoon [moon] M UW N\nstar [star]\n", ":3: 'star' has no phones"),
        ("My English lexicon\nsun S AH N\nmoon M UW N\n", ":1: .* looks like a title"),
        ("Word list\nsun S AH N\nmoon M UW N\n", ":1: .* looks like a title"),
        ("Item\tIPA\nsun\tS AH N\nmoon\tM UW N\n", ":1: .* looks like a title or a header"),
        ("Vocable\tSounds\nsun\tS AH N\nmoon\tM UW N\n", ":1: .* looks like a title or a header"),
        ("sun S AH N\nmoon M UW N\nTotal: 2 entries\n", ":3: .* looks like a title"),
        ('"sun","S AH N\n"moon","M UW N"\n"a","A"\n', ":1: a quote is not closed"),
        ('<?xml version="1.0"?>\n<lexicon a="b">\n', "is XML"),
        ('{"sun": "S AH N"}\n', "is JSON"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        '"sun"\tS AH N\nsun\tS AH N\n"moon\tM UW N\n',
        "1,000 W AH N\n, K AA M AH\nsun S AH N\n",
        'bat "b { t\nbet %b E t\n',
        "sun\tS U N |\nmoon\tM O O N |\n",
        "word W ER D\nphones F OW N Z\n",
        "<unk> garbage\n[noise] [noise]\nsun S AH N\n",
        "three three\nsix six\ntwo two\n",
    ],
)
def test_odd_entries_are_left_as_they_are(tmp_path, text):
    rows = map(str.split, text.splitlines())
    assert read(tmp_path, text) == {word: {" ".join(phones): 1} for word, *phones in rows}


def test_a_named_format_is_taken_at_its_word(tmp_path):
    text = "1,000 thousand\nLIVE L\nLIVE(2) V\n"
    assert set(read(tmp_path, text, file_format="lexicon")) == {"1,000", "LIVE", "LIVE(2)"}
    assert set(read(tmp_path, text, file_format="sphinx")) == {"1,000", "LIVE"}


def test_what_is_left_out_is_named(tmp_path, capsys):
    read(tmp_path, "Title\nword,phones,notes\nsun,S AH N,hot\nmoon,M UW N,\n")
    read(tmp_path, "#note to self\n<eps> sil\nsun [Sun] S AH N\n")
    said = capsys.readouterr().err
    for part in (
        "a title",
        "not read: notes",
        "'#note' is taken",
        "reserves: <eps>",
        "output symbols",
    ):
        assert part in said


def test_a_dict_dir_may_have_comments_but_no_space_in_a_word(tmp_path):
    directory = dict_dir(tmp_path, "# our words\n#UH SPN\na\tA # first\n", "A\n")
    assert set(read_lexicon(directory)) == {"#UH", "a"}
    write(directory / "lexicon.txt", "a A\nb\xa0c A\n")
    with pytest.raises(InputError, match=r"lexicon\.txt:2: .*U\+00A0"):
        read_lexicon(directory)


def test_the_phone_of_a_filler_is_noise(tmp_path):
    lex = read_lexicon(write(tmp_path / "f", "<unk> oov\n++UM++ +UM+\n[uh] AH\nsun S AH N\n"))
    for version in lex, lex.updated({"sun": lex["sun"]}):
        assert version.inventory.silence == ("SIL", "+UM+", "oov")
        assert version.inventory.speech == ("AH", "N", "S")
