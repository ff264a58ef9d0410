"""Runs `betaarma check` on each row of the `cases.csv` in four folders of made-up files.

A row has the arguments, what to `expect`, and text that the command `says` or `never` says. To
expect a column of the folder's `expected.csv` is to expect those values. To expect a `value`
is to expect it in that `month`, `within` so much.
"""

import csv
import io
import shlex
from functools import partial
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.settings import SeriesSettings
from pipeline.sources import read_series
from tests.data import ROOT
from tests.pipeline.loopback import LoopbackServer, QuietHandler
from tests.pipeline.project import betaarma


class Files(QuietHandler, SimpleHTTPRequestHandler):
    pass


def cases():
    for name in ("layouts", "readings", "sources", "records"):
        folder = ROOT / "tests" / name
        for case in csv.DictReader((folder / "cases.csv").read_text(encoding="utf-8").splitlines()):
            arguments = case.get("arguments") or f"{case['file']} {case['options']}"
            yield pytest.param(folder, arguments, case, id=f"{name}: {arguments[:60]}")


def stored(arguments, column):
    """What a run would store, for these arguments of `check`."""
    file, *options = shlex.split(arguments)
    keys = {
        key[2:].replace("-", "_"): value
        for key, value in zip(options[::2], options[1::2], strict=True)
    }
    readings = read_series(SeriesSettings(name="x", input=Path(file), **keys))
    return readings.fractions if column == "fraction" else readings.flows.months[column]


@pytest.mark.parametrize("folder, arguments, case", list(cases()))
def test_each_case(folder, arguments, case, monkeypatch):
    monkeypatch.chdir(folder)
    with LoopbackServer(partial(Files, directory=folder)) as server:
        arguments = arguments.replace("SERVER", f"http://127.0.0.1:{server.server_port}")
        status, out, err = betaarma("check", *shlex.split(arguments))
    assert case["says"] in err and "Unexpected" not in err, err
    assert not case.get("never") or case["never"] not in err, err
    if status:
        assert "refusal" in case["expect"] or case["expect"] == "any", err
    elif case["expect"] == "warning or refusal":
        assert "Every check passed" not in err and "warning" in err
    elif case["expect"] in ("fraction", "withdrawal"):
        found = stored(arguments, case["expect"])[case["month"]]
        assert found == pytest.approx(float(case["value"]), abs=float(case["within"]))
    elif case["expect"] == "value":
        found = pd.read_csv(io.StringIO(out)).query("month == @case['month']").value
        assert (found - float(case["value"])).abs().min() <= float(case["within"])
    elif case["expect"] not in ("any", "success"):
        column = case["expect"].split()[0]
        column, tolerance = ("plain", 0.2) if column == "roughly" else (column, 0.011)
        expected = pd.read_csv("expected.csv", index_col="month")[column].dropna()
        found = pd.read_csv(io.StringIO(out), index_col="month").value
        assert list(found.index) == list(expected.index)
        assert_allclose(found, expected, atol=tolerance)
