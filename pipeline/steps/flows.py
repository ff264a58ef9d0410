"""The step `flows`: check and store the month-end volume and the inflow."""

import pandas as pd

from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import FLOW_COLUMNS, Flows, Readings
from pipeline.steps.outcome import Outcome
from pipeline.steps.revisions import Changes, Stored
from pipeline.steps.series import Series, load_readings
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation.checkpoint import Subject
from pipeline.validation.flows import EXPECTATIONS, balance, check_flows, verdict
from pipeline.validation.observations import Checked
from pipeline.warehouse.repository import SeriesStore


def flows(session: Session, entry: SeriesSettings) -> Outcome[Stored]:
    """Inflow that fails its check stops only the projection."""
    work = Work(session, entry, "flows", Stored)
    read = load_readings(session, entry.name, work.due)
    flowing = {name: one for name, one in read.items() if isinstance(one.flows, Flows)}
    with work.failing_only(*work.due):
        checked = check_flows(flowing, Subject(f"{slug(entry.name)}.flows", session.home))
    return work.finish(
        work.each(lambda series: _update(session, series, read[series.name], checked))
    )


def _update(session: Session, series: Series, read: Readings, checked: Checked) -> Stored:
    problems, store = checked.problems.get(series.name, {}), series.store
    result = Stored(
        version=read.digest,
        checks={"valid": verdict(read.flows, problems, series.settings.names_inflow)},
        expectations={name: problems.get(name, "met") for name in EXPECTATIONS},
    )
    result.link("data_docs", checked.page, session.home)
    if not isinstance(read.flows, Flows) or "enough_months" in problems:
        rows = store.flows().iloc[:0]
    elif problems:  # the backtest stays, but no projection may pass for the current one
        rows = store.flows().loc[: read.months.index[-1] - 1]
    else:
        rows = _rows(read.flows)
    store_flows(store, rows).count_in(result)
    result.rows = len(rows)
    return result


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
