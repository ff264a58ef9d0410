import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series
from pipeline.sources.files.numbers import read_numbers
from pipeline.sources.files.rows import MAX_BYTES
from tests.data import paper_series, reservoir, sample
from tests.pipeline.project import betaarma

CLEAN = reservoir(40)
DAILY = CLEAN.resample("D").ffill()
PORTUGUESE = ["jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez"]


def read(file, **options):
    return read_series(SeriesSettings(name="x", input=file, **options))


def text(values=CLEAN, date=str, number=str, between=",", header=("month", "value")):
    rows = [header, *((date(when), number(value)) for when, value in values.items())]
    return "".join(between.join(row) + "\n" for row in rows if row)


def comma(value):
    return str(value).replace(".", ",")


def dated(form):
    return lambda when: when.start_time.strftime(form)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "series.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return file

    return save


BRAZILIAN = text(
    date=lambda m: f"{PORTUGUESE[m.month - 1]}/{m.year}",
    number=lambda value: f"{comma(value)} %",
    between=";",
    header=("Mês", "Volume útil"),
)
AS_SAVED = {
    "clean": text(),
    **{name: BRAZILIAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "tabs and CRLF": text(between="\t").replace("\n", "\r\n"),
    "quoted decimal commas": text(number=lambda value: f'"{comma(value)}"'),
    **{
        form: text(date=dated(form))
        for form in ("%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%b-%y", "%m/%Y", "%Y%m", "%d %B %Y")
    },
    "timestamps": text(date=dated("%Y-%m-%dT00:00:00-03:00")),
    "no leading zeros": text(date=lambda m: f"{m.year}-{m.month}-1"),
    "title, gaps, footer": "Lake\nSaved,2020-01-05\n,\n" + text().replace("\n", "\n\n") + "Total,9",
    "newest first": text(CLEAN[::-1]),
    "capitals": BRAZILIAN.upper(),
    "no header": text(header=()),
    "a row repeated": text() + "2015-01," + str(CLEAN.iloc[0]),
    "extra columns": pd.DataFrame(
        {
            "id": 64,
            "date": CLEAN.index,
            "name": "a",
            "v": CLEAN.to_numpy(),
            "hm3": CLEAN.to_numpy() * 9,
        }
    ).to_csv(),
    "daily, day first": text(DAILY, dated("%d/%m/%Y")),
    "daily, month first": text(DAILY, dated("%m/%d/%Y")),
    "daily, ragged ends": text(DAILY) + "2014-12-30,50\n2018-05-01,50\n",
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_clean_series(name, saved):
    readings = read(saved(AS_SAVED[name]))
    pd.testing.assert_series_equal(readings.months["value"], CLEAN)
    assert readings.bounds == (0, 100)


def test_workbook_with_percent_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    sheet.append(["Month", "Volume"])
    for month, value in CLEAN.items():
        sheet.append([month.start_time, value / 100])
        sheet.cell(sheet.max_row, 2).number_format = "0.0%"
    book.save(file := tmp_path / "a.xlsx")
    assert_allclose(read(file).months["value"], CLEAN)
    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(PipelineError, match="--sheet: Data, Data Copy"):
        read(file)
    assert len(read(file, sheet="DATA").months) == 40


def test_parquet_of_fractions(tmp_path):
    frame = pd.DataFrame({"day": DAILY.index.to_timestamp(), "share": DAILY.to_numpy() / 100})
    duckdb.from_df(frame).write_parquet(str(file := tmp_path / "it's [1].parquet"))
    assert read(file).unit == "fraction"
    assert_allclose(read(file).months["value"], CLEAN / 100)


def test_parquet_timestamps_keep_the_zone_that_pandas_noted(tmp_path):
    note = '{"columns": [{"metadata": {"timezone": "Asia/Tokyo"}}]}'
    duckdb.execute(
        "COPY (SELECT TIMESTAMPTZ '2020-03-01 00:00:00+09' AS month, 42.5 AS value) "
        f"TO '{tmp_path}/a.parquet' (KV_METADATA {{pandas: '{note}'}})"
    )
    assert list(read(tmp_path / "a.parquet").months.index) == [pd.Period("2020-03")]


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([".,", ",.", ", "]))
def test_grouped_numbers(cents, marks):
    swap = str.maketrans(".,", marks)
    written = [(1, f"{amount / 100:,.2f}".translate(swap)) for amount in cents]
    assert read_numbers(written, None, large=True)[0] == [amount / 100 for amount in cents]


LINE_4 = f"2015-03,{CLEAN.iloc[2]}"
WRONG = {
    "two columns": (
        CLEAN.to_frame().assign(rain=CLEAN / 2).to_csv(),
        "'value', 'rain'.*--value-column",
    ),
    "swappable": ("d,v\n01/01/2020,5\n03/04/2020,6\n", "Line 3.*--date-order"),
    "two values": (text() + "2015-03,1\n", "Lines 4 and 42.*2015-03"),
    "two series": ("d,lake,v\n2020-01,a,5\n2020-01,b,7\n2020-02,a,6", "--where 'lake=a'"),
    "bad number": (text().replace(LINE_4, "2015-03,4o.1"), "Line 4: '4o.1' is not a number"),
    "bad date": (text().replace("2015-03", "2015-13"), "Line 4: '2015-13'"),
    "bad early date": (text().replace("2015-02", "2O15-02"), "Line 3: '2O15-02'"),
    "bad last date": (text().replace("2018-04", "2018-O4"), "Line 41"),
    "total": (text() + ",2000\n", "Line 42 has a value and no date"),
    "split decimals": (text(number=comma), "Line 2.*decimal comma"),
    "percent or not": (text(CLEAN / 100, header=("m", "volume (%)")), "--unit"),
    "empty": ("", "no rows of data"),
    "no dates": ("d,v\nup,5\ndown,6\n", "no column of dates"),
    "binary": (bytes(range(255, 0, -1)), "--encoding"),
    "broken workbook": (b"PK\x03\x04 and no more", "not a readable xlsx"),
}


@pytest.mark.parametrize("name", WRONG)
def test_errors_name_the_place_and_the_option(name, saved):
    content, words = WRONG[name]
    with pytest.raises(PipelineError, match=f"series.csv: .*{words}"):
        read(saved(content))


def test_options_settle_what_is_ambiguous(saved):
    assert_allclose(
        read(saved(WRONG["two columns"][0]), value_column="RAIN").months.value, CLEAN / 2
    )
    assert str(read(saved(WRONG["swappable"][0]), date_order="mdy").months.index[-1]) == "2020-03"
    assert list(read(saved(WRONG["two series"][0]), where="Lake=A").months.value) == [5, 6]
    thousands = saved("d;v\n2020-01;1.234\n2020-02;2.345\n2020-03;987")
    with pytest.raises(PipelineError, match=r"Line 2.*--decimal"):
        read(thousands, bounds=(0, 5000))
    assert list(read(thousands, bounds=(0, 5000), decimal=",").months.value) == [1234, 2345, 987]


def test_month_ends(saved):
    days = pd.Series(np.arange(1.0, 71), pd.period_range("2020-01-01", periods=70, freq="D"))
    assert list(read(saved(text(days**0.5)), aggregate="last").months.value ** 2) == pytest.approx(
        [31, 60]
    )
    thin = read(saved(text(days.drop(days.index[25:31]))), aggregate="last").months
    assert list(thin.value) == [31, 60] and list(thin.estimated) == [True, False]


def test_only_short_gaps_are_filled_and_they_are_marked(saved):
    months = read(saved(text(CLEAN.drop(CLEAN.index[[3, 10, 11]]))), fill_gaps=1).months
    assert list(months.index[months.filled]) == [CLEAN.index[3]]
    assert months.value.iloc[3] == pytest.approx(CLEAN.iloc[[2, 4]].mean())
    assert len(months) == 38


def test_a_huge_file_is_refused_unread(saved):
    file = saved("")
    with file.open("r+b") as sparse:
        sparse.truncate(MAX_BYTES + 1)
    with pytest.raises(PipelineError, match="limit of 50 MB"):
        read(file)


def test_check_prints_the_series_and_explains(saved):
    status, out, err = betaarma("check", saved(BRAZILIAN.encode("cp1252")))
    assert (status, out) == (0, text(number=lambda value: f"{value:g}"))
    for detected in ("windows-1252", "';'", "'Mês'", "'Volume útil'", "percent", "40 months"):
        assert detected in err


def test_the_daily_sample_gives_the_papers_series():
    months = read(sample("samples/cantareira_daily_2003_2015.csv")).months
    assert_allclose(months.value / 100, paper_series(), atol=1e-6)


def test_the_systems_sample_gives_199_month_ends():
    file = sample("samples/sabesp_systems_2010_2026.csv")
    months = read(file, where="sistema=Cantareira", value_column="volume", aggregate="last").months
    assert list(months.index) == list(pd.period_range("2010-01", periods=199, freq="M"))


def test_the_other_samples():
    assert len(read(sample("samples/itaparica.csv")).months) == 301
    assert len(read(sample("samples/practice_series.csv"), where="series=unemp_deu").months) == 239
    file = sample("samples/sabesp_portal_export.xlsx")
    april = pd.read_excel(file, engine="openpyxl").query(
        "Represa == 'Cachoeira' and Data < '2023-05-01'"
    )
    found = read(file, where="Represa=Cachoeira").months.value
    assert list(found) == pytest.approx([april["Volume (%)"].astype(float).mean()])
