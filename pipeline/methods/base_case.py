"""Makes a case's projection with nothing changed, from its month end or its newest day."""

from __future__ import annotations

import betaarma_core as core
from betaarma_core.foundation.missing import gaps_already_counted
from pipeline.methods.method import Case


def base_case(case: Case) -> core.Projection:
    inputs = case.flows
    with gaps_already_counted():
        return core.project(
            inputs.volume,
            inputs.inflow,
            case.horizon,
            case.stream.child("projection"),
            bounds=case.origin.bounds,
            per_day=inputs.per_day,
            withdrawal=inputs.withdrawal,
            transfer=inputs.transfer,
            capacity=inputs.capacity,
            pooling=case.settings.is_pooled,
        )


def from_newest_day(case: Case, base: core.Projection | None = None) -> core.Projection:
    """Return the base case, updated by the days of the month after the origin if there are any."""
    base, days = base or base_case(case), case.flows.days
    if days is None or days.empty or days.index[-1].to_period("M") != case.origin.month + 1:
        return base
    # A day past a bound counts as on it. The reader has already warned of each such day.
    return base.nowcast(days.clip(*case.origin.bounds))


def with_months_ahead(base: core.Projection, months: int) -> core.Projection:
    from betaarma_core.projection.combined import with_horizon

    return base if months == len(base.months) else with_horizon(base, months)
