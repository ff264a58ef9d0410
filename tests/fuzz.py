"""Feeds the file reader damaged layouts: python -m tests.fuzz [SECONDS [SEED]]

A file must be read or refused. Any other error, or a read that hangs, ends this with the file kept.
"""

import faulthandler
import gzip
import itertools
import json
import random
import re
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path
from unittest import mock

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.sources.files.paging import with_later_pages
from pipeline.sources.http import Call, Reply
from pipeline.validation.observations import _rows
from tests.data import ROOT

HANG_SECONDS = 30
TOKENS = [
    *("0", "-1", "100", "1e999", "1e308", "-999", "nan", "inf", "1,234", "²", "٣", "53", "13"),
    *("Jan", "Year", "Month", "Week", "Total", "°C", "2019", "1000", "2999", "2019.1", "2019M13"),
    *("9999-12-31", "1000-01", "31/02/2020", "43466", "69999,9", "20190101 2460", ""),
    *("31JAN2019 2400", "2019-01-31T23:00:00Z", "2019-10-27 02:00+99", "-28316.8", "38.", "TMC"),
    *(
        "(10^4 m3)",
        "(10^99 m3)",
        "(1e-99 km3)",
        "(m3 per)",
        "(cubic)",
        "((",
        "L s-1",
        "(0 m3)",
        "⁻",
    ),
    *("(thousand persons)", "1577836800000", "/Date(-4e15)/", "2563-02-29", "108/01/31", "24:00"),
    *(
        "<table>",
        "</td>",
        "<td rowspan=9 colspan=0>",
        "<![x",
        "<sup>",
        "<span hidden>",
        "2011-12 Q2",
    ),
    *':%"#,;\t\n\0',
]
PAGING_KEYS = [
    *("next", "total", "links", "rel", "href", "result", "_links", "data", "error", "", "pages"),
    *("exceededTransferLimit", "cursor", "limit", "has_more", "page", "hydra:view", "."),
]
LINKS = [
    "",
    "9",
    "0-1/5",
    '<b>; rel="next"',
    "<http://[>; rel=next",
    '<a>; title="',
    "<z>; rel=last",
]
OPTIONS = (
    {"start": "2020-01"},
    {"missing": ["0"]},
    {"aggregate": "last"},
    {"fill_gaps": 3},
    {"bounds": [0, 5000]},
    {"capacity": "9 hm3"},
    {"clip_to_bounds": True},
    {"value_column": "*"},
    {"series_column": "Region"},
    {"inflow_column": "column 2"},
    {"year_is": "ending"},
    {"timezone": "Europe/Madrid", "stamped_at": "end"},
    {"skip_bad_dates": True, "duplicates": "last", "day_zero": 1904},
    {"flag_column": "DATA_FLAG", "bad_flag": ["N"]},
    {"value_column": "percent", "capacity": "400 hm3", "inflow_column": "inflow (m3/s)"},
    {"capacity": "95 TMC", "inflow_column": "inflow (m3/s)", "inflow_aggregate": "last"},
    {"series_column": "id", "attributes": ROOT / "tests/readings/dams_from_r.csv"},
    {"drop": ["2019-01..2022-06"]},
    {"drop": ["North:2022-06"], "series_column": "dam"},
    {"year_offset": -543},
    {"year_offset": 1911},
    {
        "value_column": "Storage (hm3)",
        "capacity": "100 hm3",
        "inflow_column": "Inflow (m3/s)",
        "withdrawal_column": "Withdrawal (ML)",
    },
    {
        "value_column": "Storage (hm3)",
        "capacity": "100 hm3",
        "inflow_column": "Withdrawal (ML)",
        "transfer_column": "Inflow (m3/s)",
    },
    {"value_column": "percent", "covariates": ["inflow (m3/s)"]},
    {"where": "dam=North"},
    {"series_column": "dam", "attributes": ROOT / "tests/sources/dams_attributes.csv"},
    {
        "series_column": "dam",
        "inflow_input": ROOT / "tests/sources/dams_inflow.csv",
        "unit": "percent",
    },
)


