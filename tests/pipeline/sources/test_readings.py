"""One gate for every reading."""

import csv
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.inspection import inspect
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.sources.files.scenario_file import read_traces
from tests.data import ROOT, reservoir, water_balance
from tests.pipeline.project import betaarma

READINGS = ROOT / "tests" / "readings"
DAM = {"value_column": "percent", "capacity": "400 hm3", "inflow_column": "inflow (m3/s)"}


def read(file, **options):
    return read_series(SeriesSettings(name="x", input=file, **options))


def daily_dam():
    table = pd.read_csv(READINGS / "inflow_month_to_date.csv", index_col="date", parse_dates=True)
    inflow = pd.read_csv(READINGS / "inflow_per_day.csv")["Q_in"].to_numpy() / 86_400
    table = table.assign(
        **{"inflow (m3/s)": inflow, "drawn": 20 + np.sin(np.arange(len(table)) / 9)}
    )
    return table.round(3)[:"2022-12-15"]


@settings(max_examples=30)
@given(
    column=st.sampled_from(["percent", "inflow (m3/s)", "drawn"]),
    fault=st.sampled_from(["marker", "positive marker", "times a thousand", "word"]),
    start=st.one_of(st.integers(40, 1400), st.integers(1440, 1444)),
    length=st.integers(1, 3),
)
def test_no_impossible_number_reaches_a_forecast(column, fault, start, length, tmp_path_factory):
    """Wherever it stands, its series or its projection stops, and its date or line is named."""
    table = daily_dam().astype(object)
    days = table.index[start : start + length]
    wrong = {"marker": -28316.8, "positive marker": 99999, "word": "broken"}
    table.loc[days, column] = wrong.get(fault, table.loc[days, column] * 1000)
    table.to_csv(file := tmp_path_factory.mktemp("gate") / "dam.csv")
    options = {**DAM, "withdrawal_column": "drawn", "clip_to_bounds": True}
    found = inspect(SeriesSettings(name="x", input=file, **options))["x"]
    # An earlier day of the unfinished month plays no part in a forecast, and is only warned of.
    is_unused = column == "percent" and 1430 < start < 1443 - length
    said = " ".join([*found.problems, *found.flow_problems, *(found.warnings if is_unused else ())])
    assert str(days[0].date()) in said or f"Line {start + 2}" in said, said


def test_the_advice_on_a_marker_gives_the_true_inflow():
    truth = daily_dam()["inflow (m3/s)"].resample("MS").mean()["2021-03-01"]
    for options in ({"missing": ["-28316.82"]}, {"drop_flow": ["2021-03-11..2021-03-13"]}):
        flows = read(READINGS / "inflow_marker.csv", **DAM, **options).flows
        assert flows.months["inflow"]["2021-03"] == pytest.approx(truth, rel=0.02)


def test_a_mean_of_the_month_so_far_is_not_averaged_again():
    file = READINGS / "inflow_month_to_date.csv"
    assert "--inflow-aggregate last" in read(file, **DAM).assumptions[0].text
    stored = read(file, **DAM, inflow_aggregate="last").flows.months["inflow"]
    assert_allclose(
        stored[:-1], daily_dam()["inflow (m3/s)"].resample("MS").mean()[:-1], atol=0.001
    )


