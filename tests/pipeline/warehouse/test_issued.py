"""What was issued is scored only against the quantity that it was a forecast of."""

import duckdb
import pytest

from pipeline.warehouse.issued import name_quantities
from tests.data import reservoir
from tests.pipeline.project import Project

SCORED = "SELECT DISTINCT month(origin) FROM issued_forecasts WHERE actual IS NOT NULL"
KEPT = "SELECT * EXCLUDE (quantity) FROM issued_intervals WHERE month(origin) = 4 ORDER BY ALL"


def as_fraction(project, months):
    project.write(reservoir(months) / 100)
    project.edit_settings('"percent"', '"fraction"')
    project.edit_settings("Low = 45, Dry = 30", "Low = 0.45, Dry = 0.3")


def test_a_new_unit_is_a_new_quantity_until_the_old_one_returns(project, finished):
    settings = project.config.read_text(encoding="utf-8")
    as_fraction(project, 41)
    project.run()
    assert project.sql(SCORED) == project.sql("FROM issued_scores") == []
    assert project.sql(KEPT) == finished.sql(KEPT)
    page = (project.home.reports / "lake/2018-05/report.html").read_text(encoding="utf-8")
    assert "went from" not in page

    project.write(reservoir(42) / 100)
    project.run()
    assert project.sql(SCORED) == [(5,)]

    project.write(reservoir(42))
    project.config.write_text(settings, encoding="utf-8")
    project.run()
    assert project.sql(SCORED) == [(4,)]


@pytest.mark.parametrize("change", ["a move", "a label", "a revision of every month"])
def test_the_quantity_outlasts(change, due):
    if change == "a move":
        (due.folder / "lake.csv").rename(due.folder / "moved.csv")
        due.edit_settings("lake.csv", "moved.csv")
    elif change == "a label":
        due.edit_settings("model =", 'unit_label = "% full"\nmodel =')
    else:
        due.run()
        due.write(reservoir(41) + 0.5)
    due.run()
    assert due.sql(SCORED) == [(4,)]


def test_a_total_that_loses_a_member_is_a_new_quantity(tmp_path):
    project = Project(tmp_path)
    project.config.write_text('horizon = 2\nmethods = ["seasonal_naive"]')
    for seed, name in enumerate("abc"):
        project.add_series(name, reservoir(37, seed), 'unit = "hm3"\ncapacity = 100')
    with project.config.open("a") as file:
        file.write('[[series]]\nname = "all"\nsum_of = ["a", "b", "c"]')
    project.run("--through", "2017-12")
    project.edit_settings(', "c"]', "]")
    project.run()
    assert project.sql("SELECT DISTINCT series FROM issued_scores ORDER BY 1") == [
        ("a",),
        ("b",),
        ("c",),
    ]


def test_the_quantity_of_an_older_record_is_found_from_what_its_run_saw(project):
    as_fraction(project, 41)
    project.run()
    project.write(reservoir(42) / 100)
    project.run()
    with duckdb.connect(project.home.warehouse) as connection:
        for table in ("series", "issued_intervals"):
            connection.execute(f"UPDATE {table} SET quantity = NULL")
        name_quantities(connection)
    assert project.sql(SCORED) == [(5,)]
