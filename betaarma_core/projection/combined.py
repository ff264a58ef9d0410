"""`project`: the water balance, averaged with `auto`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betaarma_core.forecasters.ensemble import auto
from betaarma_core.foundation.arrays import Floats, stable_order
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import check_horizon
from betaarma_core.projection.balance import Balance
from betaarma_core.projection.plan import Plan
from betaarma_core.projection.projection import Projection
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import PATHS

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
        Month-end volumes by date, with no gap.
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
    record, stream = (
        Record.of(volume, inflow, bounds, per_day, withdrawal, transfer, capacity),
        Stream.of(seed),
    )
    horizon, ends = check_horizon(horizon), record.volume.to_numpy()
    if record.capacity is not None:  # each month keeps its share of its own capacity
        low, high = record.bounds
        ends = low + (ends - low) / (record.capacity.to_numpy() - low) * (high - low)
    own_past = auto(
        ends.clip(*record.bounds),
        horizon,
        stream.child("auto"),
        bounds=record.bounds,
        reservoir=pooling,
    ).paths
    balance, plan = Balance.simulated(record, horizon, stream), Plan(np.zeros(horizon))

    # Each path of the balance keeps its rank, and so its shape, and moves to the averaged quantile.
    weight = float(np.clip(max(balance.operators.linear.explained, 0) ** 2, *_WEIGHT_RANGE))
    paths = balance.run(plan).end.copy()
    order = stable_order(paths)
    ours = np.take_along_axis(paths, order, axis=1).T
    theirs = sample_quantiles(own_past, np.arange(1, PATHS + 1) / (PATHS + 1))
    np.put_along_axis(paths, order, _averaged(ours, theirs, weight).T, axis=1)
    balance = replace(balance, pooling=pooling).through(np.clip(paths, *record.bounds))
    water = balance.run(plan)
    return Projection(
        water.end.T, record, weight, False, balance, plan, water,
        bounds=record.bounds, timeline=Timeline(record.volume.index), dates=dates, history=ends,
    )  # fmt: skip


def with_horizon(base: Projection, horizon: int) -> Projection:
    """A base case cut short or continued, with the months that they share unchanged."""
    record, balance = base.record, base._balance
    longer = balance
    if horizon > len(balance.inflow):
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


def _averaged(ours: Floats, theirs: Floats, weight: float) -> Floats:
    """Averaged quantiles, widened by the variance that a mixture owes to their disagreement."""
    mean = theirs + weight * (ours - theirs)
    disagreement = weight * (1 - weight) * (ours - theirs).mean(axis=0) ** 2
    stretch = np.sqrt(1 + disagreement / np.maximum(mean.var(axis=0), 1e-300))
    middle = mean[len(mean) // 2]
    return middle + stretch * (mean - middle)
