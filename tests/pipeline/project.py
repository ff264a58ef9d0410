"""A user's folder: a series, settings, and a home, with the command line to run on them."""

import contextlib
import io
import multiprocessing
import shutil
import sys
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from pipeline import make_definitions
from pipeline.cli import main
from pipeline.home import Home
from pipeline.monitoring.instance import open_instance
from pipeline.warehouse.database import reading
from pipeline.warehouse.schema import SERIES_TABLES

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
STAMPS = ("run_id", "replaced_by", "replaced_at")
SETTINGS = """
horizon = 3
n_boot = 40
methods = ["auto", "qbeta", "bca"]

[[series]]
name = "lake"
input = "lake.csv"
unit = "percent"
model = { ar = 1 }
thresholds = { Low = 45, Dry = 30 }
"""

WITH_INFLOW = """
horizon = 3
methods = ["auto"]

[[series]]
name = "lake"
input = "lake.csv"
value_column = "volume"
unit = "hm3"
capacity = 500
inflow_column = "inflow"
inflow_unit = "m3/s"
thresholds = { Low = [240, 240, 240, 240, 240, 240, 200, 200, 200, 200, 200, 200], Dry = 120 }
top_band = "Full"
band_limits = { Full = 12, Low = 9, Dry = 5 }
scenarios = [{ name = "drier", inflow_percent = 70 }, { name = "thrift", saving = 2 }]
"""

# Real processes, forked from one that has paid for the imports.
PROCESSES = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
if sys.platform != "win32":
    PROCESSES.set_forkserver_preload(
        [
            __name__,
            "great_expectations",
            "pipeline.report.page",
            "pipeline.cli.launch",
            "pipeline.cli.summary",
            "betaarma_core.projection.combined",
        ]
    )

#: For tests that need links, limits on file size, or other things that Windows lacks.
not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="cannot work on Windows")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def betaarma(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["betaarma", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit:
            status = exit.code
    assert "Traceback" not in err.getvalue()
    return Outcome(status, out.getvalue(), err.getvalue())


@dataclass
class Project:
    folder: Path

    @classmethod
    def new(cls, folder, values, settings=SETTINGS):
        """With one series, not yet run."""
        project = cls(folder)
        project.config.write_text(settings, encoding="utf-8")
        project.write(values)
        return project

    @property
    def home(self):
        return Home(self.folder / "home")

    @property
    def config(self):
        return self.folder / "settings.toml"

    def copy(self, folder):
        return Project(Path(shutil.copytree(self.folder, folder)))

    def write(self, values, name="lake"):
        values.to_csv(self.folder / f"{name}.csv")

    def edit_settings(self, old, new):
        assert old in self.config.read_text(encoding="utf-8")
        self.config.write_text(
            self.config.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
        )

    def run(self, *options, status=0):
        outcome = betaarma("run", "--home", self.home.root, "--config", self.config, *options)
        assert outcome.status == status, outcome.err
        return outcome

    def command(self, *arguments, status=0):
        outcome = betaarma(*arguments, "--home", self.home.root)
        assert outcome.status == status, outcome.err + outcome.out
        return outcome

    def add_series(self, name, values, keys=""):
        self.write(values, name)
        entry = f'\n[[series]]\nname = "{name}"\ninput = "{name}.csv"\n{keys}\n'
        self.config.write_text(self.config.read_text(encoding="utf-8") + entry, encoding="utf-8")

    def index(self):
        return (self.home.reports / "index.html").read_text(encoding="utf-8")

    def sql(self, query):
        with reading(self.home.warehouse) as connection:
            return connection.execute(query).fetchall()

    def value(self, query):
        [(value,)] = self.sql(query)
        return value

    def rows(self):
        """Everything stored, apart from which run wrote it and when, and the last validation."""
        rows = {}
        with reading(self.home.warehouse) as connection:
            for table in SERIES_TABLES.keys() - {"runs", "validation_results"}:
                kept = [f'"{name}"' for name in SERIES_TABLES[table].names if name not in STAMPS]
                rows[table] = connection.sql(
                    f"SELECT {', '.join(kept)} FROM {table} ORDER BY ALL"
                ).fetchall()
        return rows

    def definitions(self):
        return make_definitions(self.home.root, self.config)

    def instance(self):
        return open_instance(self.home)

    def last_check(self, asset, name, series="lake"):
        key = dg.AssetCheckKey(dg.AssetKey([series, asset]), name)
        with self.instance() as instance:
            return instance.get_latest_asset_check_evaluation_record(key).evaluation


def tick(project, schedule, day, run_on=None):
    """Evaluate a tick and run what it asks for, that day or on `run_on`. None if it skips."""
    definitions = project.definitions()
    when = datetime(day.year, day.month, day.day, 10, tzinfo=ZoneInfo("America/Sao_Paulo"))
    found = definitions.resolve_schedule_def(schedule)
    with (
        mock.patch("pipeline.clock.today", lambda: run_on or day),
        project.instance() as instance,
        dg.build_schedule_context(
            instance, when, repository_def=definitions.get_repository_def()
        ) as context,
    ):
        for request in found.evaluate_tick(context).run_requests:
            return (
                definitions.resolve_job_def(found.job_name)
                .execute_in_process(
                    request.run_config | QUIET,
                    instance,
                    tags=request.tags,
                    raise_on_error=False,
                    asset_selection=request.asset_selection,
                )
                .success
            )
    return None


def materialise(project, series, *names, origins=None, instance=None):
    """As from the UI: the whole job or single assets, for no origin or a first and a last."""
    job = project.definitions().resolve_job_def(
        f"forecast_{series}" if series else "update_all_series"
    )
    chosen = [dg.AssetKey([series, name]) for name in names] or None
    ends = zip(("start", "end"), origins or (), strict=False)
    tags = {f"dagster/asset_partition_range_{end}": month for end, month in ends}
    with contextlib.nullcontext(instance) if instance else project.instance() as instance:
        result = job.execute_in_process(
            QUIET, instance, asset_selection=chosen, tags=tags, raise_on_error=False
        )
    return result.success
