"""Sources at a URL, and the example settings for each agency, on a loopback imitation."""

import hashlib
import re
from datetime import date
from urllib.parse import urlsplit

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings, load_settings
from pipeline.sources import read_series, series_in
from pipeline.sources.files.download import Access
from tests.data import ROOT, reservoir, water_balance
from tests.pipeline.loopback import LoopbackServer, QuietHandler
from tests.pipeline.project import betaarma, tick

CLEAN, TODAY = reservoir(40), date(2018, 5, 9)
DAYS = CLEAN.resample("D").ffill().to_timestamp()


class Handler(QuietHandler):
    def do_GET(self):
        page = self.server.pages.get(urlsplit(self.path).path, (404, f"No {self.path}"))
        status, body, *length = page if isinstance(page, tuple) else (200, page)
        tag = hashlib.md5(body.encode()).hexdigest()
        status = 304 if status == 200 and self.headers["If-None-Match"] == tag else status
        self.server.asked.append((self.path, status))
        self.send_response(status)
        self.send_header("ETag", tag)
        for size in length:
            self.send_header("Content-Length", size)
        self.end_headers()
        self.wfile.write(body.encode() * (status != 304))


@pytest.fixture
def agency(monkeypatch):
    monkeypatch.setattr("pipeline.sources.http._FIRST_WAIT", 0.001)
    with LoopbackServer(Handler) as server:
        server.pages, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        yield server


def test_a_file_a_year_with_the_newest_not_yet_published(agency, tmp_path):
    agency.pages = {f"/{year}.csv": own.to_csv() for year, own in CLEAN.groupby(CLEAN.index.year)}
    series = SeriesSettings(name="x", input=agency.url + "/{year}.csv?to={today}", start="2015-01")
    access = Access(date(2019, 1, 2), tmp_path)
    for _ in range(2):
        assert_allclose(read_series(series, access=access).months.value, CLEAN)
    assert agency.asked[-2:] == [("/2018.csv?to=2019-01-02", 304), ("/2019.csv?to=2019-01-02", 404)]
    for year in (2018, 2016):
        del agency.pages[f"/{year}.csv"]
        with pytest.raises(PipelineError, match=f"{year}.csv answered HTTP 404"):
            read_series(series, access=access)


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
    text = (ROOT / "examples" / f"{name}.toml").read_text()
    local = re.sub(r"https://[^/]+", agency.url, text).replace('"2000-01"', '"2015-01"')
    assert "never met the real service" in text and "https" not in local
    (tmp_path / "local.toml").write_text(local)
    return load_settings(tmp_path / "local.toml").series[0]


def test_texas(agency, tmp_path):
    table = pd.DataFrame(
        {"water_level": 600 + DAYS, "reservoir_storage": DAYS * 1e4, "percent_full": DAYS}
    )
    agency.pages["/reservoirs/individual/travis.csv"] = (
        "# A disclaimer\n" + table.rename_axis("date").to_csv()
    )
    readings = read_series(example("texas", agency, tmp_path))
    assert_allclose(readings.months.value, CLEAN)
    assert readings.assumptions == []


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
        for year, own in table.groupby(table.index.year):
            both = pd.concat({"N ": own, "NE": own}, names=["id_subsistema"]).to_csv(sep=";")
            agency.pages[
                f"/dataset/{kind}_subsistema_di/{kind.upper()}_DIARIO_SUBSISTEMA_{year}.csv"
            ] = both
    found = {
        one.name: read() for one, read in series_in(example("ons", agency, tmp_path), Access(TODAY))
    }
    assert list(found) == ["ons_N", "ons_NE"] and found["ons_N"].assumptions == []
    assert_allclose(found["ons_N"].flows.months[["volume_end", "inflow"]], 100 * water_balance(40))
