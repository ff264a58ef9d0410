"""Single readings, covariates, dates of one series, web pages, and other calendars."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.notes import of_kind, texts
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from tests.data import reservoir
from tests.pipeline.project import betaarma

FULL = reservoir(48).rename("percent")
DAYS = FULL.resample("D").ffill().to_timestamp()


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (file := tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return file

    return save


def read(file, **options):
    return read_series(SeriesSettings(name="x", input=file, **options))


def test_an_hour_past_a_bound_is_not_hidden_in_its_day(saved):
    hours = DAYS.resample("6h").ffill()
    hours["2016-05-04 06:00"] = -1
    file = saved(hours.to_csv())
    with pytest.raises(PipelineError, match=r"2016-05-04 \(-1\).*--drop 2016-05-04"):
        read(file)
    assert_allclose(read(file, drop=["2016-05-04"]).months.value, FULL)
    clipped = read(file, clip_to_bounds=True).months.value["2016-05"]
    assert clipped == pytest.approx(FULL["2016-05"] * 123 / 124)
    [note] = of_kind("warning", read(file, aggregate="last").notes)
    assert "2016-05-04" in note.text


def test_a_spill_counts_as_measured_and_is_named(saved):
    days = DAYS + (99.5 - DAYS.max())
    days[day := days.idxmax() + pd.Timedelta(days=9)] = 101
    readings = read(saved(days.to_csv()))
    assert_allclose(readings.months.value, days.resample("MS").mean())
    assert str(day.date()) in " ".join(texts(of_kind("warning", readings.notes)))


@pytest.mark.parametrize("wrong, words", [(9999, "--drop 2016-05"), (999, "999"), ("dry", "'dry'")])
def test_covariates_pass_the_screen(wrong, words, saved):
    rain = pd.Series(np.random.default_rng(0).gamma(2, 50, 48).round(1), FULL.index, object)
    options = {"value_column": "percent", "covariates": ["rain"]}
    assert read(saved(FULL.to_frame().assign(rain=rain).to_csv()), **options).assumptions == []
    rain["2016-05"] = wrong
    with pytest.raises(PipelineError, match=words):
        read(file := saved(FULL.to_frame().assign(rain=rain).to_csv()), **options)
    assert read(file, **options, drop=["2016-05"]).covariates.rain.max() < 999


@pytest.mark.parametrize("is_wide", [True, False])
def test_a_date_may_be_for_one_series_alone(is_wide, saved):
    dams = pd.concat(
        {"O'Hara: 2": FULL.mask(FULL.index == "2016-05", 0), "South": FULL}, names=["dam"]
    )
    file = saved((dams.unstack("dam") if is_wide else dams).to_csv())
    many = {"value_column": "*"} if is_wide else {"series_column": "dam"}
    entry = SeriesSettings(
        name="x", input=file, series_prefix="p_", drop=["O'Hara: 2:2016-05"], **many
    )
    assert [len(its().months) for _, its in series_in(entry)] == [47, 48]
    [(key, value)] = many.items()
    said = betaarma("check", file, f"--{key.replace('_', '-')}", value, "--real", "West:2016").err
    assert """--drop 'O'"'"'Hara: 2:2016-05'""" in said and "no series is named 'West'" in said


@pytest.mark.parametrize(
    "heading, times",
    [("Time", ["6:00 AM", "6:00 PM"]), ("hour", [6, 18]), ("HORA", ["0600", "1800"])],
)
def test_a_date_and_a_time_in_two_columns(heading, times, saved):
    rows = [
        f"{day:%d/%m/%Y},{time},{value + swing}"
        for day, value in DAYS.items()
        for time, swing in zip(times, (-1, 1), strict=True)
    ]
    readings = read(saved("\n".join([f"Date,{heading},percent", *rows, ""])), date_column="Date")
    assert_allclose(readings.months.value, FULL)


@pytest.mark.parametrize(
    "offset, heading, form",
    [
        (-543, "date", "{day:%d/%m}/{year}"),
        (-543, "date", "{year}-{day:%m-%d} 07:00"),
        (-543, "year,month,day", "{year},{day.month},{day.day}"),
        (1911, "date", "{year}/{day:%m/%d}"),
        (1911, "date", "{year}年{day:%m}月{day:%d}日"),
    ],
)
def test_years_of_another_calendar(offset, heading, form, saved):
    # The record has a 29 February, and in Taiwan it passes from the year 99 to 100.
    days = DAYS.set_axis(pd.date_range("2008-01-01", periods=len(DAYS)))
    rows = [
        f"{form.format(day=day, year=day.year - offset)},{value}" for day, value in days.items()
    ]
    file = saved("\n".join([f"{heading},percent", *rows, ""]))
    with pytest.raises(PipelineError, match=f"--year-offset {offset}"):
        read(file)
    assert_allclose(read(file, year_offset=offset).days, days)
    assert read(file, year_offset=offset).days.index.equals(days.index)
    with pytest.raises(PipelineError, match="no column has dates"):
        read(saved(FULL.to_csv()), year_offset=offset)


@pytest.mark.parametrize(
    "heading, form",
    [
        ("period", "{year}-{following:02} Q{quarter}"),
        ("period", "Q{quarter} FY{following:02}"),
        ("year,period", "{year}/{following:02},Quarter {quarter}"),
        ("year,quarter", "{year},{quarter}"),
    ],
)
def test_fiscal_quarters_are_refused_as_quarters(heading, form, saved):
    rows = [
        f"{form.format(year=2001 + at // 4, following=2 + at // 4, quarter=at % 4 + 1)},{value}"
        for at, value in enumerate(FULL)
    ]
    with pytest.raises(PipelineError, match="by quarter"):
        read(saved("\n".join([f"{heading},percent", *rows, ""])))


def page(*tables):
    return f"<html><script>x = '<table>'</script><table><tr><td>{''.join(tables)}<td>Menu</table>"


def html_table(heading="Full %", cell="{:.2f}"):
    rows = (
        "<tr>" + (f"<td rowspan=12>{month.year}" if month.month == 1 else "")
        + f"<td>{month.strftime('%b')}<td>{cell.format(value)}"
        for month, value in FULL.items()
    )  # fmt: skip
    return f"<table><tr><th>Year<th>Month<th>{heading}{''.join(rows)}</table>"


def test_a_table_in_a_web_page(saved):
    cell = "<span style='display: none'>7</span><b>{:.2f}</b>&nbsp;"
    assert_allclose(read(saved(page(html_table(cell=cell)))).months.value, FULL)
    volume = saved(page(html_table("Storage (10<sup>4</sup> m<sup>3</sup>)")))
    assert read(volume, capacity="1 hm3").bounds == (0, 100)
    assert len(read(saved(page(html_table("Rain"), html_table())), sheet="2").months) == 48


@pytest.mark.parametrize(
    "text, words",
    [
        (page("<table><tr><td>Error<td>503</table>"), "error page"),
        (page(html_table())[:900], "cut off"),
        (page(html_table("Rain"), html_table()), "--sheet: 1 .*Rain.*2 "),
        (page(html_table(cell="{:.2f}<sup>1</sup>")), "No column seems to hold"),
        (page("<table>" + "<tr><td colspan=1000 rowspan=1000>" * 20), "over the limit"),
    ],
    ids=["error", "cut", "two", "footnote", "large"],
)
def test_a_web_page_that_is_refused(text, words, saved):
    with pytest.raises(PipelineError, match=words):
        read(saved(text))
