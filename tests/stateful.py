"""Random actions of an operator, checked against clean runs: python -m tests.stateful [RUNS STEPS]

Three laws are checked after each. Every route ends in the state that a clean run gives. A green
run that publishes leaves a whole forecast, and a red one leaves the last publication, marked as
outdated. What Dagster shows is true. Also, every row that was ever published is still there.
"""

import re
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from pipeline.report.stored import read_published
from pipeline.warehouse.schema import HISTORIES, SERIES_TABLES
from tests.data import water_balance
from tests.pipeline import laws
from tests.pipeline.project import Project, betaarma, materialise, tick

ASSETS = ["observations", "flows", "models forecasts", "projections", "scores"]
BY_ORIGIN = ["forecasts", "threshold_risks", "projections", "projection_risks", "coefficients"]
SHOWN = [*BY_ORIGIN, "observations", "flows", "latest_forecast", "latest_projection"]
#: These parts of a page tell of the home's own past, which a clean run lacks.
OF_THIS_HOME = (
    r'<meta[^>]*>|written on [^.]*|<span class="issued">.*?</span>'
    r'|<div class="issued">.*?(?=<h2)|<nav id="earlier".*?</nav>'
)
counts = Counter()


@dataclass(frozen=True)
class Inputs:
    name: str = "lake"
    months: int = 37
    revised: tuple[int, ...] = ()
    threshold: int = 200
    seed: int = 0
    inflow: bool = True

    def write(self, project):
        values = water_balance(self.months)
        for month in (month for month in self.revised if month < self.months):
            values.iloc[month] += [2, 0.5]
        project.write(values)
        inflow = 'inflow_column = "inflow"\ninflow_unit = "m3/s"' * self.inflow
        project.config.write_text(
            f'horizon = 2\nlevels = [0.9]\nseed = {self.seed}\nmethods = ["auto", "qbeta"]\n'
            f'[[series]]\nname = "{self.name}"\ninput = "lake.csv"\nvalue_column = "volume"\n'
            f'unit = "hm3"\ncapacity = 500\nmodel = {{ ar = 1 }}\n{inflow}\n'
            f"thresholds = {{ Low = {self.threshold} }}\n"
        )


def rows(project, table, name, columns="* EXCLUDE (run_id)"):
    return set(project.sql(f"SELECT {columns} FROM {table} WHERE series = '{name}'"))


def shown(project, name):
    """The rows, and what the index, the alerts and the newest report are made from."""
    tables = {table: rows(project, table, name) for table in SHOWN}
    tables["scores"] = rows(project, "scores", name, "*")
    summary = read_published(project.home)[name]
    link = re.search(rf'href="({name}/.*?)"', project.index())
    page = link and (project.home.reports / link[1]).read_text(encoding="utf-8")
    return (
        tables,
        summary,
        page and re.sub(OF_THIS_HOME, "", page, flags=re.DOTALL).split(),
    )


@cache
def clean(inputs):
    with tempfile.TemporaryDirectory() as folder:
        inputs.write(project := Project(Path(folder)))
        project.run()
        return shown(project, inputs.name)