def damaged_text(text, rng):
    rows = [re.split(r"([,;\t]|</?td>)", line) for line in text.splitlines()]
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(rows), rng.choice([3, 15, len(rows)])))
        row, column = rows[at], 2 * rng.randrange(len(rows[at]) // 2 + 1)
        match rng.randrange(7):
            case 0:
                rows = rows[: at + 1]
            case 1:
                rows = rows[:at] + rows[at + rng.choice([1, 12, 40]) :] or rows
            case 2:
                rows.insert(rng.randrange(len(rows)), list(row))
            case 3:
                token = rng.choice(TOKENS)
                rows[at:] = [[*r[:column], token, *r[column + 1 :]] for r in rows[at:]]
            case _:
                row[column : column + 1] = [rng.choice(TOKENS)]
    return "\n".join(map("".join, rows))


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 3, 30])):
        content[rng.randrange(len(content))] = rng.randrange(256)
    return content[: rng.randrange(len(content))] if rng.random() < 0.2 else content


def random_json(rng, depth=0):
    match rng.randrange(4 if depth < 4 else 1):
        case 0:
            return rng.choice([None, True, False, 0, 7, -1, 1e300, "2019-01", "", "[", *TOKENS])
        case 1:
            return [random_json(rng, depth + 1) for _ in range(rng.randrange(4))]
    return {key: random_json(rng, depth + 1) for key in rng.sample(PAGING_KEYS, rng.randrange(5))}


def fuzz_reply(rng):
    """Page through made-up replies, which no server is asked for."""

    def reply(call):
        headers = {rng.choice(["Link", "X-Total-Count", "Content-Range"]): rng.choice(LINKS)}
        return Reply(200, headers, json.dumps(random_json(rng)).encode(), call.url)

    call = Call("http://127.0.0.1/a?$limit=2&offset=" + rng.choice(["", "1", "²"]), "a", 10**6)
    with suppress(PipelineError), mock.patch("pipeline.sources.files.paging.get", reply):
        with_later_pages(reply(call), call, is_whole=False)


def fuzz(folder, seed, rounds=None, seconds=None):
    """How many files were read, and how many refused."""
    rng, counts, started = random.Random(seed), [0, 0], time.monotonic()
    samples, file = (
        sorted(ROOT.glob("tests/layouts/*"))
        + sorted(ROOT.glob("tests/sources/*.*"))
        + sorted(ROOT.glob("tests/readings/*.*"))
        + sorted(ROOT.glob("tests/records/*.*")),
        folder / "damaged",
    )
    for _ in itertools.islice(itertools.count(), rounds):
        if seconds and time.monotonic() - started > seconds:
            break
        sample = rng.choice(samples)
        if sample.suffix in (".csv", ".tsv", ".json", ".html") and rng.random() < 0.9:
            text = sample.read_text(encoding="utf-8", errors="replace")
            file.write_bytes(damaged_text(text, rng).encode())
        elif rng.random() < 0.2:
            file.write_bytes(damaged_bytes(gzip.compress(sample.read_bytes(), mtime=0), rng))
        else:
            file.write_bytes(damaged_bytes(sample.read_bytes(), rng))
        options = rng.choice(OPTIONS) if rng.random() < 0.5 else {}
        series = SeriesSettings(name="x", input=file, **options)
        if seconds:
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            fuzz_reply(rng)
            many = [read() for _, read in series_in(series)] if series.is_many else []
            for readings in many or [read_series(series)]:
                if len(readings.months):
                    _rows("x", readings)
            counts[0] += 1
        except PipelineError:
            counts[1] += 1
        except Exception as error:
            error.add_note(f"With {options}, on {file}, made from {sample.name}")
            raise
    faulthandler.cancel_dump_traceback_later()
    return counts


if __name__ == "__main__":
    seconds, seed = (int(text) for text in [*sys.argv[1:], *("300", "1")[len(sys.argv) - 1 :]])
    warnings.simplefilter("error", RuntimeWarning)
    read, refused = fuzz(Path(tempfile.mkdtemp()), seed, seconds=seconds)
    print(f"{read:,} files were read and {refused:,} refused, with no other error and no hang.")
