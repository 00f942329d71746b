from itertools import chain, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pronvar.evaluation.keywords import count_hits
from pronvar.evaluation.readings import closest_reading, in_parts
from pronvar.evaluation.significance import error_interval
from pronvar.evaluation.units import Scorer, tokens, unit_of
from pronvar.evaluation.wer import edit_counts, score
from pronvar.results import CHARACTER, COMMAND, WORD, Hits

WORDS = st.lists(st.sampled_from("abc"), max_size=6).map(tuple)
WAYS = st.lists(st.sampled_from("abc"), max_size=2).map(tuple)


def errors(said, heard):
    return sum(edit_counts(said, heard))


def texts(*lines):
    return {f"u{n}": tuple(line.split()) for n, line in enumerate(lines)}


@settings(max_examples=150)
@given(st.lists(st.lists(WAYS, max_size=3).map(tuple), max_size=3), WORDS)
def test_no_reading_has_fewer_errors_than_the_closest(slots, heard):
    stretches = {heard[i:j] for j in range(len(heard) + 1) for i in range(j + 1)}
    readings = product(*(slot or stretches for slot in slots))
    assert errors(*closest_reading(slots, heard)) == min(
        errors(tuple(chain(*ways)), heard) for ways in readings
    )


@given(WORDS, WORDS, st.integers(1, 4))
def test_the_parts_of_a_recording_have_its_words_and_its_errors(said, heard, count):
    parts = in_parts(said, heard, count)
    assert [sum(side, ()) for side in zip(*parts, strict=True)] == [said, heard]
    assert sum(errors(*part) for part in parts) == errors(said, heard)


def test_a_written_form_is_no_error():
    assert tokens(["ChatGPT", "Wi-Fi", "new_york", "mister"]) == tokens(
        ["chatgpt", "wi", "fi", "new", "york", "mr"]
    )


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("저는 TED 에서", CHARACTER),
        ("我 用 iphone", CHARACTER),
        ("は です", CHARACTER),
        ("a 的 b", WORD),
    ],
)
def test_the_script_tells_the_unit(text, unit):
    assert unit_of(text.split()) == unit


def test_spaces_are_no_errors_in_korean():
    found = Scorer(CHARACTER).score(texts("저는 관심을"), texts("저 는 관심 이 [unk]"))
    assert (found.name, found.errors, found.words) == ("CER", 2, 5)


def test_a_command_is_right_only_as_a_whole_and_other_speech_only_if_rejected():
    scorer = Scorer().with_grammar([("lights", "on"), ("off",), ("[unk]",)])
    said = texts("lights on", "lights off", "lights on", "lights on", "hi", "hi there", "", "hi")
    heard = texts("lights on", "lights off", "on", "[unk] lights on", "[unk]", "", "", "off")
    found = scorer.score(said, heard)
    assert found.unit == COMMAND and found.utterance_errors.tolist() == [0, 0, 1, 1, 0, 0, 0, 1]
    assert found.wer == 100 * 3 / 8


def test_hits_are_counted_within_each_utterance():
    entries = {"a": [("a",)], "b c": [("b", "c")], "mp3": [("mp3",), ("m", "p")], "z": [("z",)]}
    said, heard = texts("a a b c", "x", "mp3"), texts("a b x c", "a b c", "m p")
    assert count_hits(entries, zip(said.values(), heard.values(), strict=True)) == {
        "a": Hits(1, 1, 1),
        "b c": Hits(0, 1, 1),
        "mp3": Hits(1, 0, 0),
        "z": Hits(0, 0, 0),
    }


def test_the_interval_is_never_empty_and_widens_where_errors_cluster():
    said = texts(*["a b c d e"] * 20)
    assert error_interval(score(said, said)) == pytest.approx((0, 3.70), abs=0.01)  # Wilson's
    spread = error_interval(score(said, texts(*["x b c d e"] * 20)))
    clustered = error_interval(score(said, said | texts(*["x x x x x"] * 4)))
    assert clustered[0] < spread[0] < 20 < spread[1] < clustered[1]
