"""Each entry's schedules: monthly, a catch-up for a missed month, and the daily nowcast.

The entries' schedules of one kind tick at the same time. Of those that are sure to be on, the first
starts a single run for all that are due, and the others skip. A tick's time decides what is due.
The run itself uses the day on which it runs, since a missed tick may start weeks later.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from pipeline.assets.observations import Observed
from pipeline.assets.shared.specs import asset_key
from pipeline.home import Home, slug
from pipeline.monitoring.last_run import LastRun, holder
from pipeline.monitoring.standing import Standing
from pipeline.settings import ScheduleSettings, SeriesSettings, Settings
from pipeline.steps.outcome import StepResult, digest

_DUE_TAG, _HOME_TAG = "betaarma/month_due", "betaarma/home"
_RECENT_SECONDS = 12 * 3600

Tick = dg.RunRequest | dg.SkipReason
#: A rule returns the entries that need a run, or the reason why none does.
Rule = Callable[[dg.ScheduleEvaluationContext, list[SeriesSettings]], list[SeriesSettings] | str]


def schedules(
    home: Home, settings: Settings, job: Any, assets: dict[str, Sequence[dg.AssetKey]]
) -> list[dg.ScheduleDefinition]:
    """Define the schedules. `job` covers every entry, and `assets` has each entry's keys."""
    when, rules = settings.schedule, _Rules(home, settings)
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
            execution_fn=_tick_function(home, entry, rule, sharing, settings, assets),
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
    settings: Settings

    def monthly(
        self, _: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings]:
        """Fetches new months, and computes whatever is missing or outdated."""
        return entries

    def catch_up(
        self, context: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings] | str:
        """Runs daily until a scheduled run has succeeded with last month's data."""
        now = context.scheduled_execution_time
        tags = _tags(self.home, now.date(), self.settings.schedule)
        runs = context.instance.get_run_records(dg.RunsFilter(tags=tags))
        for record in runs:
            age = now.timestamp() - record.create_timestamp.timestamp()
            if not record.dagster_run.is_finished and age < _RECENT_SECONDS:
                chosen = record.dagster_run.asset_selection
                entries = [e for e in entries if chosen and asset_key(e, "readings") not in chosen]
        if not entries:
            return "A scheduled run of these series is under way."
        last, standing = LastRun.of(self.home), Standing.between_runs(self.home, self.settings)
        was_killed = holder(self.home).exists()
        if not runs or not last or last.error or was_killed or not standing:
            return entries
        behind = _behind(standing.watched(), tags[_DUE_TAG])
        return [
            entry for entry in entries if entry.name in behind
        ] or f"{tags[_DUE_TAG]} is in, and forecast."

    def daily(
        self, _: dg.ScheduleEvaluationContext, entries: list[SeriesSettings]
    ) -> list[SeriesSettings]:
        """Fetches the newest days, and updates the projection by them."""
        return entries


def _name(entry: SeriesSettings, rule: Rule) -> str:
    return f"{slug(entry.name)}_{rule.__name__}"


def _tick_function(
    home: Home,
    entry: SeriesSettings,
    rule: Rule,
    sharing: Sequence[SeriesSettings],
    settings: Settings,
    assets: dict[str, Sequence[dg.AssetKey]],
) -> Callable[[dg.ScheduleEvaluationContext], Tick]:
    """Return what a tick of this entry's schedule does. The entries `sharing` tick with it."""
    when = settings.schedule

    def tick(context: dg.ScheduleEvaluationContext) -> Tick:
        # A state does not say whether it is ours or that of a namesake in another code location.
        # So a schedule is sure to be on only if it is by default, and none of its name is stopped.
        states = context.instance.all_instigator_state()
        stopped = {state.name for state in states if not state.is_running}
        group = [other for other in sharing if when.enabled and _name(other, rule) not in stopped]
        if not any(other is entry for other in group):
            group = [entry]
        if group[0] is not entry:
            return dg.SkipReason(f"It shares the run of {_name(group[0], rule)}.")
        due = rule(context, group)
        if isinstance(due, str):
            return dg.SkipReason(due)
        keys = list(dict.fromkeys(key for other in due for key in assets[other.name]))
        return dg.RunRequest(
            run_config={"resources": {"options": {"config": {"live": when.live}}}},
            tags=_tags(home, context.scheduled_execution_time.date(), when),
            asset_selection=keys if len(due) < len(settings.series) else None,
        )

    return tick


def _tags(home: Home, today: date, when: ScheduleSettings) -> dict[str, str]:
    """Tag a run with its home, and the month that the last monthly tick should have fetched."""
    month = pd.Period(today, "M") - (1 if today.day >= when.day else 2)
    return {_DUE_TAG: str(month), _HOME_TAG: digest(str(home.root))}


def _behind(standing: Standing, month: str) -> set[str]:
    """Return the entries that have not published that month without an error, for every series."""
    behind = {entry.name for entry in standing.settings.series} - standing.entries_read
    for record in standing.records:
        is_late = record.step == "observations" and record.result_as(Observed).newest_month < month
        is_undone = record.series in standing.errors or record.series in standing.unpublished
        if is_late or is_undone or record.result_as(StepResult).side_error:
            behind.add(record.entry)
    return behind
