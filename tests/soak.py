"""Plays years of monthly runs with faults: python -m tests.soak [MONTHS [SEED]]

The seed fixes the faults and their moments, though not how far a run has got by then.
"""

import contextlib
import io
import os
import random
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import pandas as pd

from pipeline.monitoring.last_run import holder
from tests.data import reservoir
from tests.pipeline.alert_server import AlertServer
from tests.pipeline.processes import exit_code, sql_client, start
from tests.pipeline.project import Project, betaarma, tick
from tests.pipeline.sabesp_server import SabespServer
from tests.pipeline.shortcuts import blank_plots

SETTINGS = """
horizon = 3
n_boot = 40
first_origin = 36
methods = ["projection", "auto", "bca"]

[[series]]
name = "lake"
sabesp_id = 66
model = { ar = 1 }
thresholds = { Low = 45 }
"""
FIRST = pd.Period("2020-12")  # the 36th month that the imitation of Sabesp has
FAULTS = ["kill", "full_disk", "outage", "revision", "two_runs", "client_dies", "client_unsaved"]
PUBLISHED = {
    "forecast": "origin, target, method, level, point, lower, upper",
    "projection": "origin, target, scenario, level, point, lower, upper",
}


def run(project, urls, today, room=None, scheduled=False):
    os.environ.update(urls)
    if room:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))  # writes fail as on a full disk
    if scheduled:
        with blank_plots(), contextlib.redirect_stderr(io.StringIO()):
            sys.exit(not tick(project, "lake_monthly", today))
    with (
        blank_plots(),
        mock.patch("pipeline.clock.today", lambda: today),
        mock.patch("pipeline.sources.http._FIRST_WAIT", 0.01),
    ):
        outcome = betaarma("run", "--live", "--home", project.home.root, "--config", project.config)
    if outcome.status:
        print(f"  {outcome.err.splitlines()[-2:]}"[:300], flush=True)
    sys.exit(outcome.status)


class Soak:
    """Each fault is a method that says whether it made a run fail."""

    def __init__(self, folder, seed, sabesp, alerts):
        self.project, self.sabesp, self.alerts = self.new_project(folder / "soaked"), sabesp, alerts
        self.urls = {"BETAARMA_SABESP_URL": sabesp.url, "BETAARMA_ALERT_URLS": alerts.url}
        self.random, self.month, self.seconds = random.Random(seed), FIRST, 3.0
        self.published = {kind: set() for kind in PUBLISHED}
        self.rows, self.counts = 0, Counter()

    @staticmethod
    def new_project(folder):
        folder.mkdir()
        (project := Project(folder)).config.write_text(SETTINGS)
        return project

    def start(self, project=None, room=None, scheduled=False):
        self.counts["runs"] += 1
        today = (self.month + 1).start_time.date()
        return start(run, project or self.project, self.urls, today, room, scheduled)

    def fails(self, room=None):
        failed = exit_code(self.start(room=room)) != 0
        self.note_published()
        return failed

    def note_published(self):
        for kind, columns in PUBLISHED.items():
            self.published[kind].update(self.project.sql(f"SELECT {columns} FROM {kind}s"))

    def play(self, month, fault):
        self.month = month
        self.sabesp.newest = str((month + 1).start_time.date())
        failed = bool(fault and getattr(self, fault)())
        started = time.perf_counter()
        assert not self.fails(), f"{month}: the run after {fault} failed"
        self.seconds = self.seconds if fault or month == FIRST else time.perf_counter() - started
        told = [kind for kind in self.alerts.kinds() if kind in ("run failed", "recovered")]
        assert told == ["run failed", "recovered"] * failed, (month, fault, told)
        assert self.project.value("SELECT max(origin) FROM forecasts") == month.start_time.date()
        self.counts.update({fault or "quiet": 1, "failures, each told once": failed})

    def kill(self):
        process = self.start()
        process.join(self.random.uniform(0.05, 1) * self.seconds)
        process.kill()
        process.join()
        self.note_published()
        return holder(self.project.home).exists()

    def full_disk(self):
        room = int(10 ** self.random.uniform(3.5, 6))
        return all(self.fails(room) for _ in range(self.random.randint(1, 2)))

    def outage(self):
        working = self.sabesp.daily_reply
        reply = self.random.choice([(503, "down"), (200, "<html>"), (200, '{"data": [')])
        self.sabesp.daily_reply = lambda _: reply
        assert all(self.fails() for _ in range(self.random.randint(1, 2)))
        self.sabesp.daily_reply = working
        return True

    def revision(self):
        self.sabesp.months[self.month - self.random.randint(1, 2)] += self.random.uniform(-1, 1)

    def two_runs(self):
        rivals = [self.start(), self.start(scheduled=True)]
        assert [exit_code(rival) for rival in rivals] == [0, 0]

    def client_dies(self):
        """It writes after a run has swapped the file, and another may then open the new one."""
        with sql_client(self.project, crash=self.random.random() < 0.8) as execute:
            assert not self.fails()
            self.write(execute, self.random.choice([1, 1000, 400_000]))
        if self.random.random() < 0.5:
            with sql_client(self.project, crash=self.random.random() < 0.5) as execute:
                self.write(execute, 10)

    def client_unsaved(self):
        with sql_client(self.project, crash=self.random.random() < 0.8) as execute:
            self.write(execute, self.random.choice([1, 1000]))
            return self.fails()

    def write(self, execute, count):
        execute("CREATE TABLE IF NOT EXISTS notes (n BIGINT)")
        execute(f"INSERT INTO notes FROM range({self.rows}, {self.rows + count})")
        self.rows += count

    def check_the_end(self, clean):
        assert exit_code(self.start(clean)) == 0
        ours, theirs = self.project.rows(), clean.rows()
        for table in (table for table in ours if not table.endswith("_history")):
            assert ours[table] == theirs[table], f"{table} differs from a clean run's"
        for kind, columns in PUBLISHED.items():
            kept = f"SELECT {columns} FROM {kind}s UNION SELECT {columns} FROM {kind}_history"
            assert self.published[kind] <= set(self.project.sql(kept)), f"a {kind} was lost"
            self.counts[f"{kind}s published"] = len(self.published[kind])
            self.counts[f"{kind}s now in history"] = len(self.published[kind]) - len(
                ours[f"{kind}s"]
            )
        notes = self.project.sql("SELECT count(*), count(DISTINCT n), max(n) + 1 FROM notes")
        assert notes == [(self.rows,) * 3], (notes, self.rows)
        self.counts["users' rows"] = self.rows


def soak(folder, months, seed):
    """Every fault comes once in each eight months, in a new order, and one month is quiet."""
    with SabespServer() as sabesp, AlertServer() as alerts:
        sabesp.months = reservoir(38 + months, seed, "2018-01")
        game, faults = Soak(folder, seed, sabesp, alerts), [None]
        while len(faults) <= months:
            faults += [*game.random.sample(FAULTS, len(FAULTS)), None]
        for number, fault in enumerate(faults[: months + 1]):
            print(FIRST + number, fault or "", flush=True)
            game.play(FIRST + number, fault)
        game.check_the_end(game.new_project(folder / "clean"))
    return game.counts


if __name__ == "__main__":
    given, began = [int(number) for number in sys.argv[1:]], time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        counts = soak(Path(scratch), *given, *[120, 0][len(given) :])
    print(*(f"{name}: {count:,}" for name, count in sorted(counts.items())), sep="\n")
    print(f"Nothing was lost, in {(time.perf_counter() - began) / 60:.0f} minutes.")
