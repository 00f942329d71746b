from concurrent.futures import CancelledError
from unittest.mock import Mock

import pytest

from helpers import write
from pronvar.adaptation import vosk_decoding
from pronvar.adaptation.vosk_decoding import VoskJudge, _shared_progress
from pronvar.evaluation.rule import Rule
from pronvar.evaluation.selection import DEV, Selection
from pronvar.parallel import side_by_side
from pronvar.progress import reporting_to


def test_a_korean_model_is_chosen_by_characters(tmp_path, monkeypatch):
    """By words, the model that only puts its spaces elsewhere would be the worst."""
    heard = {"shipped": "나는 관심이", "fewer words wrong": "저는 사과", "spaces": "저 는 관심 을"}
    shipped, *candidates = (Mock(lm=Mock(words=["저", "는", "tv"])) for _ in heard)
    for recognizer, name in zip([shipped, *candidates], heard, strict=True):
        recognizer.name = name
    write(tmp_path / DEV / "text", "u 저는 관심을\n")
    monkeypatch.setattr(
        vosk_decoding, "recognize", lambda model, *_: ({"u": heard[model.name].split()}, 0)
    )
    judge = VoskJudge(lambda r: write(tmp_path / r.name, ""), shipped, tmp_path, 1)
    assert Selection(judge, shipped, Rule(), []).best(shipped, candidates, None).name == "spaces"
    assert (judge(shipped, DEV).score.name, judge(shipped, DEV).score.wer) == ("CER", 40)


def test_the_jobs_share_one_count_of_progress(monkeypatch):
    monkeypatch.setattr("pronvar.progress._LISTENER_INTERVAL_SECONDS", -1)
    reports = []
    with reporting_to(reports.append), _shared_progress(range(10)) as advance:
        side_by_side([advance] * 10, 2)
    assert [report.done for report in reports] == [n / 10 for n in range(1, 10)]


def test_a_listener_that_raises_stops_the_other_jobs(monkeypatch):
    monkeypatch.setattr("pronvar.progress._LISTENER_INTERVAL_SECONDS", -1)
    stopping = reporting_to(Mock(side_effect=KeyError))
    with pytest.raises(KeyError), stopping, _shared_progress(range(10)) as advance:
        side_by_side([advance], 2)
    with pytest.raises(CancelledError):
        advance()
