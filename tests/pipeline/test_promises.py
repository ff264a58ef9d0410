"""What a release offered still works, and what it stored still opens.

Each test runs on what the release's own code writes, and on the recording of that.
"""

import json
import pickle
from itertools import product

import duckdb
import numpy as np
import pytest

from pipeline.warehouse import migrations
from pipeline.warehouse.database import STORAGE_FORMAT
from pipeline.warehouse.schema import RELATIONS
from tests.data import ROOT, reservoir
from tests.pipeline.project import Project, betaarma
from tests.releases import RELEASES, offered, restore_recording, run_release

pytestmark = pytest.mark.slow

# The season now comes from the index, and is still 12 without one.
CORRECTED = {"seasonal_naive(period=12)"}
#: By format, a name that was free then. We now use each but the last.
TAKEN = {1: "flows", 2: "series_status", 3: "outdated_series", 4: "unclaimed"}
#: The tables and views that change when `auto` is recomputed.
FOLLOW_AUTO = {
    "attempts", "auto_members", "band_risks", "forecast_history", "forecast_outcomes", "forecasts",
    "latest_forecast", "latest_risk", "risk_scores", "runs", "scores", "threshold_risk_history",
    "threshold_risks", "observations_by_run", "method_comparisons",
}  # fmt: skip
#: The models are fitted again, since their residual tests take more lags.
REFITTED = {"models", "coefficients", "diagnostics"}
USERS_OWN = """
    CREATE TABLE notes (id INT PRIMARY KEY, twice INT AS (2 * id)); INSERT INTO notes VALUES (7);
    CREATE MACRO half(x) AS x / 2;
    CREATE VIEW all_series AS FROM series;
    CREATE VIEW newest AS SELECT max(month) AS month FROM observations;
    CREATE TABLE {0} AS SELECT 5 AS mine; CREATE VIEW my_total AS SELECT sum(mine) FROM {0};
"""


def tables(file, columns=None):
    """Each table's rows, in the given `columns` or all its own."""
    with duckdb.connect(file, read_only=True) as connection:
        columns = columns or dict(
            connection.execute(
                "SELECT table_name, string_agg('\"' || column_name || '\"' ORDER BY column_index) "
                "FROM duckdb_columns WHERE NOT internal AND table_name NOT IN "
                "('storage_format', 'flows', 'series_status', 'outdated_series') GROUP BY 1"
            ).fetchall()
        )
        query = "SELECT {1} FROM {0} ORDER BY ALL"
        return columns, {
            table[0]: repr(connection.execute(query.format(*table)).fetchall())
            for table in columns.items()
        }


def case(version, source):
    # Each release's code compiles its own kernels, which takes about a minute.
    is_long = source == "code" and version < max(RELEASES)
    marks = [pytest.mark.long] if is_long else []
    return pytest.param((version, source), id=f"format {version}, {source}", marks=marks)


@pytest.fixture(
    scope="module", params=[case(*pair) for pair in product(RELEASES, ["code", "recording"])]
)
def release(request, tmp_path_factory):
    """A folder with what the release offered and stored."""
    version, source = request.param
    folder = tmp_path_factory.mktemp("release")
    if source == "code":
        run_release(RELEASES[version], folder)
    else:
        restore_recording(version, folder)
    return folder


@pytest.fixture(scope="module")
def offered_now(tmp_path_factory):
    return offered(ROOT, tmp_path_factory.mktemp("now"))


@pytest.fixture(scope="module")
def old_home(release):
    """The release's project, with a user's own objects added to its warehouse."""
    project = Project(release / "project")
    with duckdb.connect(project.home.warehouse) as connection:
        [(project.format,)] = connection.execute("FROM storage_format").fetchall()
        connection.execute(USERS_OWN.format(TAKEN[project.format]))
    return project


def test_every_format_has_a_release():
    assert list(RELEASES) == list(range(1, STORAGE_FORMAT))


