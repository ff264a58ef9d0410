"""Opens the home's Dagster instance, marks killed runs as failed, and deletes old runs."""

import hashlib
import json
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from pipeline.errors import PipelineError
from pipeline.home import Home, packaged, slug, write_file
from pipeline.monitoring.last_run import LastRun
from pipeline.settings import SeriesSettings
from pipeline.settings.catalog import Catalog
from pipeline.steps.records import UPSTREAM
from pipeline.system import DAGSTER_CAPTURES_OUTPUT, private_temporary_folder

LOCATION = "betaarma"
ALL_SERIES = "update_all_series"
_KEPT_DAYS, _KEPT_RUNS = 400, 200
# Dagster's capture of output would take the terminal from the progress bars. Without it, the UI
# still has every event. Dagster's docs name this class for dagster.yaml, but it has no public
# import.
_NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


def dagster_folder(home: Home) -> Path:
    """Return the instance's folder, or a link to it if its path has %, ? or #.

    Dagster puts the path into database URLs without quoting it.
    """
    home.dagster.mkdir(parents=True, exist_ok=True)
    if not set(str(home.dagster)) & set("%?#"):
        return home.dagster
    try:
        name = hashlib.sha256(os.fsencode(home.dagster)).hexdigest()[:16]
        if not (link := private_temporary_folder() / name).is_symlink():
            link.symlink_to(home.dagster, target_is_directory=True)
        link.stat()
    except OSError as error:
        raise PipelineError(
            f"Dagster cannot use a path with %, ? or #, and no link to it could be made ({error}). "
            "Choose a --home without those signs."
        ) from None
    return link


def open_instance(home: Home) -> dg.DagsterInstance:
    """Open the instance. The caller must hold the home's lock, since this may create databases."""
    folder = dagster_folder(home)
    _configure(folder / "dagster.yaml")
    return dg.DagsterInstance.local_temp(str(folder), _NO_CAPTURE)


def _configure(file: Path) -> None:
    """Give the home a dagster.yaml, which the service's processes read."""
    if not file.exists():
        write_file(file, packaged("dagster.yaml").read_bytes())
    if DAGSTER_CAPTURES_OUTPUT:
        return
    text = file.read_text(encoding="utf-8")
    if "compute_logs" not in text:
        comment = "# Dagster cannot capture a run's output on Windows."
        setting = json.dumps(_NO_CAPTURE["compute_logs"])
        write_file(file, f"{text}\n{comment}\ncompute_logs: {setting}\n")


def job_name(entries: Sequence[SeriesSettings]) -> str:
    return f"forecast_{slug(entries[0].name)}" if len(entries) == 1 else ALL_SERIES


def our_runs(instance: dg.DagsterInstance, home: Home, among: dg.RunsFilter) -> list[dg.DagsterRun]:
    """Return the runs of our jobs or of only our assets. Users' own runs share the instance."""
    last = LastRun.of(home)
    known = {*Catalog.of(home).series, *(last.entries if last else ())}
    with suppress(PipelineError):
        known |= {entry.name for entry in Catalog.of(home).settings().series}
    slugs = set(map(slug, known))
    jobs = {ALL_SERIES, "study", *(f"forecast_{entry_slug}" for entry_slug in slugs)}
    assets = {dg.AssetKey([entry_slug, name]) for entry_slug in slugs for name in UPSTREAM}

    def is_ours(run: dg.DagsterRun) -> bool:
        # A run that is launched from the asset graph belongs to a job whose name begins with "__".
        is_from_the_graph = run.job_name.startswith("__") and run.asset_selection
        return run.job_name in jobs or bool(
            is_from_the_graph and assets >= {*(run.asset_selection or ())}
        )

    return list(filter(is_ours, instance.get_runs(among)))


def unfinished(since: datetime | None = None) -> dg.RunsFilter:
    status = dg.DagsterRunStatus
    return dg.RunsFilter(
        statuses=[status.STARTING, status.STARTED, status.CANCELING], updated_after=since
    )


def mark_killed(instance: dg.DagsterInstance, run_id: str | None) -> None:
    """Mark a killed run as failed. Otherwise Dagster would show it as running for ever."""
    run = instance.get_run_by_id(run_id) if run_id else None
    if run and not run.is_finished:
        instance.report_run_failed(run, "The run's process was killed. A later run took over.")


def prune(instance: dg.DagsterInstance, home: Home, now: datetime | None = None) -> None:
    """Delete our old runs with their logs. What they computed stays in the warehouse."""
    if instance.get_runs_count() <= _KEPT_RUNS:
        return
    newest = set(instance.get_run_ids(limit=_KEPT_RUNS))
    old = dg.RunsFilter(created_before=(now or datetime.now(UTC)) - timedelta(days=_KEPT_DAYS))
    for run_id in {run.run_id for run in our_runs(instance, home, old)} - newest:
        instance.delete_run(run_id)
        shutil.rmtree(home.dagster / "storage" / run_id, ignore_errors=True)
        for shard in (home.dagster / "history" / "runs").glob(f"{run_id}.db*"):
            shard.unlink()
