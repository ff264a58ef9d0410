"""Works out what could have been drawn from each origin, given the flows that came after it."""

import numpy as np
import pandas as pd

from betaarma_core.foundation.water import largest_multiple
from pipeline.methods.risks import threshold_in
from pipeline.settings import SeriesSettings
from pipeline.warehouse.repository import SeriesStore

#: A month that ends within this share of the upper bound has probably spilled.
_NEARLY_FULL = 0.01


def hindsight_withdrawals(store: SeriesStore, series: SeriesSettings) -> pd.DataFrame:
    """Return a row for each safe withdrawal whose months have all come, with their flows known."""
    if not store.count("rolling_safe_withdrawals"):
        return pd.DataFrame()
    asked = store.query("SELECT origin, label, flow, horizon FROM rolling_safe_withdrawals")
    [(low, high)] = store.rows("SELECT lower_bound, upper_bound FROM series")
    months = _months(store, low, high)
    asked = asked.assign(place=months.index.get_indexer(asked["origin"]), hindsight=np.nan)
    asked = asked[(asked["place"] >= 0) & (asked["place"] + asked["horizon"] < len(months))]

    for (label, flow, horizon), rows in asked.groupby(["label", "flow", "horizon"]):
        # Each array has a row for each month ahead, and a column for each origin.
        origins = months.iloc[rows["place"]]
        ahead = rows["place"].to_numpy() + np.arange(1, horizon + 1)[:, None]
        size, full = _volume_of_one_unit(months, origins, ahead), origins["full"].to_numpy()
        net = months[f"beside_{flow}"].to_numpy()[ahead] * size
        by_month = {
            bound: threshold_in(_edge(series, label, low, bound / high), months.index)
            for bound in set(full)
        }
        floors = np.column_stack([by_month[b][at] for b, at in zip(full, ahead.T, strict=True)])
        start = origins["volume_end"].to_numpy()
        largest = largest_multiple(start, net, size, floors.clip(low, full), full)
        asked.loc[rows.index, "hindsight"] = np.where(np.isnan(net).any(axis=0), np.nan, largest)
    return asked[["origin", "label", "hindsight"]].dropna()


def _months(store: SeriesStore, low: float, high: float) -> pd.DataFrame:
    """Return every month's flows, with the net inflow beside each flow that a plan may set."""
    months = store.flows()
    transfers = store.query("SELECT month, transfer FROM transfers").set_index("month")["transfer"]
    if len(months):
        months = months.reindex(pd.period_range(months.index[0], months.index[-1]))
    full = months["upper_bound"].fillna(high)
    transfer = transfers.reindex(months.index).fillna(months["transfer"]).fillna(0)
    releases = months["outflow"] - months["withdrawal"]
    # A spill would have been smaller under a larger withdrawal, so it is not counted as a release.
    has_spilled = months["volume_end"] >= full - _NEARLY_FULL * (full - low)
    releases = releases.mask(has_spilled, releases.clip(upper=releases[~has_spilled].median()))
    came = months["inflow"] + transfer
    return months.assign(full=full, beside_outflow=came, beside_withdrawal=came - releases)


def _volume_of_one_unit(
    months: pd.DataFrame, origins: pd.DataFrame, ahead: np.ndarray
) -> np.ndarray:
    """Return what one unit of flow brings in each month ahead, on the scale of its origin."""
    if months["volume_per_day"].count():
        return origins["volume_per_day"].to_numpy() * months.index.days_in_month.to_numpy()[ahead]
    if months["full"].nunique() > 1:
        return np.ones(ahead.shape)
    # A flow that is a share is one of its own month's capacity.
    capacity = months["capacity"].where(months["upper_bound"].notna()).bfill().ffill().fillna(1)
    return capacity.to_numpy()[ahead] / capacity[origins.index].to_numpy()


def _edge(
    series: SeriesSettings, label: str, empty: float, capacity_ratio: float
) -> float | tuple[float, ...]:
    return series.at_capacity(capacity_ratio).edges("below").get(label, empty)
