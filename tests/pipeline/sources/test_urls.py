"""Sources at a URL, and the example settings for each agency, on a loopback imitation."""

import hashlib
import json
import re
import time
from datetime import date
from urllib.parse import urlsplit

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings, load_settings
from pipeline.sources import http, read_series, series_in
from pipeline.sources.files.download import Access
from tests.data import ROOT, reservoir, water_balance
from tests.pipeline.loopback import LoopbackServer, QuietHandler
from tests.pipeline.project import betaarma, not_on_windows, tick

CLEAN, TODAY = reservoir(40), date(2018, 5, 9)
DAYS = CLEAN.resample("D").ffill().to_timestamp()


class Handler(QuietHandler):
    def do_GET(self):
        pages, self.server.headers = self.server.pages, self.headers
        page = pages.get(self.path) or pages.get(urlsplit(self.path).path, (404, f"No {self.path}"))
        status, body, *length = page if isinstance(page, tuple) else (200, page)
        tag = hashlib.md5(body.encode()).hexdigest()
        status = 304 if status == 200 and self.headers["If-None-Match"] == tag else status
        self.server.asked.append((self.path, status))
        self.send_response(status)
        self.send_header("ETag", tag)
        if self.path in self.server.links:
            self.send_header("Link", f'<{self.server.links[self.path]}>; rel="next"')
        for size in length:
            self.send_header("Content-Length", size)
        self.end_headers()
        self.wfile.write(body.encode() * (status != 304))


@pytest.fixture
def agency(monkeypatch):
    monkeypatch.setattr("pipeline.sources.http._FIRST_WAIT", 0.001)
    with LoopbackServer(Handler) as server:
        server.pages, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        server.links = {}
        yield server


def test_a_file_a_year_with_the_newest_not_yet_published(agency, tmp_path):
    agency.pages = {f"/{year}.csv": days.to_csv() for year, days in CLEAN.groupby(CLEAN.index.year)}
    series = SeriesSettings(name="x", input=agency.url + "/{year}.csv?to={today}", start="2015-01")
    access = Access(date(2019, 1, 2), tmp_path)
    for _ in range(2):
        assert_allclose(read_series(series, access=access).months.value, CLEAN)
    assert agency.asked[-2:] == [("/2018.csv?to=2019-01-02", 304), ("/2019.csv?to=2019-01-02", 404)]
    for year in (2018, 2016):
        del agency.pages[f"/{year}.csv"]
        with pytest.raises(PipelineError, match=f"{year}.csv answered HTTP 404"):
            read_series(series, access=access)


@pytest.mark.slow
def test_a_bad_reply_fails_the_series_loses_nothing_and_shows_no_secret(
    agency, project, finished, a_month_later, monkeypatch
):
    monkeypatch.setenv("KEY", "s3cr3t")
    project.edit_settings('"lake.csv"', f'"{agency.url}/lake.csv?token=$KEY"')
    good = agency.pages["/lake.csv"] = CLEAN.to_csv()
    said = [project.run()]
    for reply, words in (
        ((503, "down for s3cr3t"), "HTTP 503"),
        ((200, good[:300], len(good)), "cut off"),
        (good[: good.index("2018-02")], "cut off"),
        ("<html>Maintenance</html>", "error page"),
        ('{"error": "quota"}', "error message"),
    ):
        agency.pages["/lake.csv"] = reply
        said.append(project.run(status=1))
        assert words in said[-1].err and project.rows()["forecasts"] == finished.rows()["forecasts"]
    agency.pages["/lake.csv"] = reservoir(41).to_csv()
    assert tick(project, "lake_monthly", date(2018, 6, 1))
    assert project.rows()["forecasts"] == a_month_later.rows()["forecasts"]
    stored = [file.read_bytes() for file in project.home.root.rglob("*") if file.is_file()]
    assert "token=s3cr3t" in agency.asked[-1][0]
    assert not any(b"s3cr3t" in content for content in [*stored, repr(said).encode()])


def test_a_secret_written_out_or_not_set_is_refused(agency):
    written = betaarma("check", f"{agency.url}/a.csv?api_key=s3cr3t").err
    assert "$NAME" in written and "s3cr3t" not in written
    assert "needs $NO_SUCH_KEY" in betaarma("check", f"{agency.url}/a.csv?key=$NO_SUCH_KEY").err
    assert agency.asked == []


