"""No command harms a user's files or SQL, and one odd series harms no other."""

import random
import shutil

import duckdb
import pandas as pd
import pytest

from pipeline.monitoring.outbox import _expanded
from pipeline.warehouse.schema import RELATIONS
from tests.data import reservoir
from tests.pipeline.project import Project, betaarma, not_on_windows

NEW = "outdated_series"


def as_format_3(project, users_sql):
    """The home as the release of format 3 would have left it, with these objects of the user's."""
    for file in (project.home.working, project.home.warehouse):
        with duckdb.connect(file) as connection:
            for name, relation in reversed(RELATIONS.items()):
                if relation.since > 3:
                    connection.execute(f"DROP {'VIEW' if relation.query else 'TABLE'} {name}")
            connection.execute("ALTER TABLE series DROP quantity")
            connection.execute("UPDATE storage_format SET version = 3")
            if file == project.home.warehouse:
                connection.execute(
                    f"CREATE TABLE {NEW} (id INT PRIMARY KEY); INSERT INTO {NEW} VALUES (7)"
                )
                connection.execute(users_sql.replace("NEW", NEW))
    return [file.read_bytes() for file in (project.home.working, project.home.warehouse)]


@not_on_windows
def test_no_named_output_replaces_a_source(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.run()
    data, notes = project.folder / "lake.csv", project.folder / "notes.png"
    notes.write_text("mine")
    (link := project.folder / "link.png").symlink_to(data)
    before = {
        file: file.read_bytes() for file in (data, notes, project.config, project.home.warehouse)
    }
    for file in (*before, link):
        project.command("what-if", "--plot", file, status=1)
        project.command("backup", file, status=1)
    project.command("check", data, "--plot", notes, status=1)
    shutil.copy(data, source := project.folder / "flows.parquet")
    project.edit_settings('"lake.csv"', '"flows.parquet"')
    project.edit_settings("horizon", 'export = "."\nhorizon')
    assert "which `export` would replace" in project.run(status=1).err
    assert (
        source.read_bytes() == data.read_bytes() == before[data]
        and notes.read_text(encoding="utf-8") == "mine"
    )


@pytest.mark.parametrize("name", ["saved.tar.gz", "saved.zip"])
def test_a_flipped_bit_is_refused_or_changes_nothing(name, project, tmp_path):
    project.command("backup", file := tmp_path / name)
    whole, rng = file.read_bytes(), random.Random(0)
    for number, place in enumerate([len(whole) - 6, *rng.sample(range(len(whole)), 6)]):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.randrange(8)
        file.write_bytes(damaged)
        new = Project(tmp_path / str(number))
        outcome = betaarma("restore", file, "--home", new.home.root)
        assert "damaged" in outcome.err if outcome.status else new.rows() == project.rows()
        assert name.endswith("zip") or outcome.status


@pytest.mark.parametrize("lost", ["everything", "the data"])
def test_a_restored_home_runs_from_its_copies(lost, project, finished, tmp_path):
    project.edit_settings('"lake.csv"', repr(str(project.folder / "lake.csv")))
    project.run()
    project.command("backup", tmp_path / "saved")
    shutil.rmtree(project.folder) if lost == "everything" else (
        project.folder / "lake.csv"
    ).unlink()
    (new := Project(tmp_path / "new")).command("restore", tmp_path / "saved")
    assert "its copy from the backup" in new.command("run").err
    assert new.rows()["forecasts"] == finished.rows()["forecasts"]


def test_a_backup_upgrades_nothing(project, tmp_path):
    before = as_format_3(project, "SELECT 1")
    project.command("backup", tmp_path / "saved")
    assert [file.read_bytes() for file in (project.home.working, project.home.warehouse)] == before


@pytest.mark.parametrize(
    "users_sql, expected",
    [
        ("CREATE VIEW v AS SELECT NEW.id, 'FROM NEW' FROM NEW", (7, f"FROM {NEW}")),
        ("CREATE VIEW v(a, b) AS SELECT x.id, (SELECT id FROM main.NEW) FROM NEW x", (7, 7)),
        ("CREATE SCHEMA s; CREATE VIEW s.w AS FROM main.NEW; CREATE VIEW v AS FROM s.w", (7,)),
        ("CREATE SCHEMA s; CREATE TABLE s.NEW AS SELECT 8; CREATE VIEW v AS FROM s.NEW", (8,)),
        (
            "CREATE INDEX i ON NEW (id); CREATE MACRO m() AS 'NEW'; CREATE VIEW v AS SELECT m()",
            (NEW,),
        ),
    ],
)
def test_an_upgrade_keeps_the_meaning_of_a_users_sql(users_sql, expected, project):
    as_format_3(project, users_sql)
    project.run()
    assert project.sql("FROM v") == [expected] and project.value(f"FROM my_{NEW}") == 7


@pytest.mark.parametrize(
    "users_sql, named",
    [
        ("CREATE TABLE child (id INT REFERENCES NEW (id))", "child"),
        ("CREATE MACRO newest() AS (SELECT max(id) FROM NEW)", "newest"),
        ("CREATE MACRO rows_of() AS TABLE FROM NEW", "rows_of"),
        ("CREATE VIEW dynamic AS FROM query_table('NEW')", "dynamic"),
    ],
)
def test_or_it_stops_before_it_changes_anything(users_sql, named, project):
    before = as_format_3(project, users_sql)
    said = project.run(status=1).err
    assert named in said and "Rename yours" in said
    assert [file.read_bytes() for file in (project.home.working, project.home.warehouse)] == before


def test_a_very_long_name_is_a_series_like_any_other(tmp_path):
    project = Project(tmp_path)
    project.config.write_text('horizon = 2\nmethods = ["seasonal_naive"]')
    pd.concat({"x" * 201: reservoir(36), "pond": reservoir(36, 1)}, names=["dam"]).to_csv(
        tmp_path / "a.csv"
    )
    project.run("--input", tmp_path / "a.csv", "--series-column", "dam")
    assert project.index().count("report.html") == 2


def test_an_index_that_cannot_be_written_fails_the_run(due, monkeypatch, alerts, in_may):
    monkeypatch.setattr("pipeline.defs.lifecycle.read_published", lambda _: 1 / 0)
    assert "index is not updated" in due.run(status=1).err
    assert alerts.kinds() == ["run failed"]


def test_a_variable_cannot_change_an_alerts_host(monkeypatch):
    monkeypatch.setenv("PASS", "p@ss/#")
    monkeypatch.setenv("WHOLE", "json://a:b@127.0.0.1/")
    assert _expanded("json://me:$PASS@127.0.0.1/") == "json://me:p%40ss%2F%23@127.0.0.1/"
    assert _expanded("$WHOLE") == "json://a:b@127.0.0.1/"
