"""One made-up series in the layouts that agencies use."""

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series
from tests.data import ROOT, reservoir
from tests.fuzz import fuzz
from tests.pipeline.project import betaarma

LAYOUTS = ROOT / "tests" / "layouts"
CLEAN = reservoir(48)
DAYS = CLEAN.resample("D").ffill().to_timestamp()


def read(tmp_path, table, **options):
    (file := tmp_path / "a.csv").write_text(table.to_csv(index=False, sep=";", decimal=","))
    return read_series(SeriesSettings(name="x", input=file, **options))


def by_year(values, names):
    rows = values.to_numpy().reshape(-1, 12)
    return pd.DataFrame(rows, columns=names).assign(Año=values.index.year[11::12])


SPANISH = ["Ene", "Feb", "Mar", "Abr", "May", "Jun", "Jul", "Ago", "Sep", "Oct", "Nov", "Dic"]
OTHERS = {
    "a row a year, in Spanish": by_year(CLEAN, SPANISH),
    "a column a year": by_year(CLEAN, SPANISH).set_index("Año").T.reset_index(),
    "parts in German": pd.DataFrame(
        {"Füllung": DAYS, "Tag": DAYS.index.day, "Monat": DAYS.index.month, "Jahr": DAYS.index.year}
    ),
    "parts, newest first": pd.DataFrame(
        {"mês": CLEAN.index.month, "volume": CLEAN, "ano": CLEAN.index.year}
    )[::-1],
    "October as 2015,1": pd.DataFrame(
        {"when": (CLEAN.index.year + CLEAN.index.month / 100).round(2), "v": CLEAN}
    ),
    "day numbers": pd.DataFrame({"v": DAYS, "d": (DAYS.index - pd.Timestamp("1899-12-30")).days}),
    "markers": pd.DataFrame({"d": DAYS.index, "v": DAYS.mask(DAYS.index.day == 9, -9999)}),
}


@pytest.mark.parametrize("name", OTHERS)
def test_each_kind_in_another_language_or_order(name, tmp_path):
    pd.testing.assert_series_equal(read(tmp_path, OTHERS[name]).months.value, CLEAN)


def test_a_water_year_must_be_explained(tmp_path):
    table = by_year(CLEAN[9:45], np.roll(SPANISH, 3))
    with pytest.raises(PipelineError, match="--year-is ending"):
        read(tmp_path, table)
    pd.testing.assert_series_equal(
        read(tmp_path, table, year_is="ending").months.value, CLEAN[9:45]
    )


def test_check_offers_start_names_its_steps_and_draws(tmp_path):
    assert "--start 2019-01" in betaarma("check", LAYOUTS / "old_gap.csv").err
    outcome = betaarma("check", LAYOUTS / "merged_years.xlsx", "--plot", tmp_path / "a.png")
    assert "Carried each year" in outcome.err and "Joined the date" in outcome.err
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_little_fuzzing(tmp_path):
    read, refused = fuzz(tmp_path, seed=0, rounds=150)
    assert read > 10 and refused > 10