def example(name, agency, tmp_path):
    text = (ROOT / "examples" / f"{name}.toml").read_text(encoding="utf-8")
    local = re.sub(r"https://[^/]+", agency.url, text).replace('"2000-01"', '"2015-01"')
    assert "never met the real service" in text and "https" not in local
    (tmp_path / "local.toml").write_text(local)
    return load_settings(tmp_path / "local.toml").series[0]


def test_texas(agency, tmp_path):
    table = pd.DataFrame(
        {"water_level": 600 + DAYS, "reservoir_storage": DAYS * 1e4, "percent_full": DAYS}
    )
    table = table.drop(table["2016-01-30":"2016-03-03"].index)
    agency.pages["/reservoirs/individual/travis.csv"] = (
        "# A disclaimer\n" + table.rename_axis("date").to_csv()
    )
    readings = read_series(example("texas", agency, tmp_path))
    assert_allclose(readings.months.value.drop("2016-02"), CLEAN.drop("2016-02"))
    assert readings.assumptions == [] and readings.months.estimated.sum() == 1


def test_cdec(agency, tmp_path):
    lines = [
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS"
    ]
    for day, value in DAYS.items():
        shown = "---" if day.day == 9 else round(value * 9770)
        lines.append(f"FOL,D,15,STORAGE,{day:%Y%m%d} 0000,{day:%Y%m%d} 0000,{shown}, ,AF")
    agency.pages["/dynamicapp/req/CSVDataServlet"] = "\r\n".join(lines)
    readings = read_series(example("cdec", agency, tmp_path), access=Access(TODAY))
    assert_allclose(readings.fractions, CLEAN / 100, atol=1e-5)
    assert agency.asked[0][0].endswith("End=2018-05-09") and readings.assumptions == []


def test_ons(agency, tmp_path):
    days = (100 * water_balance(40)).resample("D").ffill().to_timestamp()
    for kind, columns in {
        "ear": {"ear_max_subsistema": 50_000.125, "ear_verif_subsistema_mwmes": days.volume},
        "ena": {
            "ena_bruta_regiao_mwmed": days.inflow * 2,
            "ena_armazenavel_regiao_mwmed": days.inflow,
        },
    }.items():
        table = pd.DataFrame(columns).rename_axis(f"{kind}_data")
        for year, days in table.groupby(table.index.year):
            both = pd.concat({"N ": days, "NE": days}, names=["id_subsistema"]).to_csv(sep=";")
            agency.pages[
                f"/dataset/{kind}_subsistema_di/{kind.upper()}_DIARIO_SUBSISTEMA_{year}.csv"
            ] = both
    found = {
        one.name: read() for one, read in series_in(example("ons", agency, tmp_path), Access(TODAY))
    }
    assert list(found) == ["ons_N", "ons_NE"] and found["ons_N"].assumptions == []
    assert_allclose(found["ons_N"].flows.months[["volume_end", "inflow"]], 100 * water_balance(40))


def records(values):
    return [{"month": str(month), "percent": value} for month, value in values.items()]


@pytest.mark.parametrize("style", ["links", "next", "header", "csv"])
def test_every_page_is_read_though_one_has_one_record_and_one_none(style, agency, tmp_path):
    parts = [CLEAN[:30], CLEAN[30:31], CLEAN[:0], CLEAN[31:]]
    for number, part in enumerate(parts):
        following = f"/a?page={number + 1}" if number < 3 else None
        links = [{"rel": "self", "href": "/"}] * 40 + [{"rel": "next", "href": following}]
        bodies = {"links": {"links": links}, "next": {"next": following}}
        body = json.dumps({"features": records(part), **bodies.get(style, {})})
        agency.pages[f"/a?page={number}"] = part.to_csv() if style == "csv" else body
        if following and style in ("header", "csv"):
            agency.links[f"/a?page={number}"] = following
    series = SeriesSettings(name="x", input=agency.url + "/a?page=0")
    for _ in range(2):
        assert_allclose(read_series(series, access=Access(TODAY, tmp_path)).months.value, CLEAN)


@pytest.mark.parametrize(
    "more, words",
    [
        ({"next": "http://localhost:9/a"}, "another host"),
        ({"next": "/a"}, "never end"),
        ({"next": "/gone"}, "HTTP 404"),
        ({"meta": {"totalItems": 99}}, "40 of its 99"),
    ],
)
def test_a_reply_that_cannot_be_followed_to_its_end_is_refused(more, words, agency):
    agency.pages["/a"] = json.dumps({"data": records(CLEAN), **more})
    assert words in betaarma("check", agency.url + "/a").err


