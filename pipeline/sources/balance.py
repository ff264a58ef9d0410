"""The water balance of a series' flows, and what it says about their units."""

import numpy as np
import pandas as pd

from betaarma_core.foundation.water import surveys
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import FlowReadings, Readings

_FEWEST_MONTHS = 12
# A daily volume that is taken as a month's, or the reverse, is wrong by a factor of about 30.
_LEAST_DRAWN, _MOST_BROUGHT, _MOST_RESPONSE = 0.05, 3, 10


def balance(readings: Readings) -> pd.DataFrame:
    """Return each month's water in the series' unit. A share is of the last month's capacity.

    `arrived` is the inflow, `change` the change in storage, `brought` a measured transfer, `drawn`
    the withdrawal, and `unit` the volume of one unit of inflow.
    """
    flows = readings.flows
    assert isinstance(flows, FlowReadings)
    months = flows.months.reindex(
        columns=["volume_end", "inflow", "transfer", "withdrawal"]
    ).astype(float)
    capacity = pd.Series(readings.capacity_in(months.index), months.index)
    scale = capacity if readings.is_share else 1.0
    ends = months["volume_end"] * scale
    unit = flows.per_day * months.index.days_in_month.to_numpy() if flows.per_day else scale
    change = (ends - ends.reindex(months.index - 1).to_numpy()).mask(surveys(capacity))
    return pd.DataFrame(
        {
            "arrived": months["inflow"] * unit,
            "change": change,
            "unit": unit,
            "brought": months["transfer"] * unit,
            "drawn": months["withdrawal"] * unit,
        }
    )


def taken_over_outflow(readings: Readings) -> float:
    """Return what is drawn or sent away, over all the outflow that the balance implies."""
    water = balance(readings).dropna(subset=["arrived", "change"])
    water = water.dropna(subset=["drawn", "brought"], how="all").fillna(0)
    taken = (water["drawn"] - water["brought"].clip(upper=0)).sum()
    came = (water["arrived"] + water["brought"].clip(lower=0)).sum()
    # Over a short record storage may keep nearly all that came, which leaves only noise.
    outflow = max(came - water["change"].sum(), came / 10)
    return float(taken / outflow) if len(water) >= _FEWEST_MONTHS and outflow > 0 else 0.0


def doubtful_units(readings: Readings, series: SeriesSettings) -> list[Note]:
    """Question a withdrawal or a transfer that is possible, but more like one in a wrong unit."""
    if not isinstance(readings.flows, FlowReadings):
        return []
    asks_withdrawal = series.withdrawal_column and not series.withdrawal_unit
    asks_transfer = series.transfer_column and not series.transfer_unit
    if not (asks_withdrawal or asks_transfer):
        return []
    water = balance(readings).dropna(subset=["arrived", "change"])
    doubts = {
        "withdrawal": _about_withdrawal(water.dropna(subset="drawn")) if asks_withdrawal else "",
        "transfer": _about_transfer(water.dropna(subset="brought")) if asks_transfer else "",
    }
    return [
        assumption(
            "inflow unit",
            f"The {flow} is taken as it is, though {doubt}. Its unit may be wrong: name it with "
            f"--{flow}-unit, as in --{flow}-unit m3/s.",
        )
        for flow, doubt in doubts.items()
        if doubt
    ]


def _about_withdrawal(water: pd.DataFrame) -> str:
    outflow = (water["arrived"] + water["brought"].fillna(0) - water["change"]).sum()
    if len(water) >= _FEWEST_MONTHS and 0 < water["drawn"].sum() < _LEAST_DRAWN * outflow:
        share = 100 * water["drawn"].sum() / outflow
        return f"it is only {share:.2g}% of the outflow that the water balance implies"
    return ""


def _about_transfer(water: pd.DataFrame) -> str:
    if len(water) < _FEWEST_MONTHS:
        return ""
    brought, others = water["brought"].sum(), water["arrived"].sum() + water["drawn"].sum()
    if brought > _MOST_BROUGHT * others > 0:
        return f"it is {brought / others:.2g} times the other flows together"
    columns = water[["brought", "arrived"]].to_numpy() - water[["brought", "arrived"]].mean().values
    change = (water["change"] - water["change"].mean()).to_numpy()
    slopes, squares, rank, _ = np.linalg.lstsq(columns, change)
    if rank < 2:
        return ""
    error = np.sqrt(squares[0] / len(change) * np.linalg.pinv(columns.T @ columns)[0, 0])
    if slopes[0] - 4 * error > _MOST_RESPONSE:
        return f"storage moves {slopes[0]:.2g} times as much as it"
    # Water that is brought in must raise the storage, unless it is drawn in the same month.
    is_unseen = abs(slopes[0]) + 4 * error < 1 / _MOST_RESPONSE
    if is_unseen and water["brought"].std() > _MOST_BROUGHT * max(
        change.std(), water["drawn"].fillna(0).std()
    ):
        return "it swings by several times as much as the storage, which does not follow it"
    return ""
