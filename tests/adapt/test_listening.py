from pronvar.adaptation.listening import _shared_progress
from pronvar.execution.pool import side_by_side
from pronvar.progress import reporting_to


def test_the_jobs_share_one_count_of_progress(monkeypatch):
    monkeypatch.setattr("pronvar.progress._LISTENER_INTERVAL_SECONDS", -1)
    reports = []
    with reporting_to(reports.append):
        side_by_side([_shared_progress(range(10))] * 10, 2)
    assert [report.done for report in reports] == [n / 10 for n in range(1, 10)]
