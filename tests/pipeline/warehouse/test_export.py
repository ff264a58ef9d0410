"""The export follows the warehouse, and replaces only what it wrote."""

import json
import shutil

import duckdb
import pytest

from pipeline.warehouse.schema import RELATIONS
from tests.data import reservoir
from tests.pipeline.project import Project


@pytest.fixture
def folder(due):
    due.edit_settings("horizon", 'export = "for [bi]"\nhorizon')
    (folder := due.folder / "for [bi]").mkdir()
    return folder


def exported(folder, query, name):
    path = str(folder / f"{name}.parquet").replace("[", "[[]")
    return duckdb.execute(f"SELECT {query} FROM read_parquet(?)", [path]).fetchall()


def test_a_users_file_is_left_alone(due, folder):
    duckdb.sql("SELECT 1 AS mine").write_parquet(str(folder / "flows.parquet"))
    said = due.run(status=1).err
    assert "flows.parquet" in said and str(folder) in said
    assert exported(folder, "mine", "flows") == [(1,)]
    assert exported(folder, "month(max(origin))", "forecasts") == [(5,)]
    (folder / "flows.parquet").unlink()
    due.run()
    assert exported(folder, "count(*)", "flows") == [(0,)]


def test_the_unmarked_files_of_format_4_are_replaced(due, folder):
    with duckdb.connect(due.home.warehouse, read_only=True) as connection:
        connection.sql("FROM forecasts").write_parquet(str(folder / "forecasts.parquet"))
    (due.home.store / "exported.json").write_text(json.dumps({"folder": str(folder)}))
    due.run()
    assert exported(folder, "month(max(origin))", "forecasts") == [(5,)]


def test_a_run_with_input_updates_it(due, folder):
    due.run()
    due.write(reservoir(36), "pond")
    due.command("run", "--input", due.folder / "pond.csv", "--methods", "seasonal_naive")
    assert sorted(exported(folder, "series", "series")) == [("lake",), ("pond",)]


def test_a_restored_home_exports_beside_its_settings(due, folder, tmp_path):
    due.run()
    due.command("backup", tmp_path / "saved")
    shutil.rmtree(due.folder)
    (new := Project(tmp_path / "new")).command("restore", tmp_path / "saved")
    new.command("run")
    assert len(list((new.home.root / "settings" / folder.name).iterdir())) == len(RELATIONS)


def test_a_folder_that_cannot_be_written_fails_the_run_and_not_the_series(due, folder, alerts):
    folder.rmdir()
    folder.touch()
    assert str(folder) in due.run(status=1).err
    assert due.value("SELECT month(max(origin)) FROM latest_forecast") == 5
    assert due.sql("FROM outdated_series") == [] and "Failed" not in due.index()
    assert str(folder) in due.command("status", "--no-service", status=1).out
    assert "run failed" in alerts.kinds()
    folder.unlink()
    due.run()
    assert alerts.kinds() == ["recovered"]