class Operator(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.project, self.inputs, self.day = Project(self.folder), Inputs(), date(2019, 1, 1)
        self.published = {table: set() for table in HISTORIES}
        self.versions = {}
        self.inputs.write(self.project)
        self.project.run()
        self.is_whole = self.is_published = True

    def teardown(self):
        shutil.rmtree(self.folder)

    def change(self, what):
        old = self.inputs
        self.inputs = replace(
            old,
            **{
                "nothing": {},
                "new month": {"months": old.months + 1},
                "lost month": {"months": max(old.months - 1, 37)},
                "revision": {"revised": (*old.revised, old.months - 1 - len(old.revised) % 3)},
                "threshold": {"threshold": 460 - old.threshold},
                "seed": {"seed": 1 - old.seed},
                "inflow": {"inflow": not old.inflow},
                "name": {"name": "loch" if old.name == "lake" else "lake"},
            }[what],
        )
        self.inputs.write(self.project)
        counts[what] += 1

    changes = st.lists(
        st.sampled_from(
            [
                "inflow",
                "threshold",
                "revision",
                "new month",
                "name",
                "seed",
                "lost month",
                "nothing",
            ]
        ),
        min_size=1,
        max_size=2,
    )

    def act(self, changes, how, is_whole):
        for what in changes:
            self.change(what)
        counts[how] += 1
        self.is_whole, self.is_published = is_whole, True

    @rule(changes=changes, scheduled=st.booleans())
    def whole_run(self, changes, scheduled):
        self.act(changes, "scheduled run" if scheduled else "run", True)
        self.day += timedelta(days=1)
        if scheduled:
            assert tick(self.project, f"{self.inputs.name}_monthly", self.day)
        else:
            self.project.command("run")

    @rule(changes=changes, methods=st.sampled_from(["auto", "qbeta", "auto,projection"]))
    def some_methods(self, changes, methods):
        self.act(changes, "--methods", False)
        self.project.command("run", "--methods", methods)

    @rule(changes=changes, month=st.sampled_from(["2017-12", "2018-01"]))
    def through(self, changes, month):
        self.act(changes, "--through", False)
        self.project.command("run", "--through", month)

    @rule(changes=changes, first=st.integers(0, 1), is_fresh=st.booleans())
    def materialise_all(self, changes, first, is_fresh):
        """From the UI, for a range of partitions, and perhaps on an instance that knows nothing."""
        self.act(changes, "fresh instance" if is_fresh else "partition range", True)
        if is_fresh:
            shutil.rmtree(self.project.home.dagster)
            # The sensor betaarma_origins does this before the UI can launch anything.
            with self.project.instance() as instance:
                instance.add_dynamic_partitions("origins", ["2017-12", "2018-01"])
        origins = (["2017-12", "2018-01"][first], "2018-01")
        assert materialise(self.project, self.inputs.name, origins=origins)

    @rule(changes=changes, left_out=st.sets(st.sampled_from(ASSETS), max_size=2))
    def single_assets(self, changes, left_out):
        """Each in a run of its own, with some left out. The source is always read first."""
        before = self.project.rows()
        self.act(changes, "single assets", False)
        absent = left_out | (set() if self.inputs.inflow else {"flows", "projections"})
        name = self.inputs.name
        for asset in ["readings", *(one for one in ASSETS if one not in absent)]:
            materialise(self.project, name, *asset.split())
        self.is_published = self.is_whole = materialise(self.project, name, "warehouse")
        assert self.is_published or left_out
        counts["published by single assets" if self.is_published else "refused"] += 1
        if self.is_published:
            assert materialise(self.project, name, "report")
        else:
            assert self.project.rows() == before
            marked = self.project.sql("SELECT series FROM outdated_series")
            assert (name,) in marked or not rows(self.project, "series", name, "*")

    @rule()
    def backup_and_restore(self):
        counts["backup and restore"] += 1
        self.project.command("backup", self.folder / "saved")
        shutil.rmtree(self.project.home.root)
        assert (
            betaarma("restore", self.folder / "saved", "--home", self.project.home.root).status == 0
        )

    @invariant()
    def what_dagster_shows_is_true(self):
        if self.is_published:
            name = self.inputs.name
            with self.project.instance() as instance:
                laws.assert_partitions_are_true(self.project, instance, name, self.is_whole)
                version = laws.data_version(instance, name, "warehouse")
            stored = frozenset(rows(self.project, "forecasts", name))
            assert self.versions.setdefault(version, stored) == stored, "one version, other rows"

    @invariant()
    def what_is_shown_is_current(self):
        if not self.is_published:
            return
        assert (self.inputs.name,) not in self.project.sql("SELECT series FROM outdated_series")
        tables, summary, page = shown(self.project, self.inputs.name)
        # --through may leave the newest months unread.
        expected, right, right_page = clean(
            replace(self.inputs, months=len(tables["observations"]))
        )
        if self.is_whole:
            assert len(tables["observations"]) == self.inputs.months
            assert (tables, summary.months, summary.chances) == (
                expected,
                right.months,
                right.chances,
            )
            assert page == right_page
        for table in SHOWN:
            assert tables[table] <= expected[table], f"{table} has outdated rows"
        limits = {row[-4:-1] for view in SHOWN[-2:] for row in expected[view]}
        assert {ahead[1:] for ahead in summary.months} <= limits
        assert (summary.bands, summary.fingerprint) == (right.bands, right.fingerprint)
        assert not page or f"under {self.inputs.threshold}" in " ".join(page) or not summary.chances

    @invariant()
    def nothing_published_is_lost(self):
        for table, history in HISTORIES.items():
            columns = ", ".join(f'"{name}"' for name in SERIES_TABLES[table].names)
            now = set(self.project.sql(f"SELECT {columns} FROM {table}"))
            self.published[table] |= now
            assert self.published[table] <= now | set(
                self.project.sql(f"SELECT {columns} FROM {history}")
            )


def play(runs, steps, number=0):
    how = settings(
        max_examples=runs,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(Operator), settings=how)
    return counts


if __name__ == "__main__":
    given = [int(text) for text in sys.argv[1:]]
    print(
        *(f"{what}: {n}" for what, n in play(*given, *[12, 20, 1][len(given) :]).items()), sep="\n"
    )
