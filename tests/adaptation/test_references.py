"""One reference for all models, whatever words each has."""

import json
from itertools import permutations

import pytest

from pronvar.adaptation.comparison.references import References
from pronvar.adaptation.vosk.phrase_list import phrase_list
from pronvar.evaluation.selection import Decoding
from pronvar.evaluation.units import Scorer
from pronvar.io.data_dir import Audio, Utterance
from pronvar.io.recordings.found import Recording
from pronvar.io.recordings.vocabulary import Vocabulary
from pronvar.pipeline.testing import missed_words
from pronvar.results import CHARACTER

NUMBERS = "zero one two three four five six seven eight nine ten eleven twelve twenty hundred"
SHIPPED = f"{NUMBERS} play the m p wi fi".split()
VOCABULARIES = [
    Vocabulary(SHIPPED),
    Vocabulary([*SHIPPED, "mp3", "Wi-Fi"]),
    Vocabulary(["PLAY", "THE"]),
]


def scored(text, heard, vocabularies, seconds=5):
    references = References([Recording("u", "s", text, Audio("u", ""), seconds)], vocabularies)
    matched = references.matched({"u": tuple(heard.split())})
    return references.score(matched, Scorer(references.unit))


@pytest.mark.parametrize(
    ("heard", "errors"),
    [
        ("play the m p three wi fi twelve", 0),
        ("PLAY THE mp3 Wi-Fi ONE TWO and so on", 0),
        ("play mp3 wi fi eleven", 2),
        ("PLAY THE", 4),  # a model is not excused from the numbers that it lacks
    ],
)
def test_every_reading_is_right_in_any_order_of_the_models(heard, errors):
    for vocabularies in permutations(VOCABULARIES):
        found = scored("Play the MP3, Wi-Fi 12 [inaudible]", heard, vocabularies)
        assert (found.errors, found.words) == (errors, 6)


def test_a_long_recording_is_tested_in_parts():
    found = scored("play the one " * 100, "play the one " * 80 + "play two " * 20, VOCABULARIES, 99)
    assert (found.errors, found.words, len(found.utterances)) == (40, 300, 7)
    assert not found.utterance_errors[:5].any()


def test_korean_is_scored_by_characters_however_a_model_splits_it():
    vocabularies = [Vocabulary(["저", "는", "관심"]), Vocabulary(["저는", "관심을"])]
    found = scored("저는 관심을.", "저 는 관심 이", vocabularies)
    assert (found.name, found.errors, found.words) == ("CER", 1, 5)
    test, heard = [Utterance("u", "s", ("저는", "관심을"))], {"u": ("저", "는", "관심", "이")}
    assert missed_words(test, Decoding(found, 0, heard), CHARACTER) == {"관심을": 1}


def test_a_phrase_list_has_the_models_symbols_unescaped():
    listed = phrase_list([("café", "wi-fi", "us"), ("[unk]",)], ["cafe\u0301", "Wi-Fi", "US", "us"])
    assert json.loads(listed) == ["cafe\u0301 Wi-Fi us", "[unk]"] and "\\" not in listed
