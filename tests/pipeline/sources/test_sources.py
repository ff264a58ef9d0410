"""The reader acts on evidence."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.sources.files.unit_evidence import change_of_unit
from pipeline.units import named_in
from tests.data import ROOT, reservoir
from tests.pipeline.project import betaarma

SOURCES = ROOT / "tests" / "sources"
CLEAN = reservoir(48)
DAYS = CLEAN.resample("D").ffill().to_timestamp()


def values_in(out):
    return pd.read_csv(io.StringIO(out), index_col="month").value


def read(file, **options):
    return read_series(SeriesSettings(name="x", input=file, **options))


@pytest.mark.parametrize("daily", [True, False])
@pytest.mark.parametrize("fault", ["spike", "zeros", "last slipped", "last cut", "future"])
def test_following_the_advice_gives_the_right_values(fault, daily, tmp_path):
    truth = (60 + (DAYS if daily else CLEAN) / 10).round(2)
    values, at = truth.copy(), 9 * len(truth) // 20 + 3
    if fault == "future":
        values = pd.concat(
            [
                values,
                values[-1:].rename(
                    lambda day: pd.Period("2094-01") if not daily else pd.Timestamp("2094-01-01")
                ),
            ]
        )
    elif fault.startswith("last"):
        values.iloc[-1] = round(values.iloc[-1] / 10, 2 * (fault == "last slipped"))
    else:
        values.iloc[at : at + (1 if fault == "spike" else 9 if daily else 2)] = 100 * (
            fault == "spike"
        )
    values.rename("percent").to_csv(file := tmp_path / "a.csv")
    refused = betaarma("check", file)
    advice = re.findall(r"(--drop) ([\d.-]*\d)", refused.err)
    followed = betaarma("check", file, *np.ravel(advice))
    assert refused.status == 1 and followed.status == 0, followed.err
    found = values_in(followed.out)
    assert len(found) >= 46
    assert_allclose(found, (60 + CLEAN / 10)[pd.PeriodIndex(found.index, freq="M")], atol=0.6)


def test_a_file_cut_off_in_its_last_number_is_refused(tmp_path):
    (file := tmp_path / "a.csv").write_text(CLEAN.to_csv(lineterminator="\n")[:-5])
    with pytest.raises(PipelineError, match="cut off"):
        read(file)


@pytest.mark.parametrize(
    "options",
    [
        "--missing 2016-03-01",
        "--drop 1999-01",
        "--sheet a",
        "--date-order dmy",
        "--inflow-unit cfs",
    ],
)
def test_an_option_without_effect_says_so(options, tmp_path):
    CLEAN.to_csv(file := tmp_path / "a.csv")
    assert re.search(
        f"{options.split()[0]}.* has no effect", betaarma("check", file, *options.split()).err
    )


def test_an_assumption_is_shown_everywhere_until_it_is_settled(project):
    page = project.home.reports / "lake/2018-04/report.html"
    project.edit_settings('unit = "percent"\n', "")
    assert "taken as percent" in project.run().err and "taken as percent" in page.read_text(
        encoding="utf-8"
    )
    assert "--unit percent" in project.last_check("observations", "nothing_assumed").description
    project.edit_settings("model =", 'unit = "percent"\nmodel =')
    assert "taken as" not in project.run().err + page.read_text(encoding="utf-8")
    assert project.last_check("observations", "nothing_assumed").passed
    assert project.value("SELECT count(*) FROM forecast_history") == 0


def test_one_column_has_one_unit_and_attributes_give_the_rest():
    entry = SeriesSettings(
        name="dams", input=SOURCES / "dams.csv", series_column="dam", capacity="capacity (hm3)",
        attributes=SOURCES / "dams_attributes.csv", inflow_input=SOURCES / "dams_inflow.csv",
    )  # fmt: skip
    found = [read() for _, read in series_in(entry)]
    assert [(one.unit, one.bounds[1], one.title) for one in found] == [
        ("hm³", 30, "The small lake"),
        ("hm³", 900, "The inland sea"),
    ]
    assert found[0].flows.months.inflow.iloc[0] == 0.667


@pytest.mark.parametrize(
    ("extra", "options", "unit", "is_assumed"),
    [
        ({}, {}, "hm³ per month", True),
        ({}, {"inflow_unit": "own"}, "hm³ per month", False),
        ({"inflow_unit": "m3/s"}, {}, "m³/s", False),
        ({"Flow units": "CFS"}, {}, "cfs", False),
        ({"inflow_unit": "hm3/month"}, {}, "hm³ per month", False),
        ({"inflow_unit": "buckets"}, {}, "hm³ per month", True),
        ({"unit": "hm3"}, {}, "hm³ per month", True),
        ({}, {"unit": "percent", "inflow_unit": "m3/s", "capacity": 100}, "m³/s", True),
    ],
)
def test_the_inflows_unit_is_stated_or_assumed(extra, options, unit, is_assumed, tmp_path):
    pd.DataFrame({"volume": CLEAN, "inflow": CLEAN / 7, **extra}).to_csv(file := tmp_path / "a.csv")
    known = {"value_column": "volume", "unit": "hm3", "capacity": "100 hm3"}
    readings = read(file, inflow_column="inflow", **known | options)
    assert (readings.flows.unit, bool(readings.assumptions)) == (unit, is_assumed)


def test_a_withdrawal_in_another_unit_is_converted(tmp_path):
    flows = {"inflow (m3/s)": CLEAN / 7, "drawn (l/s)": 2500, "drawn (hm3)": 6}
    pd.DataFrame({"volume (hm3)": CLEAN, **flows}).to_csv(file := tmp_path / "a.csv")
    known = {"value_column": "volume (hm3)", "capacity": 100, "inflow_column": "inflow (m3/s)"}
    assert_allclose(
        read(file, withdrawal_column="drawn (l/s)", **known).flows.months.withdrawal, 2.5
    )
    drawn = read(file, withdrawal_column="drawn (hm3)", **known).flows.months.withdrawal
    assert_allclose(drawn * 0.0864 * drawn.index.days_in_month, 6)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("storage (1000 af)", "taf"),
        ("Thousands of acre-feet", "taf"),
        ("storage_1000_af", "taf"),
        ("storage (af x 1,000)", "taf"),
        ("Volume (milhões de m³)", "hm³"),
        ("volume [10⁶ m3]", "hm³"),
        ("volume (million m3)", "hm³"),
        ("Storage ('000 ML)", "hm³"),
        ("flow (1000 l/s)", "m³/s"),
        ("flow (1000 cfs)", "1,000 cfs"),
        ("Thousand Oaks (af)", "af"),
        ("Dam 21000 af", "af"),
    ],
)
def test_a_multiple_in_a_heading_is_part_of_the_unit(heading, unit):
    assert named_in(heading) == unit


def test_volumes_far_under_the_capacity_need_their_unit(tmp_path):
    CLEAN.rename("storage (af)").to_csv(file := tmp_path / "a.csv")
    with pytest.raises(PipelineError, match="never pass"):
        read(file, capacity="100 taf")
    assert read(file, capacity="100 taf", unit="taf").bounds == (0, 100)


@pytest.mark.parametrize("heading", ["percent of normal", "% last year", "Variação (%)"])
def test_a_comparison_is_not_taken_for_the_storage_in_silence(heading, tmp_path):
    pd.DataFrame({heading: CLEAN, "storage (af)": 900 * CLEAN}).to_csv(file := tmp_path / "a.csv")
    assert [note.topic for note in read(file).assumptions] == ["column"]


@given(st.integers(3, 45), st.sampled_from([100, 1000]), st.booleans())
def test_a_change_of_unit_is_warned_of_wherever_it_is(at, factor, is_first):
    values = CLEAN.to_timestamp()
    assert not change_of_unit(values, ())
    values = values.mask((np.arange(48) < at) == is_first, values / factor)
    [note] = change_of_unit(values, ())
    assert not change_of_unit(values, (re.search(r"--real ([\d-]+)", note.text)[1],))


def test_a_column_of_units_holds_for_its_own_column_and_must_not_change(tmp_path):
    table = pd.DataFrame({"storage": CLEAN, "unit": "hm3", "full": 100, "full_unit": "taf"})
    table.to_csv(file := tmp_path / "a.csv")
    assert read(file, capacity="full").bounds[1] == pytest.approx(123.348, abs=0.001)
    table.assign(unit=["hm3"] * 47 + ["taf"]).to_csv(file)
    with pytest.raises(PipelineError, match="several units"):
        read(file, capacity="full")


@pytest.mark.parametrize(("names", "kinds"), [("AB" * 24, ["rows"]), ("A" * 24 + "B" * 24, [])])
def test_dams_that_take_turns_are_not_one_series_in_silence(names, kinds, tmp_path):
    pd.DataFrame({"%": CLEAN, "dam": list(names)}).to_csv(file := tmp_path / "a.csv")
    assert [note.topic for note in read(file).assumptions] == kinds


def test_a_last_value_filled_down_is_warned_of_and_either_advice_settles_it(tmp_path):
    CLEAN.mask(CLEAN.index > "2018-06").ffill().rename("%").to_csv(file := tmp_path / "a.csv")
    [note] = read(file).assumptions
    drop, real = re.search(r"--drop (\S+); if it is, --real ([\d-]+)", note.text).groups()
    assert_allclose(read(file, drop=[drop]).months.value, CLEAN[:"2018-06"])
    assert not read(file, real=[real]).assumptions + read(file, drop=[drop]).assumptions


@pytest.mark.parametrize("step", [1, -1])
def test_dates_that_a_spreadsheet_has_partly_swapped_are_refused(step, tmp_path):
    days = [f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%m/%d/%Y}" for day in DAYS.index]
    DAYS.set_axis(days)[::step].to_csv(file := tmp_path / "a.csv")
    with pytest.raises(PipelineError, match="in the other order"):
        read(file, unit="percent")


def test_files_that_overlap_and_disagree_say_so(tmp_path):
    CLEAN[:30].mask(CLEAN.index[:30] == "2017-03", 50).to_csv(tmp_path / "a1.csv")
    (tmp_path / "a2.csv.gz").write_bytes(gzip.compress(CLEAN[24:].to_csv().encode()))
    readings = read(tmp_path / "a*", unit="percent")
    assert_allclose(readings.months.value, CLEAN)
    assert [note.topic for note in readings.assumptions] == ["overlap"]


@pytest.mark.parametrize("pack", ["gzip", "zip"])
def test_the_size_limit_holds_after_unpacking(pack, tmp_path):
    content, file = b"2015-01,5\n" * 5_100_000, tmp_path / "a"
    if pack == "gzip":
        file.write_bytes(gzip.compress(content, 1))
    else:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("a.csv", content)
    with pytest.raises(PipelineError, match="50 MB unpacked"):
        read(file)


def written(layout, values, heading, decoys, comma, dates):
    """The text of a file, and the options that its layout needs."""

    def number(value):
        return str(value).replace(".", ",") if comma else str(value)

    months, cells = values.index, [number(value) for value in values]
    labels = [month.start_time.strftime(dates) for month in months]
    other = [number(round(value, 2)) for value in values[::-1]]
    if layout in ("down", "json"):
        columns = {
            "when": labels,
            **{name: [*map(number, decoy)] for name, decoy in decoys.items()},
        }
        table = pd.DataFrame(columns | {heading: cells})
        if layout == "json":
            return json.dumps({"data": table.to_dict("records")}), {}
        return table.to_csv(sep=";", index=False), {}
    rows = {
        "across": [["dam", *labels], ["South", *other], ["North", *cells]],
        "two rows": [
            ["", *(str(m.year) * (m.month == 1) for m in months)],
            ["dam", *months.strftime("%b")],
            ["North", *cells],
            ["South", *other],
        ],
        "by years": [["dam", "month", *map(str, months.year[::12])]]
        + [
            [dam, str(m + 1), *values[m::12]]
            for dam, values in (("South", other), ("North", cells))
            for m in range(12)
        ],
    }[layout]
    return "".join(";".join(row) + "\n" for row in rows), {"where": "dam=North"}


DECOYS = {
    "rain": np.arange(48) * 7 % 90 + 0.5,
    "level": 700 + CLEAN.to_numpy() / 9,
    "x": np.arange(48) * 11 % 97 + 0.25,
    "inflow (m3/s)": np.arange(48) * 5 % 43 + 1.5,
}


@settings(max_examples=300)
@given(
    layout=st.sampled_from(["down", "json", "across", "two rows", "by years"]),
    full=st.sampled_from([1, 100, 0.9, 30, 120, 900, 50_000]),
    unit_in=st.sampled_from(["nowhere", "heading", "option"]),
    with_capacity=st.booleans(),
    word=st.sampled_from(["value", "storage", "v"]),
    decoys=st.sets(st.sampled_from(sorted(DECOYS)), max_size=3),
    comma=st.booleans(),
    dates=st.sampled_from(["%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%b-%y", "%d-%b-%y", "%Y%m%d"]),
    start=st.sampled_from(["1965-01", "1998-01", "2015-01"]),
    packed=st.booleans(),
)
def test_a_known_series_is_read_right_or_warned_of_or_refused(
    tmp_path_factory,
    layout,
    full,
    unit_in,
    with_capacity,
    word,
    decoys,
    comma,
    dates,
    start,
    packed,
):
    truth, unit = reservoir(48, start=start), {1: "fraction", 100: "percent"}.get(full, "hm3")
    heading = f"{word} ({unit})" if unit_in == "heading" else word
    values, decoys = (truth * full / 100).round(6), {name: DECOYS[name] for name in sorted(decoys)}
    text, options = written(layout, values, heading, decoys, comma, dates)
    options |= {"unit": unit} if unit_in == "option" else {}
    options |= {"capacity": f"{full if unit == 'hm3' else 400} hm3"} if with_capacity else {}
    file = tmp_path_factory.getbasetemp() / "round_trip"
    file.write_bytes(gzip.compress(text.encode()) if packed else text.encode())
    try:
        readings = read(file, **options)
    except PipelineError:
        assert decoys or unit_in != "option" or unit == "hm3" or "%d/" in dates or "/%d" in dates
        return
    if not readings.assumptions:
        assert readings.months.index.equals(truth.index)
        assert_allclose(readings.fractions, truth / 100, atol=1e-5)
