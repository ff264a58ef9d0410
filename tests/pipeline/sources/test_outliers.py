import numpy as np
import pandas as pd
import pytest

from pipeline.sources.outliers import find_outliers
from tests.benchmarks.false_alarms import real_series
from tests.data import reservoir, sample
from tests.pipeline.project import betaarma

DAYS = reservoir(40).to_timestamp(how="end").resample("D").mean().interpolate().round(2)


def changed(first, values):
    days = DAYS.copy()
    days[first : str(pd.Period(first) + len(values) - 1)] = values
    return days


def check(tmp_path, days, *options):
    days.to_csv(tmp_path / "a.csv")
    return betaarma("check", tmp_path / "a.csv", *options)


def test_zeros_stop_the_series_until_the_user_says_what_they_are(tmp_path):
    days = changed("2016-04-10", [0] * 8)
    stopped = check(tmp_path, days)
    assert stopped.status == 1 and "2016-04-10 to 2016-04-17" in stopped.err
    april = days["2016-04"]
    for options, mean in (
        (("--missing", 0), april[april > 0].mean()),
        (("--real", "2016-04-10"), april.mean()),
    ):
        status, out, _ = check(tmp_path, days, *options)
        assert status == 0 and f"2016-04,{mean:.6f}"[:13] in out


def test_a_spike_that_hardly_matters_is_named_everywhere(project):
    project.write(changed("2016-04-10", [DAYS["2016-04-10"] + 15]))
    assert "2016-04-10" in betaarma("check", project.folder / "lake.csv").err
    assert "2016-04-10" in project.run().err
    found = project.last_check("observations", "plausible")
    assert not found.passed and "2016-04-10" in found.description
    assert "10 April 2016" in (project.home.reports / "lake/2018-04/report.html").read_text(
        encoding="utf-8"
    )


def test_a_flood_and_a_reservoir_that_runs_dry_pass():
    flood = DAYS["2016-04-10"] + 30 * 0.8 ** np.arange(30)
    dry = (DAYS - DAYS.quantile(0.15)).clip(lower=0)
    assert find_outliers(changed("2016-04-10", flood), 100) == find_outliers(dry, 100) == []


@pytest.mark.parametrize("value", [0, 5])
def test_a_month_out_of_reach_in_a_monthly_file(value):
    months = (60 + reservoir(60) / 5).mask(lambda values: values.index == "2017-03", value)
    assert [outlier.when for outlier in find_outliers(months, 100)] == ["2017-03"]


def test_no_real_series_is_stopped():
    found = dict(real_series(sample("samples")))
    assert len(found) > 25
    assert [name for name, one in found.items() if any(d.material for d in one.outliers)] == []