def test_programs_and_pickles_keep_working(release, offered_now):
    then, now = json.loads((release / "offered.json").read_text(encoding="utf-8")), offered_now
    _, fit, forecast, selection = pickle.loads((release / "objects.pickle").read_bytes())
    assert len(then["names"]) > 400 and set(then["names"]) - set(now["names"]) <= CORRECTED
    # auto's refits now stop a little sooner. That moves a limit by far less than a new seed does.
    np.testing.assert_allclose(now["numbers"], then["numbers"], atol=2e-4)
    limits = ["point", "lower", "upper"]
    np.testing.assert_allclose(fit.interval(3, "bj")[limits], then["numbers"][0])
    np.testing.assert_allclose(forecast.interval(0.9)[limits], then["numbers"][-2])
    assert len(selection.table) == 4


def test_a_home_opens_whole_and_goes_on(old_home, a_month_later, tmp_path):
    project = old_home.copy(tmp_path / "project")
    before = project.home.warehouse.read_bytes()
    columns, rows = tables(project.home.warehouse)
    assert rows["forecast_history"] != "[]"
    assert betaarma("sql", "FROM latest_forecast", "--home", project.home.root).status == 0

    said, taken = project.run().err, TAKEN[old_home.format]
    kept_as = f"my_{taken}" if taken in RELATIONS else taken
    assert (f"Your table {taken} is now {kept_as}" in said) == (taken in RELATIONS)
    assert_no_forecast_is_lost(old_home, project)
    upgraded = tables(project.home.warehouse, columns)[1]
    assert {table for table in rows if upgraded[table] != rows[table]} <= FOLLOW_AUTO | REFITTED
    estimates = "SELECT estimate, std_error FROM coefficients ORDER BY origin, name"
    np.testing.assert_allclose(project.sql(estimates), old_home.sql(estimates), rtol=1e-4)
    assert project.sql("SELECT DISTINCT month(origin) FROM issued_forecasts ORDER BY 1") == [
        (3,),
        (4,),
    ]
    assert project.sql(f"SELECT half(twice), mine FROM notes, {kept_as}") == [(7, 5)]
    assert project.sql("SELECT series, quantity IS NOT NULL FROM all_series") == [("lake", True)]
    backups = project.home.root / f"backups/format-{old_home.format}"
    assert (backups / "forecasts.duckdb").read_bytes() == before
    assert list(backups.glob("store/*.duckdb"))

    project.write(reservoir(41))
    project.run()
    query = "SELECT point, lower, upper FROM forecasts ORDER BY origin, method, level, horizon"
    np.testing.assert_allclose(project.sql(query), a_month_later.sql(query), atol=0.01)
    assert (4,) in project.sql(
        "SELECT month(origin) FROM issued_forecasts WHERE actual IS NOT NULL"
    )
    earlier_runs = 2 if (old_home.home.root / "dagster").exists() else 0
    with project.instance() as instance:
        statuses = [run.status.value for run in instance.get_runs()]
    assert statuses == ["SUCCESS"] * (earlier_runs + 2)


def test_a_migration_that_fails_changes_nothing(old_home, tmp_path, monkeypatch):
    def half_done(connection):
        connection.execute("DROP TABLE forecasts")
        raise OSError(28, "No space left on device")

    project = old_home.copy(tmp_path / "project")
    before = project.home.warehouse.read_bytes()
    with monkeypatch.context() as patch:
        patch.setitem(migrations.MIGRATIONS, STORAGE_FORMAT, half_done)
        project.run(status=1)
    assert project.home.warehouse.read_bytes() == before
    project.run()
    assert project.value("FROM storage_format") == STORAGE_FORMAT
    assert_no_forecast_is_lost(old_home, project)


def assert_no_forecast_is_lost(old, new):
    """`auto` now widens the intervals of so short a record, so its old rows move to history."""
    others = "FROM forecasts WHERE method != 'auto' ORDER BY ALL"
    assert new.sql(others) == old.sql(others)
    for table in ("forecast", "threshold_risk"):
        columns = "SELECT COLUMNS(lambda name: name NOT LIKE 'replaced%')"
        ever = f"FROM {table}s UNION {columns} FROM {table}_history"
        assert set(old.sql(ever)) <= set(new.sql(ever))
