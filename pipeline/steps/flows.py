"""The step `flows`."""

import pandas as pd

from pipeline.sources.readings import FLOW_COLUMNS, Flows
from pipeline.steps.revisions import Changes, Stored
from pipeline.steps.run import SeriesRun
from pipeline.steps.step import Batch, step
from pipeline.validation.finding import Finding
from pipeline.validation.flows import EXPECTATIONS, balance, check_flows, verdict
from pipeline.validation.observations import check_readings
from pipeline.warehouse.repository import SeriesStore


@step(Stored, reads_source=True)
def flows(batch: Batch) -> dict[str, Stored]:
    """Check and store month-end volume and inflow. Bad inflow stops only the projection."""
    unchecked = [series for series in batch if "observations" not in series.results]
    volumes = zip(unchecked, check_readings([series.read for series in unchecked]), strict=True)
    waiting = {series.name for series, problems in volumes if problems}
    readable = [s for s in batch if s.name not in waiting and isinstance(s.read.flows, Flows)]
    checked = zip(readable, check_flows([series.read for series in readable]), strict=True)
    found = {series.name: problems for series, problems in checked}

    def update(series: SeriesRun) -> Stored:
        read, problems, store = series.read.flows, found.get(series.name, {}), series.store
        result = Stored(fingerprint=series.read.digest)
        result.expectations = {name: problems.get(name, "met") for name in EXPECTATIONS}
        if series.name in waiting:
            result.checks["valid"] = Finding(
                False, "The flows wait for the volume to pass its check."
            )
            return result
        result.checks["valid"] = verdict(read, problems, series.settings.names_inflow)
        if not isinstance(read, Flows) or "enough_months" in problems:
            rows = store.flows().iloc[:0]
        elif problems:  # the backtest stays, but no projection may pass for the current one
            rows = store.flows().loc[: series.read.months.index[-1] - 1]
        else:
            rows = _rows(read)
        store_flows(store, rows).count_in(result)
        result.rows = len(rows)
        return result

    return batch.each(update)


def store_flows(store: SeriesStore, rows: pd.DataFrame) -> Changes:
    if changes := Changes.between(store.flows(), rows):
        with store.writing():
            changes.apply(store, "flows", rows)
    return changes


def _rows(read: Flows) -> pd.DataFrame:
    water = balance(read)
    outflow = ((water["arrived"] - water["change"]) / water["unit"]).round(9)
    rows = read.months.assign(outflow=outflow).reindex(columns=FLOW_COLUMNS).astype(float)
    per_day = pd.Series(read.per_day, rows.index, float)
    return rows.assign(inflow_unit=read.unit, volume_per_day=per_day, source=read.months["source"])
