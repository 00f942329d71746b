import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from pronvar.evaluation.rates import rate_table


def table(applied, name="rule"):
    """From a matrix with a row of sites for each speaker."""
    speakers = np.repeat(np.arange(len(applied)), len(applied[0])).astype(str)
    sites = pd.DataFrame({"speaker": speakers, "applied": np.ravel(applied).astype(int)})
    return sites.assign(name=name, group="", word="w")


def test_a_speaker_has_wilsons_interval():
    rates = rate_table(table([[1] * 3 + [0] * 7, [0] * 10]), "rule", ["name"])
    assert rates["by"].tolist() == ["all", "speaker", "speaker", "word"]
    for row in rates.query("by == 'speaker'").itertuples():
        expected = binomtest(row.applied, 10).proportion_ci(method="wilson")
        assert (row.low, row.high) == pytest.approx(expected)


def test_the_interval_of_speakers_who_differ_still_holds_the_true_rate():
    random = np.random.default_rng(0)
    trials = [
        table(random.random((10, 60)) < random.beta(1.5, 3.5, (10, 1)), f"trial{number}")
        for number in range(150)
    ]
    rates = rate_table(pd.concat(trials), "rule", ["name"]).query("by == 'all'")
    assert 0.9 < ((rates["low"] < 0.3) & (rates["high"] > 0.3)).mean() < 1