def test_headers_are_sent_and_an_echoed_secret_is_not_stored(agency, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "s3/cr3t")
    agency.pages["/a"] = json.dumps(
        {"key": "s3/cr3t", "self": "?k=s3%2Fcr3t", "data": records(CLEAN)}
    )
    series = SeriesSettings(name="x", input=agency.url + "/a", headers={"X-Api-Key": "$KEY"})
    for _ in range(2):
        assert_allclose(read_series(series, access=Access(TODAY, tmp_path)).months.value, CLEAN)
    assert agency.asked[-1][1] == 304 and agency.headers["X-Api-Key"] == "s3/cr3t"
    assert agency.headers["User-Agent"].startswith("betaarma/")
    assert not any(b"cr3t" in file.read_bytes() for file in tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["$$app_token", "client_secret", "X-Amz-Signature", "apiKey", "subscription-key"]
)
def test_secrets_are_known_by_many_names(name, agency):
    for arguments in (
        [f"{agency.url}/a?{name}=abc"],
        [agency.url, "--header", f"{name.strip('$')}: abc"],
    ):
        assert "$NAME" in betaarma("check", *arguments).err


def test_only_a_buckets_403_means_not_published(agency):
    agency.pages = {f"/{year}.csv": part.to_csv() for year, part in CLEAN.groupby(CLEAN.index.year)}
    series = SeriesSettings(name="x", input=agency.url + "/{year}.csv", start="2015-01")
    agency.pages["/2019.csv"] = (403, "<Error><Code>AccessDenied</Code></Error>")
    assert len(read_series(series, access=Access(date(2019, 1, 2))).months) == 40
    agency.pages["/2019.csv"] = (403, "No scripts, please")
    with pytest.raises(PipelineError, match="refuses this request"):
        read_series(series, access=Access(date(2019, 1, 2)))


def test_a_reply_that_ends_in_a_decimal_point_is_cut_off(agency):
    agency.pages["/a"] = CLEAN.to_csv() + "2018-05,38."
    assert "cut off" in betaarma("check", agency.url + "/a").err


@pytest.mark.parametrize(
    "form", ["%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"]
)
@not_on_windows
def test_retry_after_is_read_in_each_form_and_any_zone(form, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    time.tzset()
    try:
        assert http._seconds(time.strftime(form, time.gmtime(time.time() + 100))) == pytest.approx(
            100, abs=30
        )
    finally:
        monkeypatch.undo()
        time.tzset()


def test_nve(agency, tmp_path):
    weeks = DAYS[DAYS.index.day_of_week == 6] / 100
    rows = [
        {
            "dato_Id": str(day.date()),
            "omrType": kind,
            "omrnr": area,
            "iso_uke": day.week,
            "fyllingsgrad": share,
        }
        for kind, area in (("EL", 1), ("EL", 2), ("VASS", 1))
        for day, share in weeks.items()
    ]
    agency.pages["/magasinstatistikk/api/Magasinstatistikk/HentOffentligData"] = json.dumps(rows)
    found = {one.name: read() for one, read in series_in(example("nve", agency, tmp_path))}
    assert list(found) == ["NO1", "NO2"]
    assert_allclose(found["NO1"].months.value, CLEAN / 100)


def test_aca(agency, tmp_path):
    rows = [
        {
            "dia": f"{day.date()}T00:00:00.000",
            "estaci": "Sau",
            "percentatge_volum_embassat": str(1.4 * value),
        }
        for day, value in DAYS.items()
    ]
    path = "/resource/gn9e-3qhr.json?$order=:id&$limit=1000"
    agency.pages = {path: json.dumps(rows[:1000]), f"{path}&$offset=1000": json.dumps(rows[1000:])}
    entry = example("aca", agency, tmp_path)
    [(_, read)] = series_in(
        entry.model_copy(update={"input": entry.input.replace("50000", "1000")})
    )
    assert_allclose(read().months.value, (1.4 * CLEAN).clip(upper=100))


def test_rise(agency, tmp_path):
    rows = [
        {
            "id": day.day_of_year,
            "attributes": {"dateTime": f"{day.date()}T07:00:00+00:00", "result": value * 233_140},
        }
        for day, value in DAYS[::-1].items()
    ]
    for path, part, links in (
        ("/rise/api/result", rows[:700], {"next": "/2"}),
        ("/2", rows[700:], {}),
    ):
        agency.pages[path] = json.dumps(
            {"links": links, "meta": {"totalItems": len(rows)}, "data": part}
        )
    readings = read_series(example("rise", agency, tmp_path))
    assert_allclose(readings.fractions, CLEAN / 100)
    assert agency.headers["Accept"] == "application/vnd.api+json" and readings.assumptions == []
