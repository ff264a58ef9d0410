"""A paged reply is read to its end, or refused. Each service is imitated on loopback."""

import csv
import io
import json
from urllib.parse import parse_qsl, urlsplit

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series
from pipeline.sources.files.download import Access
from tests.data import reservoir
from tests.pipeline.loopback import LoopbackServer, QuietHandler

FULL = reservoir(41)
ROWS = [{"month": str(month), "percent": value} for month, value in FULL.items()]
MILLISECONDS = [int(month.start_time.timestamp() * 1000) for month in FULL.index]


class Service(QuietHandler):
    def do_GET(self):
        self.server.keys.append(self.headers["X-Key"])
        address = urlsplit(self.path)
        if address.path == "/old/place":
            status, body, headers = 302, "", {"Location": f"{self.server.moved}?{address.query}"}
        elif address.path == "/new/data":
            query = dict(parse_qsl(address.query))
            at = next((int(text) for key, text in query.items() if "offset" in key.lower()), 0)
            status, (body, headers) = 200, self.server.page(at, at + self.server.size)
        else:
            status, body, headers = 404, "", {}
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())


@pytest.fixture
def service():
    with LoopbackServer(Service) as server:
        server.size, server.keys, server.moved = 10, [], "/new/data"
        yield server


def read(service, **options):
    url = f"http://127.0.0.1:{service.server_port}/old/place?$limit={service.size}"
    if service.page is not socrata:
        url = url.partition("?")[0]
    return read_series(SeriesSettings(name="x", input=url, **options), access=Access())


def link(key, end):
    return {key: f"data?offset={end}"} if end < len(ROWS) else {}


def ckan(at, end):
    records = [{"_id": number, **row} for number, row in enumerate(ROWS)][at:end]
    fields = [{"id": name, "type": "text"} for name in ("_id", "month", "percent")]
    links = {"start": "/new/data", "next": f"/new/data?offset={end}"}
    result = {
        "fields": fields,
        "records": records,
        "_links": links,
        "offset": at,
        "limit": end - at,
    }
    return {"success": True, "result": result | {"total": len(ROWS)}}, {}


def ckan_without_a_total(at, end):
    body, _ = ckan(at, end)
    del body["result"]["total"]
    return body, {}


def arcgis(at, end):
    rows = [
        {"attributes": {"day": ms, "percent": value}}
        for ms, value in zip(MILLISECONDS, FULL, strict=True)
    ]
    fields = [{"name": "day", "type": "esriFieldTypeDate"}, {"name": "percent", "length": 8}]
    more = {"exceededTransferLimit": True} if end < len(rows) else {}
    return {"fields": fields, "features": rows[at:end], **more}, {}


def odata_2(at, end):
    rows = [
        {"day": f"/Date({ms})/", "percent": str(value)}
        for ms, value in zip(MILLISECONDS, FULL, strict=True)
    ]
    return {"d": {"results": rows[at:end], "__count": str(len(rows)), **link("__next", end)}}, {}


def odata_3(at, end):
    return {"odata.metadata": "$metadata", "value": ROWS[at:end], **link("odata.nextLink", end)}, {}


def hydra(at, end):
    view = {"@id": f"?offset={at}", "hydra:last": "?offset=40", **link("hydra:next", end)}
    return {"hydra:member": ROWS[at:end], "hydra:totalItems": len(ROWS), "hydra:view": view}, {}


def link_header(at, end):
    links = f'<data>; rel="first", <data?a=1;b=2,3&offset={end}>; title="p=2, or; so"; rel="next"'
    return ROWS[at:end], {"X-Total-Count": len(ROWS)} | ({"Link": links} if end < len(ROWS) else {})


def socrata(at, end):
    writer = csv.DictWriter(
        text := io.StringIO(), ["month", "percent", "note"], restval="two\nlines"
    )
    writer.writeheader()
    writer.writerows(ROWS[at:end])
    return text.getvalue(), {}


STYLES = [ckan, ckan_without_a_total, arcgis, odata_2, odata_3, hydra, link_header, socrata]


