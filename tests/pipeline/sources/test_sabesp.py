import json
import shutil
import socket
import ssl
import subprocess
import threading
import time

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings, load_settings
from pipeline.sources import read_series
from pipeline.sources.sabesp.api import SabespApi
from pipeline.sources.sabesp.months import Fetching
from tests.data import sample
from tests.pipeline.sabesp_server import VOLUME, SabespServer, envelope

SYSTEM = SeriesSettings(name="cotia", sabesp_id=67)


def test_only_what_is_new_and_an_overlap_is_fetched(sabesp, tmp_path):
    sabesp.newest = "2026-12-09"
    months = read_series(load_settings().series[0], Fetching(live_folder=tmp_path)).months
    assert sabesp.requests == [
        "dados/ultima-data",
        "sistemas/64/dados/diario/2026-09-01/2026-12-09",
    ]
    assert list(months.source[-4:]) == ["bundled", "sabesp", "sabesp", "sabesp"]
    assert_allclose(months.value[-3:], sabesp.months["2026-09":"2026-11"])
    (raw,) = tmp_path.glob("sistemas_64_*.json")
    assert len(json.loads(raw.read_text(encoding="utf-8"))["data"]) == 100


def test_a_new_system_is_fetched_a_year_at_a_time(sabesp, tmp_path):
    sabesp.newest = "2020-03-31"
    last = SYSTEM.model_copy(update={"aggregate": "last"})
    months = read_series(last, Fetching(live_folder=tmp_path)).months
    assert len(sabesp.requests) == 4 and len(months) == 27
    assert months.value.iloc[-1] == pytest.approx(sabesp.months["2020-03"] + 1.5)
    with pytest.raises(PipelineError, match="--live"):
        read_series(SYSTEM)


def each(change):
    return lambda records: (200, envelope([record | change for record in records]))


@pytest.mark.parametrize(
    "reply, words, calls",
    [
        (lambda _: (400, "database error"), "4 attempts.*HTTP 400 'database error'", 4),
        (lambda _: (404, ""), "HTTP 404", 1),
        (lambda _: (200, "<html>Manutenção</html>"), "HTML", 1),
        (lambda _: (200, ""), "empty", 1),
        (lambda _: (200, envelope([])), "empty", 1),
        (lambda _: (200, '{"succeeded": false, "message": "sem dados"}'), "sem dados", 1),
        (lambda _: (200, envelope({"a": 1})), "known shape", 1),
        (lambda records: (200, envelope(records[:-14])), "none after 2018-05-26", 1),
        (each({VOLUME: None}), "null on every day", 1),
        (each({"idSistema": 64}), "system 64, not system 67", 1),
    ],
)
def test_a_bad_reply_fails_with_its_cause(reply, words, calls, sabesp, tmp_path):
    sabesp.daily_reply = reply
    with pytest.raises(PipelineError, match=words):
        read_series(SYSTEM, Fetching(live_folder=tmp_path))
    assert len(sabesp.requests) == 1 + calls


def test_a_month_with_days_missing_is_estimated_and_marked(sabesp, tmp_path):
    sabesp.daily_reply = lambda records: (200, envelope(records[:35] + records[55:]))
    months = read_series(SYSTEM, Fetching(live_folder=tmp_path)).months
    assert list(map(str, months.index[months.estimated])) == ["2018-02"]


def test_a_passing_failure_is_retried(sabesp, tmp_path):
    statuses = [500, 429, 200]
    sabesp.daily_reply = lambda records: (statuses.pop(0), envelope(records))
    assert len(read_series(SYSTEM, Fetching(live_folder=tmp_path)).months) == 5


def test_a_silent_or_absent_server(sabesp, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.sources.http._TIMEOUT", (5, 0.05))
    sabesp.reply = lambda path: time.sleep(1) or (200, "")
    with pytest.raises(PipelineError, match="timed out"):
        SabespApi(tmp_path).newest_day()
    with SabespServer() as gone:
        monkeypatch.setenv("BETAARMA_SABESP_URL", gone.url)
    with pytest.raises(PipelineError, match=r"connection .* failed"):
        SabespApi(tmp_path).newest_day()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_is_verified_against_a_custom_authority(tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True)
    context, server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), SabespServer()
    context.load_cert_chain(certificate, key)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    monkeypatch.setenv("BETAARMA_SABESP_URL", server.url.replace("http", "https"))
    with server:
        with pytest.raises(PipelineError, match="REQUESTS_CA_BUNDLE"):
            SabespApi(tmp_path).newest_day()
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert str(SabespApi(tmp_path).newest_day()) == server.newest


def test_the_recorded_replies(sabesp, tmp_path):
    newest = sample("sabesp-api/ultima-data.json")
    daily = sample("sabesp-api/diario_64_2026-11-05_2026-11-09.json")
    sabesp.reply = lambda path: (
        200,
        (daily if "diario" in path else newest).read_text(encoding="utf-8"),
    )
    api = SabespApi(tmp_path)
    days = api.days(64, pd.Timestamp("2026-11-05").date(), api.newest_day())
    assert len(days) == 5 and all(50 < day["volume"] < 55 for day in days.values())
    assert all(day["inflow"] > day["withdrawal"] > 20 and day["rain"] >= 0 for day in days.values())


def live(folder, series=SYSTEM):
    return read_series(series, Fetching(live_folder=folder))


