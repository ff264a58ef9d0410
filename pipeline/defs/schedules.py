"""A series' monthly schedule, and the daily one that makes up for a missed or failed month."""

from datetime import date, timedelta
from typing import Any

import dagster as dg
import pandas as pd

from pipeline.home import slug
from pipeline.settings import ScheduleSettings, SeriesSettings

_DUE_TAG = "betaarma/month_due"
_RECENT = timedelta(hours=12)


def series_schedules(
    series: SeriesSettings, job: Any, when: ScheduleSettings
) -> list[dg.ScheduleDefinition]:
    name = slug(series.name)
    status = dg.DefaultScheduleStatus
    shared: dict[str, Any] = {
        "job": job,
        "execution_timezone": when.timezone,
        "default_status": status.RUNNING if when.enabled else status.STOPPED,
    }

    def request(today: date) -> dg.RunRequest:
        options = {"live": when.live, "today": today.isoformat()}
        return dg.RunRequest(
            run_config={"resources": {"options": {"config": options}}},
            tags={_DUE_TAG: str(_month_due(today, when))},
        )

    @dg.schedule(f"0 {when.hour} {when.day} * *", name=f"{name}_monthly", **shared)
    def monthly(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        """Fetches new months, and computes whatever is missing or outdated."""
        return request(context.scheduled_execution_time.date())

    @dg.schedule(f"45 {when.hour} * * *", name=f"{name}_catch_up", **shared)
    def catch_up(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs daily until a scheduled run has succeeded with last month's data."""
        now = context.scheduled_execution_time
        due = _month_due(now.date(), when)
        for_this_month = dg.RunsFilter(job_name=job.name, tags={_DUE_TAG: str(due)})
        for record in context.instance.get_run_records(for_this_month, limit=1):
            run = record.dagster_run
            if (
                not run.is_finished
                and now.timestamp() - record.create_timestamp.timestamp() < _RECENT.total_seconds()
            ):
                return dg.SkipReason("A scheduled run is under way.")
            if run.is_success and _newest_month(context.instance, name) >= str(due):
                return dg.SkipReason(f"{due} is in, and forecast.")
        return request(now.date())

    return [monthly, catch_up]


def _month_due(today: date, when: ScheduleSettings) -> pd.Period:
    """The month that the latest monthly tick was to bring in."""
    return pd.Period(today, "M") - (1 if today.day >= when.day else 2)


def _newest_month(instance: dg.DagsterInstance, name: str) -> str:
    event = instance.get_latest_materialization_event(dg.AssetKey([name, "observations"]))
    latest = event and event.asset_materialization
    return str(latest.metadata["newest_month"].value) if latest else ""
