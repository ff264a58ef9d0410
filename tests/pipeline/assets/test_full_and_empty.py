"""A reservoir that is exactly full or empty."""

import pandas as pd
import pytest

from tests.data import reservoir
from tests.pipeline.project import betaarma

pytestmark = pytest.mark.plots


def test_the_first_full_month_is_marked_and_recomputes_nothing(project, finished):
    values = reservoir(43)
    values["2018-05":] = [82, 93, 100]
    project.write(values)
    assert "It is full in 2018-07" in project.run().err
    [(value, fraction)] = project.sql("SELECT value, fraction FROM observations WHERE value > 99")
    assert value == 100 and 0.99 < fraction < 1
    assert project.sql("SELECT flag, month(month) FROM observation_flags") == [("full", 7)]
    assert project.value("SELECT count(*) FROM forecast_history") == 0
    assert set(finished.rows()["forecasts"]) < set(project.rows()["forecasts"])
    assert project.value("SELECT max(upper) FROM forecasts") <= 100


def test_months_of_spilling_do_not_wreck_the_forecast(project):
    values = (reservoir(66) + 45).clip(upper=100)
    assert (values["2020-03":] == 100).all()
    project.write(values)
    project.edit_settings("horizon = 3", "horizon = 3\nfirst_origin = 66")
    project.run("--methods", "auto")
    [(point, lower, upper)] = project.sql(
        "SELECT point, lower, upper FROM latest_forecast WHERE horizon = 1 AND level = 0.9"
    )
    assert 80 < lower < point <= upper == 100 and point > 90


def test_past_a_bound_needs_the_option(tmp_path):
    values = (reservoir(60) + 42).where(lambda values: values < 100, 101.5)
    values.to_csv(file := tmp_path / "lake.csv")
    refused = betaarma("check", file)
    assert refused.status == 1 and "--clip-to-bounds" in refused.err
    counted = betaarma("check", file, "--clip-to-bounds")
    assert counted.status == 0 and "counted as full" in counted.err
    assert f"{values.idxmax()},100\n" in counted.out


def test_a_percent_series_keeps_its_label_with_bounds(tmp_path):
    pd.DataFrame({"volume (%)": reservoir()}).to_csv(file := tmp_path / "lake.csv")
    assert "Unit: percent" in betaarma("check", file, "--bounds", -10, 110).err
