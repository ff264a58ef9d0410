"""The Dagster definitions, which the command line, the UI and the schedules all run."""

from collections.abc import Sequence

import dagster as dg

from pipeline.defs.forecast import forecast_assets
from pipeline.defs.ingest import ingest_assets
from pipeline.defs.publish import publish_assets
from pipeline.defs.resources import RunOptions, Workspace, run_resource
from pipeline.defs.schedules import schedules
from pipeline.defs.study import study_job
from pipeline.home import Home, slug
from pipeline.settings import SeriesSettings, Settings

ALL_SERIES = "update_all_series"


def job_name(entries: Sequence[SeriesSettings]) -> str:
    return f"forecast_{slug(entries[0].name)}" if len(entries) == 1 else ALL_SERIES


def build_definitions(
    home: Home,
    settings: Settings,
    unscheduled: Sequence[SeriesSettings] = (),
    run: dg.ResourceDefinition | None = None,
) -> dg.Definitions:
    """Each entry has its own assets and job. A file of many series is one entry.

    `run` is for a caller that already holds the home, and wants to see how the steps went.
    """
    assets: list[dg.AssetsDefinition] = []
    keys: dict[str, Sequence[dg.AssetKey]] = {}
    jobs = {}
    for entry in (*settings.series, *unscheduled):
        assets += (own := [*ingest_assets(entry), *forecast_assets(entry), *publish_assets(entry)])
        keys[entry.name] = [key for asset in own for key in asset.keys]
        description = "Brings the series up to date, from its readings to its report."
        jobs[job_name([entry])] = dg.define_asset_job(
            job_name([entry]), keys[entry.name], description=description
        )
    if assets:
        jobs[ALL_SERIES] = dg.define_asset_job(
            ALL_SERIES,
            [key for entry in settings.series or unscheduled for key in keys[entry.name]],
            description="Brings every series in the settings up to date, in one run.",
        )
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs.values(), study_job],
        schedules=schedules(home, settings, jobs.get(job_name(settings.series)), keys),
        resources={
            "workspace": Workspace(home=str(home.root), scheduler=settings.scheduler),
            "options": RunOptions(),
            "run": run or run_resource(settings),
        },
        # A process per step would pay for every import again.
        executor=dg.in_process_executor,
    )
