"""`backup` and `restore`, and the link that an open client leaves."""

import shutil

import pytest

from tests.data import reservoir
from tests.pipeline.processes import exit_code, sql_client, start
from tests.pipeline.project import Project, not_on_windows


@pytest.mark.parametrize("name", ["saved.tar.gz", "saved.zip"])
@pytest.mark.slow
def test_a_home_goes_on_elsewhere_with_its_settings_and_a_clients_writes(
    name, project, a_month_later, tmp_path
):
    project.run()
    with sql_client(project, crash=True) as execute:
        execute("CREATE TABLE notes AS SELECT 7")
        project.command("backup", tmp_path / name)
    shutil.rmtree(project.folder)
    new = Project(tmp_path / "new")
    assert "its copy is used" in new.command("restore", tmp_path / name).err
    reservoir(41).to_csv(new.home.root / "settings" / "lake.csv")
    new.command("run")
    # The restored results were kept, so only the new origin has the new run's id.
    assert new.sql("SELECT count(DISTINCT origin) FROM forecasts GROUP BY run_id ORDER BY 1") == [
        (1,),
        (5,),
    ]
    assert new.rows() == a_month_later.rows() and new.value("FROM notes") == 7
    with new.instance() as instance:
        assert instance.get_runs_count() == 3
    assert "not empty" in new.command("restore", tmp_path / name, status=1).err


def test_a_backup_waits_for_a_run(due, finished, a_month_later, tmp_path):
    running = start(due.run)
    due.command("backup", tmp_path / "saved")
    assert exit_code(running) == 0
    (new := Project(tmp_path / "new")).command("restore", tmp_path / "saved")
    assert new.rows() in (finished.rows(), a_month_later.rows())


def test_what_is_no_backup_is_refused_and_leaves_the_home_empty(project, tmp_path):
    project.command("backup", file := tmp_path / "saved")
    for content in (b"hello", file.read_bytes()[:20_000]):
        file.write_bytes(content)
        (new := Project(tmp_path / "new")).command("restore", file, status=1)
        assert not list(new.home.root.iterdir())


@pytest.mark.parametrize("name", ["saved.zip", "saved.tar.gz"])
def test_only_a_backup_is_overwritten_and_never_a_source(name, project):
    source, saved = project.folder / "lake.csv", project.folder / name
    content = source.read_bytes()
    project.run()  # the home was copied, and still names the original's files
    assert "is no backup" in project.command("backup", source, status=1).err
    assert "is read from" in project.command("sql", "SELECT 1", "--output", source, status=1).err
    assert source.read_bytes() == content
    for _ in range(2):
        project.command("backup", saved)


@not_on_windows
def test_the_link_lasts_only_while_a_client_needs_it(due, a_month_later, tmp_path):
    with sql_client(due):
        due.run()
        assert due.home.warehouse.is_symlink()
        due.command("backup", tmp_path / "saved")
        (copy := Project(tmp_path / "copy")).home.root.mkdir(parents=True)
        shutil.copy(due.home.warehouse, copy.home.warehouse, follow_symlinks=False)
    due.command("sql", "SELECT 1")
    assert not due.home.warehouse.is_symlink()
    (new := Project(tmp_path / "new")).command("restore", tmp_path / "saved")
    assert new.rows() == due.rows() == a_month_later.rows()
    for command in (["run"], ["sql", "SELECT 1"], ["backup", tmp_path / "other"]):
        assert "is a link to" in copy.command(*command, status=1).err
