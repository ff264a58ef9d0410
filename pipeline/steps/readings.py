"""Reads a series from its source, with what earlier runs fetched."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from pipeline.backtest.origins import origin_months
from pipeline.home import Home
from pipeline.sources import read_series
from pipeline.sources.readings import Readings
from pipeline.sources.sabesp.months import SOURCE, Fetching
from pipeline.steps.batch import Batch, Finding, Member, Outcome, Scope

GRACE_DAYS = 10


def read_member(member: Member, home: Home, scope: Scope) -> Readings:
    fetching = None
    if member.series.sabesp_id is not None:
        folder = home.raw_replies(member.name) if scope.live else None
        fetching = replace(_fetched(member), live_folder=folder)
    return read_series(member.series, fetching, scope.through)


def _fetched(member: Member) -> Fetching:
    """What earlier runs took from Sabesp, if it measures the same thing."""
    store, series = member.store, member.series
    if store.rows("SELECT sabesp_id, aggregate FROM series") != [
        (series.sabesp_id, series.aggregate)
    ]:
        return Fetching()
    months, flows = store.observations(), store.flows()
    days = store.query("SELECT day, value FROM recent_days ORDER BY day").set_index("day")["value"]
    return Fetching(
        months.loc[months["source"] == SOURCE, ["value", "filled", "source"]],
        flows.loc[
            flows["source"] == SOURCE, ["volume_end", "inflow", "withdrawal", "rain", "source"]
        ],
        next(iter(flows["volume_per_day"].dropna()), None),
        days if len(days) else None,
    )


def describe_readings(batch: Batch) -> None:
    for member in batch.members:
        member.outcomes[batch.step] = _describe(member, batch.scope)
    new = [member for member in batch if member.store.revision is None]
    batch.workers.expect(sum(len(origin_months(m.read.months, m.series)) for m in new))


def _describe(member: Member, scope: Scope) -> Outcome:
    """For a series that could not be read, its stored months are judged."""
    readings = member.readings
    months = readings.months if readings else member.store.observations()
    newest = months.index[-1] if len(months) else None
    # Data that was cut short on purpose is judged as of its own time.
    today = (
        min(scope.today, (scope.through + 1).start_time.date()) if scope.through else scope.today
    )
    return Outcome(
        {"months": len(months), "newest_month": str(newest)},
        {"fresh": freshness(newest, today)},
        notes=list(readings.notes) if readings else [],
    )


def freshness(newest: pd.Period | None, today: date) -> Finding:
    """Last month's value is due a few days into this one."""
    due = pd.Period(today - timedelta(days=GRACE_DAYS), "M") - 1
    if newest is None:
        return Finding(False, "There is no data yet.")
    if newest < due:
        return Finding(False, f"The data ends in {newest}, but {due} was due by {today}.")
    return Finding(True, f"The data ends in {newest}, which is current on {today}.")
