"""Whether a series' newest month is as recent as it should be."""

from datetime import date, timedelta

import pandas as pd

from pipeline.validation.finding import Finding

GRACE_DAYS = 10
NO_DATA = Finding(False, "There is no data yet.")


def month_due(today: date) -> pd.Period:
    """Last month's value is due a few days into this one."""
    return pd.Period(today - timedelta(days=GRACE_DAYS), "M") - 1


def due_on(month: pd.Period) -> date:
    """The first day on which that month's value is late."""
    return (month + 1).start_time.date() + timedelta(days=GRACE_DAYS)


def freshness(newest: pd.Period | None, today: date) -> Finding:
    if newest is None:
        return NO_DATA
    if newest < (due := month_due(today)):
        return Finding(False, f"The data ends in {newest}, but {due} was due by {today}.")
    return Finding(True, f"The data ends in {newest}, which is current on {today}.")
