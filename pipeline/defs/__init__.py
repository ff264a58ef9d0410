"""The Dagster definitions, which the command line, the UI and the schedules all run.

The assets are in `pipeline.assets`. Here they get their jobs, schedules, sensors and resources.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from pipeline.assets import assets_of
from pipeline.defs.resources import RunOptions, Workspace, session_resource
from pipeline.defs.schedules import schedules
from pipeline.defs.sensors import sensors
from pipeline.defs.study import study_job
from pipeline.defs.user import with_users_own
from pipeline.home import Home
from pipeline.monitoring.instance import ALL_SERIES, job_name
from pipeline.settings import SeriesSettings, Settings, load_settings
from pipeline.settings.catalog import Catalog, is_set_up

# A run that died with its machine must not hold a place in the queue for ever.
_RUN_TAGS = {"dagster/max_runtime": str(12 * 3600)}


def definitions_for(folder: str | Path | None, config: str | Path | None = None) -> dg.Definitions:
    """Build the definitions for a home, joined with the user's own if the settings name any."""
    home, file = Home.at(folder), Path(config).expanduser().resolve() if config else None
    catalog = Catalog.of(home)
    settings = catalog.with_copies(load_settings(file)) if file else catalog.settings()
    if not file and not is_set_up(home):
        # The folder's name may be mistyped, and the default settings would call Sabesp.
        print(
            f"warning: {home.root} has no settings yet, so its schedules are stopped. Check "
            "BETAARMA_HOME, or run `betaarma run` on it once, or start them in the UI.",
            file=sys.stderr,
        )
        stopped = settings.schedule.model_copy(update={"enabled": False})
        settings = settings.model_copy(update={"schedule": stopped})
    ours = build_definitions(
        home, settings, catalog.unscheduled(settings), session_resource(settings, file)
    )
    return with_users_own(ours, home, settings.definitions)


def build_definitions(
    home: Home,
    settings: Settings,
    unscheduled: Sequence[SeriesSettings],
    session: dg.ResourceDefinition,
) -> dg.Definitions:
    """Build the assets, jobs, schedules and sensors. Each entry has its own assets and job.

    `unscheduled` are the entries that were run with `--input`, and are in no settings file.
    """
    entries = [*settings.series, *unscheduled]
    assets = {entry.name: assets_of(entry, settings) for entry in entries}
    # A total and its members are updated together, or one of them would be left outdated.
    keys: dict[str, Sequence[dg.AssetKey]] = {
        entry.name: [
            key
            for related in settings.updated_with(entry)
            for asset in assets[related.name]
            for key in asset.keys
        ]
        for entry in entries
    }
    jobs = _jobs(entries, settings.series or unscheduled, keys)
    return dg.Definitions(
        assets=[asset for of_entry in assets.values() for asset in of_entry],
        jobs=[*jobs.values(), study_job],
        schedules=schedules(home, settings, jobs.get(job_name(settings.series)), keys),
        sensors=sensors(home, settings, entries),
        resources={
            "workspace": Workspace(home=str(home.root), scheduler=settings.scheduler),
            "options": RunOptions(),
            "betaarma": session,
        },
    )


def _jobs(
    entries: Sequence[SeriesSettings],
    run_together: Sequence[SeriesSettings],
    keys: dict[str, Sequence[dg.AssetKey]],
) -> dict[str, Any]:
    """Define a job for each entry, and one for all of `run_together`. Return them by name."""
    jobs = {
        job_name([entry]): dg.define_asset_job(
            job_name([entry]),
            keys[entry.name],
            description="Brings the series up to date, from its readings to its report.",
            run_tags=_RUN_TAGS,
        )
        for entry in entries
    }
    if entries:
        jobs[ALL_SERIES] = dg.define_asset_job(
            ALL_SERIES,
            [key for entry in run_together for key in keys[entry.name]],
            description="Brings every series in the settings up to date, in one run.",
            run_tags=_RUN_TAGS,
        )
    return jobs
