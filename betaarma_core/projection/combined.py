"""`project` builds the base case, which is the water balance averaged with `auto`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betaarma_core.forecasters.ensemble import auto
from betaarma_core.foundation.arrays import Floats, stable_order
from betaarma_core.foundation.missing import gaps_already_counted, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import check_horizon
from betaarma_core.projection.balance import Balance
from betaarma_core.projection.plan import Plan
from betaarma_core.projection.projection import Projection
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import PATHS

# The water balance's weight in the average is kept in this range.
_WEIGHT_RANGE = (0.3, 0.6)


def project(
    volume: pd.Series,
    inflow: pd.Series,
    horizon: int = 12,
    seed: Seed = None,
    *,
    bounds: tuple[float, float] = (0.0, 1.0),
    per_day: float | None = None,
    dates: bool = False,
    withdrawal: pd.Series | None = None,
    transfer: pd.Series | None = None,
    capacity: pd.Series | None = None,
    pooling: bool = True,
) -> Projection:
    """Project a reservoir's month-end volume by a water balance.

    Parameters
    ----------
    volume : Series
        Month-end volumes by date. Months may be missing, but not the last.
    inflow : Series
        By date. It may begin earlier than `volume`. Later months are not used.
    horizon : int
        Months ahead.
    seed : int or Generator, optional
    bounds : (float, float)
        Empty and full.
    per_day : float, optional
        If `inflow` is a rate, the volume that one unit of it brings in a day. Otherwise `inflow`
        is in the volume's unit per month.
    dates : bool
        Index results by date instead of by horizon.
    withdrawal : Series, optional
        The part of past outflow that the operator drew. Only withdrawal plans use it.
    transfer : Series, optional
        Past water brought in from elsewhere, in the inflow's unit, and negative if sent away.
        Without it, the part of the record that implies a transfer is taken as an estimate.
    capacity : Series, optional
        The volume when full, from each date on. It replaces the upper bound, and the one in force
        in the last month bounds the projection.
    pooling : bool
        Whether the `auto` that the balance is averaged with draws on `pooled`.

    Returns
    -------
    Projection

    Examples
    --------
    >>> from betaarma_core import datasets, project
    >>> flows = datasets.reservoir()
    >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
    >>> base.interval(0.9).columns.tolist()
    ['point', 'lower', 'upper']
    """
    record = Record.of(volume, inflow, bounds, per_day, withdrawal, transfer, capacity)
    stream = Stream.of(seed)
    horizon, ends = check_horizon(horizon), record.volume.to_numpy()
    # Past months are rescaled to today's capacity, so that each keeps its share of its own.
    if record.capacity is not None:
        low, high = record.bounds
        ends = low + (ends - low) / (record.capacity.to_numpy() - low) * (high - low)
    warn_of_gaps(ends, "volumes")
    warn_of_gaps(record.inflow.to_numpy()[-len(ends) :], "inflows")
    with gaps_already_counted():
        auto_paths = auto(
            ends.clip(*record.bounds),
            horizon,
            stream.child("auto"),
            bounds=record.bounds,
            reservoir=pooling,
        ).paths
    balance, plan = Balance.simulated(record, horizon, stream), Plan(np.zeros(horizon))

    weight = float(np.clip(max(balance.operators.linear.explained, 0) ** 2, *_WEIGHT_RANGE))
    paths = _averaged_paths(balance.run(plan).end, auto_paths, weight)
    balance = replace(balance, pooling=pooling).through(np.clip(paths, *record.bounds))
    water = balance.run(plan)
    return Projection(
        water.end.T, record, weight, False, balance, plan, water,
        bounds=record.bounds, timeline=Timeline(record.volume.index), dates=dates, history=ends,
    )  # fmt: skip


def with_horizon(base: Projection, horizon: int) -> Projection:
    """Shorten or continue a base case. The months that it already has keep their values."""
    record, balance = base.record, base._balance
    longer = balance
    if horizon > len(balance.inflow):
        with gaps_already_counted():
            longer = project(
                record.volume, record.inflow, horizon, balance.stream,
                bounds=record.bounds, per_day=record.per_day, withdrawal=record.withdrawal,
                transfer=record.transfer, capacity=record.capacity, pooling=balance.pooling,
            )._balance  # fmt: skip
    inflow, extra = (
        np.vstack([first, rest[len(first) :]])[:horizon]
        for first, rest in ((balance.inflow, longer.inflow), (balance.extra, longer.extra))
    )
    return base._with(replace(longer, inflow=inflow, extra=extra), Plan(np.zeros(horizon)))


def _averaged_paths(balance_paths: Floats, auto_paths: Floats, weight: float) -> Floats:
    """Move each path of the balance to the averaged quantile of its rank, month by month.

    A path keeps its rank, and therefore its shape over time.
    """
    paths, order = balance_paths.copy(), stable_order(balance_paths)
    by_balance = np.take_along_axis(paths, order, axis=1).T
    by_auto = sample_quantiles(auto_paths, np.arange(1, PATHS + 1) / (PATHS + 1))
    np.put_along_axis(paths, order, _averaged_quantiles(by_balance, by_auto, weight).T, axis=1)
    return paths


def _averaged_quantiles(by_balance: Floats, by_auto: Floats, weight: float) -> Floats:
    """Average two sets of quantiles, and widen the result where their means disagree.

    The added variance is what a mixture of the two would get from that disagreement.
    """
    mean = by_auto + weight * (by_balance - by_auto)
    disagreement = weight * (1 - weight) * (by_balance - by_auto).mean(axis=0) ** 2
    stretch = np.sqrt(1 + disagreement / np.maximum(mean.var(axis=0), 1e-300))
    middle = mean[len(mean) // 2]
    return middle + stretch * (mean - middle)