def test_days_after_today_are_not_measured(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.clock.today", lambda: date(2022, 12, 12))
    daily_dam().to_csv(file := tmp_path / "dam.csv")
    readings = read(file, **DAM)
    assert readings.recent_days.index[-1].day == 12
    assert any(note.kind == "warning" and "2022-12-15" in note.text for note in readings.notes)


def test_a_scenarios_file_is_converted_and_screened(tmp_path):
    record, file = water_balance()["inflow"], tmp_path / "wet.csv"
    for heading, value in {"inflow (cfs)": 353.1467, "inflow (hm3)": 26.784, "q": 10}.items():
        file.write_text(f"month,{heading}\n2030-01,{value}\n2030-03,{value}\n")
        assert_allclose(read_traces(file, "m³/s", record)[0], 10, rtol=1e-5)
    for heading, value in {"inflow": -28316.8, "inflow (%)": 70, "q": 86_400}.items():
        file.write_text(f"month,{heading}\n2030-01,9\n2030-02,{value}\n")
        with pytest.raises(PipelineError, match=r"wet\.csv"):
            read_traces(file, "m³/s", record)


def test_r_row_numbers_name_no_series():
    entry = SeriesSettings(
        name="x", input=READINGS / "dams.csv", series_column="id",
        attributes=READINGS / "dams_from_r.csv", capacity="capacity (hm3)",
    )  # fmt: skip
    found = {one.name: (read().title, read().bounds[1]) for one, read in series_in(entry)}
    assert found == {"1": ("Alder", 100), "2": ("Birch", 200), "3": ("Cedar", 300)}


def test_every_problem_is_told_at_once_and_each_has_an_option(tmp_path):
    lines = (READINGS / "bad_dates.csv").read_text(encoding="utf-8").splitlines()
    lines[100], lines[200] = lines[100][:12] + "dry", lines[200][:12] + "700"
    lines += [f"{day:02}-MAR-2020,50" for day in range(1, 29)]
    del lines[1000:1075]
    (file := tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    said = betaarma("check", file).err
    options = "--skip-bad-dates --missing dry --duplicates last --drop 2019-07-19"
    assert all(word in said for word in options.split() if word.startswith("--")), said
    assert all(f"2020-03-{day:02}" in said for day in range(1, 29))
    assert betaarma("check", file, *options.split(), "--real", "all").status == 0


@pytest.mark.parametrize(
    "text, cubic_metres",
    [
        ("TMC", 28_316_846.592), ("million gallons", 3785.411784), ("BCM", 1e9), ("GL", 1e6),
        ("af", 1233.48183754752), ("cubic yard", 0.764554857984), ("hec_cub", 1e6),
        ("hm3/day", 1e6 / 86_400), ("MGD", 3785.411784 / 86_400), ("m3 per hour", 1 / 3600),
        ("cusecs", 0.028316846592), ("af/yr", 1233.48183754752 / 86_400 / 365.25),
    ],
)  # fmt: skip
def test_units_have_their_defined_sizes(text, cubic_metres):
    unit = units.given(text)
    assert units.flow_ratio(unit, "m³/s" if units.is_rate(unit) else "m³") == pytest.approx(
        cubic_metres
    )


def test_a_plain_file_does_not_load_pint(tmp_path):
    reservoir().to_csv(file := tmp_path / "a.csv")
    code = (
        "import sys; from pipeline.settings import *; from pipeline.sources import read_series;"
        "read_series(SeriesSettings(name='a', input=sys.argv[1])); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, file]).returncode == 0


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_day_numbers_from_1904(kind, tmp_path):
    values, file = reservoir(), tmp_path / f"a.{kind}"
    days = values.index.to_timestamp(how="end" if kind == "csv" else "start")
    rows = [("day", "percent"), *zip((days - datetime(1904, 1, 1)).days, values, strict=True)]
    if kind == "csv":
        file.write_text("".join(f"{day},{value}\n" for day, value in rows))
    else:
        book = openpyxl.Workbook()
        book.epoch = datetime(1904, 1, 1)
        for row in rows:
            book.active.append(row)
        book.save(file)
    assert read(file).months["value"].equals(values)


def test_ten_million_cells_are_refused_unparsed(tmp_path, monkeypatch):
    (file := tmp_path / "a.csv").write_text("2020-01-01,1,2,3,4,5,6,7,8,9\n" * 1_000_001)
    parsed = []
    real = csv.reader
    monkeypatch.setattr(
        csv,
        "reader",
        lambda lines, **how: real((parsed.append(1) or line for line in lines), **how),
    )
    assert "10,000,000 cells" in betaarma("check", file).err and len(parsed) < 5000


def test_water_pumped_back_gets_one_short_message_and_an_option(tmp_path):
    table = daily_dam().assign(drawn=2.0)
    table.loc[["2021-03-04", "2021-03-20", "2022-01-09"], "drawn"] = -1.1
    table.to_csv(file := tmp_path / "dam.csv")
    said = read(file, **DAM, withdrawal_column="drawn").flows
    assert "3 reading(s)" in said and "--negative-withdrawal" in said and len(said) < 250
    for choice, march in {"net": 1.8, "zero": 58 / 31, "missing": 2}.items():
        flows = read(file, **DAM, withdrawal_column="drawn", negative_withdrawal=choice).flows
        assert flows.months["withdrawal"]["2021-03"] == pytest.approx(march)
    table.loc["2021-05-05", "drawn"] = -99
    table.to_csv(file)
    said = read(file, **DAM, withdrawal_column="drawn", negative_withdrawal="net").flows
    assert "--drop-flow 2021-05-05" in said
