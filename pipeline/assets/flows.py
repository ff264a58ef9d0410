"""The asset `flows`: check and store the month-end volume and the inflow."""

import dagster as dg
import pandas as pd

from betaarma_core.foundation.water import Transfers
from pipeline.assets.shared.events import Events, materialise
from pipeline.assets.shared.specs import (
    as_step,
)
from pipeline.home import file_name
from pipeline.settings import SeriesSettings
from pipeline.sources.balance import balance
from pipeline.sources.readings import FLOW_COLUMNS, FlowReadings, Readings
from pipeline.steps.revisions import Changes, StoredMonths, count_changes
from pipeline.steps.series import Series, load_readings
from pipeline.steps.session import Session
from pipeline.steps.validations import store_validation
from pipeline.steps.work import Work
from pipeline.validation.checkpoint import Subject
from pipeline.validation.flows import EXPECTATIONS, check_flows, verdict
from pipeline.validation.observations import Checked
from pipeline.warehouse.repository import SeriesStore


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    described = {"valid": f"Great Expectations: {'; '.join(EXPECTATIONS.values())}."}

    @dg.asset(**as_step(entry, "flows", described=described), kinds={"duckdb"})
    def flows(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """Month-end volume and inflow. Flows that fail their check stop only the projection."""
        work = Work(betaarma, entry, "flows", StoredMonths)
        read = load_readings(betaarma, entry.name, work.due)
        flowing = {
            name: data for name, data in read.items() if isinstance(data.flows, FlowReadings)
        }
        with work.failing_only(*work.due):
            checked = check_flows(flowing, Subject(f"{file_name(entry.name)}.flows", betaarma.home))
        work.finish(work.each(lambda series: _update(betaarma, series, read[series.name], checked)))
        yield from materialise(context, betaarma, work.outcome, count_changes)

    return flows


def _update(session: Session, series: Series, read: Readings, checked: Checked) -> StoredMonths:
    problems, store = checked.problems.get(series.name, {}), series.store
    store_validation(store, flows=checked.rules.get(series.name, []))
    result = StoredMonths(
        version=read.digest,
        checks={"valid": verdict(read.flows, problems, series.settings.names_inflow)},
        expectations={name: problems.get(name, "met") for name in EXPECTATIONS},
    )
    result.link("data_docs", checked.page, session.home)
    if not isinstance(read.flows, FlowReadings) or "enough_months" in problems:
        rows = store.flows().iloc[:0]
    elif problems:
        # Earlier months keep their projections, but none may pass for the current one.
        rows = store.flows().loc[: read.months.index[-1] - 1]
    else:
        rows = _rows(read)
    store_flows(store, rows).count_in(result)
    result.rows = len(rows)
    return result


def store_flows(store: SeriesStore, rows: pd.DataFrame) -> Changes:
    """Store the flows and their transfers, keeping what they revise as history."""
    query = "SELECT * EXCLUDE (series, run_id) FROM flows ORDER BY month"
    stored = store.query(query).set_index("month")
    store.rewrite(transfers=_transfers(store, rows))
    if changes := Changes.between(stored, rows):
        with store.writing():
            changes.apply(store, "flows", rows)
    return changes


def _transfers(store: SeriesStore, rows: pd.DataFrame) -> pd.DataFrame:
    if "estimated" not in rows:
        # These rows come from `store.flows()`, so they keep the transfers that are stored.
        stored = store.query("FROM transfers")
        return stored[stored["month"].isin(rows.index)]
    measured, estimated = rows["transfer"], rows["estimated"]
    transfers = pd.DataFrame(
        {"transfer": measured.fillna(0) + estimated, "measured": measured, "estimated": estimated}
    )
    return transfers.dropna(how="all").reset_index()


def _rows(read: Readings) -> pd.DataFrame:
    """The rows to store: the flows as they were read, and the outflow that they imply."""
    assert isinstance(read.flows, FlowReadings)
    water, given = balance(read), read.flows.months
    rows = given.reindex(columns=[*FLOW_COLUMNS, "transfer"]).astype(float)
    net_outflow = ((water["arrived"] - water["change"]) / water["unit"]).round(9)
    transfers = Transfers.of(net_outflow, rows["withdrawal"], rows["transfer"])
    # One unit of a rate is a larger share of a smaller reservoir.
    scale = read.capacity_in(rows.index) if read.is_share else 1
    return rows.assign(
        outflow=(net_outflow + transfers.total).round(9).clip(lower=0),
        estimated=transfers.estimated.round(9),
        inflow_unit=read.flows.unit,
        volume_per_day=pd.Series(read.flows.per_day, rows.index, float) / scale,
        source=given["source"],
    )
