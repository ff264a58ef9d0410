"""The home's Dagster instance, and keeping it tidy over the years."""

import hashlib
import os
import shutil
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from pipeline.errors import PipelineError
from pipeline.home import Home, packaged, write_file

LOCATION = "betaarma"
_KEPT_DAYS, _KEPT_RUNS = 400, 200
_STARTING_SECONDS = 600
# Capturing output takes the terminal from the progress bars. The UI still has every event.
# Dagster's docs name this class for dagster.yaml, but it has no public import.
_NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


def dagster_folder(home: Home) -> Path:
    """Dagster puts its path into database URLs unquoted, so an awkward one gets a plain link."""
    home.dagster.mkdir(parents=True, exist_ok=True)
    if not set(str(home.dagster)) & set("%?#"):
        return home.dagster
    links = Path(tempfile.gettempdir(), f"betaarma-{os.getuid()}")
    links.mkdir(mode=0o700, exist_ok=True)
    if links.lstat().st_uid != os.getuid() or links.lstat().st_mode & 0o022:
        raise PipelineError(f"Another user can change {links}. Remove it, or set TMPDIR.")
    link = links / hashlib.sha256(os.fsencode(home.dagster)).hexdigest()[:16]
    if not link.is_symlink():
        link.symlink_to(home.dagster)
    return link


def open_instance(home: Home) -> dg.DagsterInstance:
    """The caller holds the home's lock, since this may create its databases."""
    folder = dagster_folder(home)
    if not (folder / "dagster.yaml").exists():
        write_file(folder / "dagster.yaml", packaged("dagster.yaml").read_bytes())
    return dg.DagsterInstance.local_temp(str(folder), _NO_CAPTURE)


def unfinished_runs(instance: dg.DagsterInstance, patient: bool) -> set[str]:
    """Those that should hold the home's lock, or be waiting for it."""
    status = dg.DagsterRunStatus
    active = dg.RunsFilter(statuses=[status.STARTING, status.STARTED, status.CANCELING])
    return {
        record.dagster_run.run_id
        for record in instance.get_run_records(active)
        if not patient
        or record.dagster_run.status != status.STARTING
        or time.time() - record.update_timestamp.timestamp() > _STARTING_SECONDS
    }


def mark_killed(instance: dg.DagsterInstance, run_id: str | None) -> None:
    """A run that lost the lock without leaving was killed, and would show as running for ever."""
    run = instance.get_run_by_id(run_id) if run_id else None
    if run and not run.is_finished:
        instance.report_run_failed(run, "The run's process was killed. A later run took over.")


def prune(instance: dg.DagsterInstance, home: Home, now: datetime | None = None) -> None:
    """Delete old runs with their logs. What they computed is in the warehouse, which keeps all."""
    if instance.get_runs_count() <= _KEPT_RUNS:
        return
    newest = set(instance.get_run_ids(limit=_KEPT_RUNS))
    old = dg.RunsFilter(created_before=(now or datetime.now(UTC)) - timedelta(days=_KEPT_DAYS))
    for run_id in set(instance.get_run_ids(old)) - newest:
        instance.delete_run(run_id)
        shutil.rmtree(home.dagster / "storage" / run_id, ignore_errors=True)
        for shard in (home.dagster / "history" / "runs").glob(f"{run_id}.db*"):
            shard.unlink()
