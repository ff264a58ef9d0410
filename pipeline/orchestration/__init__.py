"""The Dagster definitions, which the command line, the UI and the schedules all run."""

from collections.abc import Sequence

import dagster as dg

from pipeline.home import Home, slug
from pipeline.orchestration.assets import series_assets
from pipeline.orchestration.resources import RunOptions, Workspace
from pipeline.orchestration.schedules import series_schedules
from pipeline.orchestration.study import study_job
from pipeline.settings import SeriesSettings, Settings


def job_name(series: str) -> str:
    return f"forecast_{slug(series)}"


def build_definitions(
    home: Home, settings: Settings, unscheduled: Sequence[SeriesSettings] = ()
) -> dg.Definitions:
    """Each series has its own assets and job, so that a bad one stops no other."""
    assets, jobs, schedules = [], [], []
    for series in (*settings.series, *unscheduled):
        own = series_assets(series)
        description = "Brings the series up to date, from its readings to its report."
        jobs.append(dg.define_asset_job(job_name(series.name), own, description=description))
        assets += own
        if series in settings.series:
            schedules += series_schedules(series, jobs[-1], settings.schedule)
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs, study_job],
        schedules=schedules,
        resources={
            "workspace": Workspace(home=str(home.root), scheduler=settings.scheduler),
            "options": RunOptions(),
        },
        # A process per step would pay for every import again.
        executor=dg.in_process_executor,
    )
