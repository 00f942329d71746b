import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import write
from pronvar.errors import InputError
from pronvar.evidence.tokens import read_tokens, token_table, write_tokens

ROW = st.fixed_dictionaries(
    {
        "word": st.sampled_from(["NA", "null", "nan", '"', '"a', "007", "你", "#"]),
        "start": st.sampled_from([0.0, 1.25]),
        "observed": st.sampled_from(["", "1 2", "N A", '"']),
    }
)


@given(st.lists(ROW, min_size=1))
def test_round_trip(tmp_path, rows):
    write_tokens(token_table(rows), tmp_path / "t")
    assert read_tokens(tmp_path / "t").to_dict("records") == rows


def test_untidy_tables(tmp_path):
    header = "Word\tObserved\t\r\n"
    text = f"{header} a \tA  B\t\r\n\r\nb\r\n{header}c\tC"
    assert read_tokens(write(tmp_path / "t", text.encode("utf-16"))).values.tolist() == [
        ["a", "A B"],
        ["b", ""],
        ["c", "C"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("word,observed\n", ":1: the header lacks word and observed"),
        ("word\tobserved\n\na\tA\tB\n", ":3: 3 cells"),
        ("word\tobserved\na A B\n", ":2: the word is 'a A B'"),
        ("word\tobserved\tstart\na\tA\tsoon\n", ":2: start is 'soon'"),
        ("word\tobserved\tstart\na\tA B\n", ":2: 2 cells"),
        ("word\tobserved\tformat_version\na\tA\t2\n", "upgrade pronvar"),
    ],
)
def test_errors(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_tokens(write(tmp_path / "t", text))


def test_a_quoted_header_means_quoted_cells(tmp_path):
    table = read_tokens(write(tmp_path / "t", '"word"\t"observed"\n"CAT"\t"K AE"\n""""\t""\n'))
    assert table.to_dict("list") == {"word": ["CAT", '"'], "observed": ["K AE", ""]}


def test_a_table_that_went_through_a_spreadsheet(tmp_path):
    table = read_tokens(write(tmp_path / "t", "Word\tOBSERVED\tPause Before\na\tA\t1.0\nb\tB\t0\n"))
    assert list(table["pause_before"]) == ["1", "0"]
