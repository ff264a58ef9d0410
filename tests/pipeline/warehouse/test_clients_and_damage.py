"""SQL clients that hold the warehouse, write and die; and databases that are damaged."""

import duckdb
import pytest

from pipeline.warehouse.database import log_of
from tests.pipeline.processes import sql_client
from tests.pipeline.project import betaarma

pytestmark = pytest.mark.slow

LOAD = "CREATE TABLE loaded AS SELECT i, md5(i::TEXT) AS text FROM range(400000) AS t(i)"
LOADED = [(400_000, 399_999 * 200_000)]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_client_does_not_fail_the_run(read_only, due, a_month_later):
    with sql_client(due) as execute:
        execute("CREATE TABLE notes AS SELECT 7 AS n; CREATE VIEW mine AS FROM observations")
    with sql_client(due, read_only) as execute:
        assert betaarma("sql", "FROM notes", "--home", due.home.root).status == 0
        due.run()
        assert execute("SELECT count(*) FROM observations") == [(40,)]
    assert due.rows() == a_month_later.rows()
    assert due.sql("SELECT n, count(*) FROM notes, mine GROUP BY n") == [(7, 41)]


@pytest.mark.parametrize("crash", [False, True])
def test_unsaved_writes_hold_publishing_until_the_client_is_gone(
    crash, due, finished, a_month_later
):
    with sql_client(due, crash=crash) as execute:
        execute("CREATE TABLE notes AS SELECT 7")
        assert "close that client" in due.run(status=1).err
        assert due.rows() == finished.rows()
    assert "already up to date" in due.run().err
    assert due.rows() == a_month_later.rows() and due.value("FROM notes") == 7
    assert not log_of(due.home.warehouse).exists()


def test_what_a_client_writes_after_the_swap_is_recovered(due, a_month_later):
    with sql_client(due) as execute:
        execute("CREATE TABLE notes (n INT PRIMARY KEY); INSERT INTO notes VALUES (1); CHECKPOINT")
        due.run()
        execute("INSERT INTO notes VALUES (2); CREATE VIEW total AS SELECT sum(n) FROM notes")
    assert "Recovered" in due.run().err
    assert due.value("FROM total") == 3 and due.rows() == a_month_later.rows()


@pytest.mark.parametrize("another_first", [False, True])
def test_a_large_load_by_a_client_that_is_then_killed(another_first, due, a_month_later):
    with sql_client(due, crash=True) as execute:
        assert "call close() on the old one" in due.run().err
        execute(LOAD)
    if another_first:
        with sql_client(due) as execute:
            execute("CREATE TABLE theirs AS SELECT count(*) FROM observations")
    due.run()
    assert due.sql("SELECT count(DISTINCT text), sum(i) FROM loaded") == LOADED
    assert due.rows() == a_month_later.rows()
    assert not another_first or due.value("FROM theirs") == 41


@pytest.mark.skipif(duckdb.__version__ < "2", reason="DuckDB 1 refuses the second writer")
def test_clients_of_the_old_and_the_new_file_add_to_one_table(due):
    with sql_client(due, crash=True) as old:
        old("CREATE TABLE notes AS SELECT 1 AS n; CHECKPOINT")
        due.run()
        old("INSERT INTO notes VALUES (2)")
        old("CREATE TABLE sums (n INT, twice INT AS (2 * n)); INSERT INTO sums VALUES (4)")
        old("CREATE MACRO half(x) AS x / 2")
        with sql_client(due, crash=True) as new:
            new("INSERT INTO notes VALUES (3)")
    due.run()
    assert due.sql("FROM notes ORDER BY n") == [(1,), (2,), (3,)]
    assert due.value("SELECT half(twice) FROM sums") == 4


def scribble(file):
    content = bytearray(file.read_bytes())
    for start in range(20_000, len(content), 100_000):
        content[start : start + 64] = b"\xa5" * 64
    file.write_bytes(content)


def cut_short(file):
    file.write_bytes(file.read_bytes()[:30_000])


@pytest.mark.parametrize("which, harm", [("warehouse", scribble), ("working", cut_short)])
def test_a_damaged_database_is_set_aside_and_rebuilt(which, harm, due, a_month_later):
    with sql_client(due) as execute:
        execute("CREATE TABLE notes AS SELECT 7")
    due.run("--through", "2018-04")
    harm(file := getattr(due.home, which))
    damaged = file.read_bytes()
    assert "was damaged" in due.run().err
    assert due.rows() == a_month_later.rows() and due.value("FROM notes") == 7
    assert [aside.read_bytes() for aside in (due.home.root / "damaged").iterdir()] == [damaged]
