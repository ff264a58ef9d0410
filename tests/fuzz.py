"""Feeds the file reader damaged layouts: python -m tests.fuzz [SECONDS [SEED]]

A file must be read or refused. Any other error, or a read that hangs, ends this with the file kept.
"""

import faulthandler
import gzip
import itertools
import random
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.validation.observations import _rows
from tests.data import ROOT

HANG_SECONDS = 30
TOKENS = [
    *("0", "-1", "100", "1e999", "1e308", "-999", "nan", "inf", "1,234", "²", "٣", "53", "13"),
    *("Jan", "Year", "Month", "Week", "Total", "°C", "2019", "1000", "2999", "2019.1", "2019M13"),
    *("9999-12-31", "1000-01", "31/02/2020", "43466", "69999,9", "20190101 2460", ""),
    *("31JAN2019 2400", "2019-01-31T23:00:00Z", "2019-10-27 02:00+99", "-28316.8", "38.", "TMC"),
    *':%"#,;\t\n\0',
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
    {"where": "dam=North"},
    {"series_column": "dam", "attributes": ROOT / "tests/sources/dams_attributes.csv"},
    {
        "series_column": "dam",
        "inflow_input": ROOT / "tests/sources/dams_inflow.csv",
        "unit": "percent",
    },
)


def damaged_text(text, rng):
    rows = [re.split(r"([,;\t])", line) for line in text.splitlines()]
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


def fuzz(folder, seed, rounds=None, seconds=None):
    """How many files were read, and how many refused."""
    rng, counts, started = random.Random(seed), [0, 0], time.monotonic()
    samples, file = (
        sorted(ROOT.glob("tests/layouts/*"))
        + sorted(ROOT.glob("tests/sources/*.*"))
        + sorted(ROOT.glob("tests/readings/*.*")),
        folder / "damaged",
    )
    for _ in itertools.islice(itertools.count(), rounds):
        if seconds and time.monotonic() - started > seconds:
            break
        sample = rng.choice(samples)
        if sample.suffix in (".csv", ".tsv", ".json") and rng.random() < 0.9:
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
