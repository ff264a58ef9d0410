"""The Dagster definitions, which the command line, the UI and the schedules all run."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from pipeline.defs.assets import series_assets
from pipeline.defs.resources import RunOptions, Workspace, update_resource
from pipeline.defs.schedules import series_schedules
from pipeline.defs.study import study_job
from pipeline.defs.together import together_job
from pipeline.home import Home, slug
from pipeline.settings import SeriesSettings, Settings


def job_name(series: str) -> str:
    return f"forecast_{slug(series)}"


def series_job(entry: SeriesSettings) -> tuple[list[dg.AssetsDefinition], Any]:
    assets = series_assets(entry)
    description = "Brings the series up to date, from its readings to its report."
    return assets, dg.define_asset_job(job_name(entry.name), assets, description=description)


def build_definitions(
    home: Home, settings: Settings, unscheduled: Sequence[SeriesSettings] = ()
) -> dg.Definitions:
    """Each entry of the settings has its own assets and job. A file of many series is one entry."""
    assets, jobs, schedules = [], [], []
    for entry in (*settings.series, *unscheduled):
        own, job = series_job(entry)
        assets += own
        jobs.append(job)
        if entry in settings.series:
            schedules += series_schedules(entry, job, settings.schedule)
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs, together_job(settings.series), study_job],
        schedules=schedules,
        resources={
            "workspace": Workspace(home=str(home.root), scheduler=settings.scheduler),
            "options": RunOptions(),
            "update": update_resource(settings),
        },
        # A process per step would pay for every import again.
        executor=dg.in_process_executor,
    )
