"""Each entry's schedules: monthly, a catch-up for a missed month, and the daily nowcast.

The entries' schedules of one kind tick at the same time. The first one that is switched on starts a
single run for all entries that are due, and the others skip. A tick's time decides what is due. The
run itself uses the day on which it runs, since a missed tick may start weeks later.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
#: A rule returns the entries that need a run, or the reason why none does.
Rule = Callable[[dg.ScheduleEvaluationContext, list[SeriesSettings]], list[SeriesSettings] | str]


def schedules(
    home: Home, settings: Settings, job: Any, assets: dict[str, Sequence[dg.AssetKey]]
) -> list[dg.ScheduleDefinition]:
    """Define the schedules. `job` covers every entry, and `assets` has each entry's keys."""
    when, rules = settings.schedule, _Rules(home, settings.schedule)
    fetched = [
        entry for entry in settings.series if when.live and entry.is_fetched and entry.has_inflow
    ]
    kinds: list[tuple[str, Rule, Sequence[SeriesSettings]]] = [
        (f"0 {when.hour} {when.day} * *", rules.monthly, settings.series),
        (f"30 {when.hour} * * *", rules.daily, fetched),
        (f"45 {when.hour} * * *", rules.catch_up, settings.series),
    ]
    status = dg.DefaultScheduleStatus.RUNNING if when.enabled else dg.DefaultScheduleStatus.STOPPED
    return [
        dg.ScheduleDefinition(
            _name(entry, rule),
            cron_schedule=cron,
            job=job,
            execution_fn=_tick_function(entry, rule, sharing, settings, assets),
            execution_timezone=when.timezone,
            description=rule.__doc__,
            default_status=status,
        )
        for cron, rule, sharing in kinds
        for entry in sharing
    ]


@dataclass(frozen=True)
class _Rules:
    """Each kind of schedule as a `Rule`. The UI shows their names and docstrings."""

    home: Home
    when: ScheduleSettings

    def monthly(
        self, _: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings]:
        """Fetches new months, and computes whatever is missing or outdated."""
        return entries

    def catch_up(
        self, context: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings] | str:
        """Runs daily until a scheduled run has succeeded with last month's data."""
        now, journal = context.scheduled_execution_time, Journal.of(self.home)
        due = str(_month_due(now.date(), self.when))
        runs = context.instance.get_run_records(dg.RunsFilter(tags={_DUE_TAG: due}), limit=1)
        if (
            runs
            and not runs[0].dagster_run.is_finished
            and now.timestamp() - runs[0].create_timestamp.timestamp() < _RECENT_SECONDS
        ):
            return "A scheduled run is under way."
        was_killed = holder(self.home).exists() and not is_held(self.home.lock)
        if not runs or was_killed or not journal.last_run or journal.last_run.error:
            return entries
        behind = [
            entry
            for entry in entries
            if journal.errors([entry.name])
            or journal.unpublished([entry.name])
            or _newest_month(context, entry) < due
        ]
        return behind or f"{due} is in, and forecast."

    def daily(
        self, context: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings] | str:
        """Fetches the newest days, and updates the projection by them."""
        behind = self.catch_up(context, entries)
        waiting = [entry for entry in entries if isinstance(behind, str) or entry not in behind]
        return waiting or "The catch-up has these entries today."


def _name(entry: SeriesSettings, rule: Rule) -> str:
    return f"{slug(entry.name)}_{rule.__name__}"


def _tick_function(
    entry: SeriesSettings,
    rule: Rule,
    sharing: Sequence[SeriesSettings],
    settings: Settings,
    assets: dict[str, Sequence[dg.AssetKey]],
) -> Callable[[dg.ScheduleEvaluationContext], Tick]:
    """Return what a tick of this entry's schedule does. The entries `sharing` tick with it."""
    when = settings.schedule

    def tick(context: dg.ScheduleEvaluationContext) -> Tick:
        is_on = {state.name: state.is_running for state in context.instance.all_instigator_state()}
        switched_on = [
            other
            for other in sharing
            if other is entry or is_on.get(_name(other, rule), when.enabled)
        ]
        if switched_on[0] is not entry:
            return dg.SkipReason(f"It shares the run of {_name(switched_on[0], rule)}.")
        due = rule(context, switched_on)
        if isinstance(due, str):
            return dg.SkipReason(due)
        keys = list(dict.fromkeys(key for other in due for key in assets[other.name]))
        return dg.RunRequest(
            run_config={"resources": {"options": {"config": {"live": when.live}}}},
            tags={_DUE_TAG: str(_month_due(context.scheduled_execution_time.date(), when))},
            asset_selection=keys if len(due) < len(settings.series) else None,
        )

    return tick


def _month_due(today: date, when: ScheduleSettings) -> pd.Period:
    """Return the month whose data the most recent monthly tick should have fetched."""
    return pd.Period(today, "M") - (1 if today.day >= when.day else 2)


def _newest_month(context: dg.ScheduleEvaluationContext, entry: SeriesSettings) -> str:
    event = context.instance.get_latest_materialization_event(asset_key(entry, "observations"))
    if not event or not event.asset_materialization:
        return ""
    newest = event.asset_materialization.metadata.get("newest_month")
    # A retired entry has no newest month, and is never behind.
    return str(newest.value) if newest else "9999"