@pytest.mark.parametrize("size", [10, 41, 100])
@pytest.mark.parametrize("style", STYLES)
def test_each_style_is_followed_to_its_end_after_a_redirection(style, size, service):
    service.page, service.size = style, size
    readings = read(service)
    assert list(readings.months.index) == list(FULL.index) and readings.assumptions == []
    assert_allclose(readings.months.value, FULL)


def test_a_key_does_not_follow_pages_to_another_host(service, monkeypatch):
    monkeypatch.setenv("KEY", "secret")
    with LoopbackServer(Service) as other:
        other.page, other.size, other.keys = hydra, 10, []
        service.page, service.moved = hydra, f"http://127.0.0.1:{other.server_port}/new/data"
        assert len(read(service, headers={"X-Key": "$KEY"}).months) == len(FULL)
    assert service.keys == ["secret"] and other.keys == [None] * 5


@pytest.mark.parametrize(
    "later, words",
    [
        (lambda at: ({"error": {"code": 500}}, {}), "page 2 is unlike"),
        (lambda at: ({"error": {"code": 500, "details": []}}, {}), "page 2 is unlike"),
        (lambda at: ("<html>Busy</html>", {}), "page 2 is unlike"),
        (lambda at: arcgis(0, 10), "never end"),
    ],
)
def test_a_later_page_that_fails_is_no_end(later, words, service):
    service.page = lambda at, end: later(at) if at else arcgis(at, end)
    with pytest.raises(PipelineError, match=words):
        read(service)


SIGNS = [
    ("total", 99), ("count", "99"), ("num found", 99), ("pages", 3), ("last page", 3),
    ("cursor", "abc"), ("next", 2), ("page token", "x9"), ("has more", True), ("truncated", "yes"),
    ("is last", False), ("continuation", "c"), ("status", "partial"),
]  # fmt: skip
UNSEEN = st.from_regex(r"z[qx][a-z]{2,5}", fullmatch=True)
CASES = ("_".join, "-".join, lambda words: words[0] + "".join(map(str.title, words[1:])))


@given(
    st.sampled_from(SIGNS),
    st.lists(UNSEEN, max_size=2),
    st.lists(UNSEEN, max_size=2),
    st.sampled_from(CASES),
)
@settings(deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_sign_of_more_is_refused_under_any_key_at_any_depth(service, sign, prefix, outer, join):
    envelope = {(key := join([*prefix, *sign[0].split()])): sign[1]}
    for name in outer:
        envelope = {name: envelope}
    service.page = lambda *_: ({"data": ROWS, **envelope}, {})
    with pytest.raises(PipelineError, match=f"{key}.*--whole-reply"):
        read(service)
    assert len(read(service, whole_reply=True).months) == len(FULL)


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Total-Count": 99},
        {"Content-Range": "0-40/99"},
        {"X-Next-Page": 2},
        {"x-ms-continuation": "a"},
    ],
)
def test_a_sign_of_more_may_be_a_header(headers, service):
    service.page = lambda *_: (ROWS, headers)
    with pytest.raises(PipelineError, match="--whole-reply"):
        read(service)


@pytest.mark.parametrize(
    "envelope",
    [
        {"total": 41, "page": 1, "pages": 1, "limit": 41},
        {"end_cursor": "abc", "has_next_page": False},
        {"next": None, "count": 41},
        {"more_info": "See our site", "result": 200, "size": 5000, "after": "2014-12-31"},
        {"data": [{"dam": "Alder", "values": ROWS}], "count": 41},
        {"total_capacity": 982, "next_update": "tomorrow", "maxRecordCount": 2000, "took_ms": 80},
    ],
)
def test_a_whole_reply_is_not_doubted(envelope, service):
    headers = {
        "X-RateLimit-Remaining": 900,
        "X-Request-Id": "7",
        "X-Cache-Hits": 500,
        "X-NextJS-Prerender": 1,
    }
    service.page = lambda *_: ({"data": ROWS, **envelope}, headers)
    assert len(read(service).months) == len(FULL)


def test_a_saved_first_page_is_named(tmp_path):
    (file := tmp_path / "a.json").write_text(json.dumps(hydra(0, 40)[0]))
    [note] = read_series(SeriesSettings(name="x", input=file)).assumptions
    assert "40 of its 41" in note.text