def changing(day, change):
    return lambda records: (
        200,
        envelope([record | change if record["date"][:10] == day else record for record in records]),
    )


def test_flows_and_the_unfinished_month_come_from_the_same_calls(sabesp, tmp_path):
    readings = live(tmp_path)
    may = readings.flows.months.loc["2018-05"]
    assert may.volume_end == pytest.approx(sabesp.months["2018-05"] + 1.5)
    assert may.inflow == pytest.approx(sabesp.flows(pd.Timestamp("2018-05-01"))["vazaoNatural"])
    assert (may.withdrawal, may.rain, len(sabesp.requests)) == (30, 62, 2)
    assert readings.flows.per_day == pytest.approx(0.0864 / 5)
    assert len(readings.days["2018-06":]) == 9


@pytest.mark.parametrize("day", ["2018-03-15", "2018-05-31"])
@pytest.mark.parametrize("volume", [None, "", 0, 5.3, 530])
@pytest.mark.parametrize("aggregate", ["mean", "last"])
def test_a_null_or_wild_day_is_named_and_missing(day, volume, aggregate, sabesp, tmp_path):
    series = SYSTEM.model_copy(update={"aggregate": aggregate})
    clean = live(tmp_path, series).months.value
    sabesp.daily_reply = changing(day, {VOLUME: volume})
    readings = live(tmp_path, series)
    assert_allclose(readings.months.value, clean, atol=0.11)
    assert any(day in note.text and "counted as missing" in note.text for note in readings.notes)


def test_a_system_that_spills_counts_as_full(sabesp, tmp_path):
    sabesp.months[:] = 103.0
    readings = live(tmp_path)
    assert set(readings.months.value) == set(readings.flows.months.volume_end) == {100}
    assert readings.clipped[pd.Period("2018-01")] == 103


def test_retry_after_is_honoured_up_to_a_limit(sabesp, tmp_path, monkeypatch):
    waits, replies = [], [(429, "", ("Retry-After", "120")), (200, envelope("2020-01-01"))]
    monkeypatch.setattr("tenacity.nap.time.sleep", waits.append)
    sabesp.reply = lambda path: replies.pop(0)
    assert SabespApi(tmp_path).newest_day().year == 2020 and waits == [120]
    sabesp.reply = lambda path: (503, "", ("Retry-After", "Fri, 01 Jan 2100 00:00:00 GMT"))
    with pytest.raises(PipelineError, match="asks for a wait"):
        SabespApi(tmp_path).newest_day()
    assert waits == [120]


def test_a_dropped_handshake_is_retried_and_named(sabesp, tmp_path, monkeypatch):
    def hang_up():
        for _ in range(4):
            with listener.accept()[0] as connection:
                connection.recv(4096)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=hang_up, daemon=True)).start()
        monkeypatch.setenv("BETAARMA_SABESP_URL", f"https://127.0.0.1:{listener.getsockname()[1]}")
        with pytest.raises(PipelineError, match="4 attempts, the TLS handshake"):
            SabespApi(tmp_path).newest_day()
        thread.join()


@pytest.mark.parametrize("proxy", ["{gone}", "http://", "gopher://127.0.0.1:{port}"])
def test_a_proxys_error_is_named_without_its_password(proxy, sabesp, tmp_path, monkeypatch):
    with SabespServer() as gone:
        address = f"http://me:secret@127.0.0.1:{gone.server_port}"
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", proxy.format(gone=address, port=gone.server_port))
    with pytest.raises(PipelineError, match=r"the proxy.*HTTPS_PROXY") as raised:
        SabespApi(tmp_path).newest_day()
    assert "secret" not in str(raised.value)


def test_months_that_start_left_out_are_fetched_when_it_is_removed(sabesp, tmp_path):
    sabesp.newest = "2020-03-31"
    late = live(tmp_path, SYSTEM.model_copy(update={"start": "2019-06"}))
    stored = Fetching(late.months, late.flows.months, late.flows.per_day, live_folder=tmp_path)
    assert read_series(SYSTEM, stored).months.equals(live(tmp_path).months)


def test_a_system_whose_record_begins_late(sabesp, tmp_path):
    sabesp.newest = "2020-03-31"
    sabesp.daily_reply = lambda records: (
        200,
        envelope([r for r in records if r["date"] > "2019-02"]),
    )
    first = live(tmp_path)
    assert str(first.months.index[0]) == "2019-02"
    sabesp.requests.clear()
    stored = Fetching(first.months, first.flows.months, first.flows.per_day, live_folder=tmp_path)
    assert read_series(SYSTEM, stored).months.equals(first.months) and len(sabesp.requests) == 3


def test_old_replies_are_deleted(sabesp, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.sources.sabesp.api._KEPT_REPLIES", 3)
    for day in range(1, 7):
        sabesp.newest = f"2018-06-0{day}"
        SabespApi(tmp_path).newest_day()
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("step, is_kept", [(7, True), (-20, False), (60, False)])
def test_the_newest_day_is_judged_alike_however_much_is_fetched(step, is_kept, sabesp, tmp_path):
    whole = live(tmp_path)
    sabesp.daily_reply = changing("2018-06-09", {VOLUME: whole.days.iloc[-1] + step})
    stored = Fetching(whole.months, whole.flows.months, live_folder=tmp_path)
    for readings in (live(tmp_path), read_series(SYSTEM, stored)):
        assert (readings.days.index[-1].day == 9) == is_kept
