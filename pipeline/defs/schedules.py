"""Each entry's schedules: monthly, a catch-up for a missed month, and the daily nowcast.

They tick together. Of those that are switched on, the first in the settings starts one run for
every entry that is due. A tick's time says what is due, but the run uses the day on which it runs,
since a missed tick may be started weeks later.
"""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from pipeline.defs.specs import asset_key
from pipeline.home import Home, slug
from pipeline.monitoring.journal import Journal, holder
from pipeline.settings import ScheduleSettings, SeriesSettings, Settings
from pipeline.system import is_held

_DUE_TAG = "betaarma/month_due"
_RECENT_SECONDS = 12 * 3600

Tick = dg.RunRequest | dg.SkipReason
#: Which of the entries need a run, or why none does.
Due = Callable[[dg.ScheduleEvaluationContext, list[SeriesSettings]], list[SeriesSettings] | str]


def schedules(
    home: Home, settings: Settings, job: Any, assets: dict[str, Sequence[dg.AssetKey]]
) -> list[dg.ScheduleDefinition]:
    """`job` covers every entry of the settings, and `assets` has each one's keys."""
    when = settings.schedule

    def monthly(
        _: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings]:
        """Fetches new months, and computes whatever is missing or outdated."""
        return entries

    def catch_up(
        context: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings] | str:
        """Runs daily until a scheduled run has succeeded with last month's data."""
        now = context.scheduled_execution_time
        due, journal = str(_month_due(now.date(), when)), Journal.of(home)
        runs = context.instance.get_run_records(dg.RunsFilter(tags={_DUE_TAG: due}), limit=1)
        if (
            runs
            and not runs[0].dagster_run.is_finished
            and now.timestamp() - runs[0].create_timestamp.timestamp() < _RECENT_SECONDS
        ):
            return "A scheduled run is under way."
        was_killed = holder(home).exists() and not is_held(home.lock)
        if not runs or was_killed or not journal.last_run or journal.last_run.error:
            return entries
        behind = (
            e
            for e in entries
            if journal.errors([e.name])
            or journal.unpublished([e.name])
            or _newest_month(context, e) < due
        )
        return list(behind) or f"{due} is in, and forecast."

    def daily(
        context: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings] | str:
        """Fetches the newest days, and updates the projection by them."""
        behind = catch_up(context, entries)
        waiting = [entry for entry in entries if isinstance(behind, str) or entry not in behind]
        return waiting or "The catch-up has these entries today."

    def schedule(
        entry: SeriesSettings, cron: str, due: Due, among: Sequence[SeriesSettings]
    ) -> dg.ScheduleDefinition:
        def name(of: SeriesSettings) -> str:
            return f"{slug(of.name)}_{due.__name__}"

        def tick(context: dg.ScheduleEvaluationContext) -> Tick:
            is_on = {
                state.name: state.is_running for state in context.instance.all_instigator_state()
            }
            on = [e for e in among if e is entry or is_on.get(name(e), when.enabled)]
            if on[0] is not entry:
                return dg.SkipReason(f"It shares the run of {name(on[0])}.")
            if isinstance(entries := due(context, on), str):
                return dg.SkipReason(entries)
            keys = list(dict.fromkeys(key for one in entries for key in assets[one.name]))
            return dg.RunRequest(
                run_config={"resources": {"options": {"config": {"live": when.live}}}},
                tags={_DUE_TAG: str(_month_due(context.scheduled_execution_time.date(), when))},
                asset_selection=keys if len(entries) < len(settings.series) else None,
            )

        status = dg.DefaultScheduleStatus
        return dg.ScheduleDefinition(
            name(entry),
            cron_schedule=cron,
            job=job,
            execution_fn=tick,
            execution_timezone=when.timezone,
            description=due.__doc__,
            default_status=status.RUNNING if when.enabled else status.STOPPED,
        )

    fetched = [e for e in settings.series if when.live and e.is_fetched and e.has_inflow]
    kinds: list[tuple[str, Due, Sequence[SeriesSettings]]] = [
        (f"0 {when.hour} {when.day} * *", monthly, settings.series),
        (f"30 {when.hour} * * *", daily, fetched),
        (f"45 {when.hour} * * *", catch_up, settings.series),
    ]
    return [schedule(entry, cron, due, among) for cron, due, among in kinds for entry in among]


def _month_due(today: date, when: ScheduleSettings) -> pd.Period:
    """The month that the latest monthly tick was to bring in."""
    return pd.Period(today, "M") - (1 if today.day >= when.day else 2)


def _newest_month(context: dg.ScheduleEvaluationContext, entry: SeriesSettings) -> str:
    event = context.instance.get_latest_materialization_event(asset_key(entry, "observations"))
    if not event or not event.asset_materialization:
        return ""
    newest = event.asset_materialization.metadata.get("newest_month")
    return str(newest.value) if newest else "9999"  # a retired entry waits for nothing
