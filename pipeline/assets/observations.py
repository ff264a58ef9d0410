"""The asset `observations`: check the readings, and store the months that pass."""

from datetime import timedelta

import dagster as dg
import numpy as np
import pandas as pd

from betaarma_core.foundation.bounds import MARGIN
from pipeline.assets.flows import store_flows
from pipeline.assets.shared import partitions
from pipeline.assets.shared.events import Events, Metadata, materialise
from pipeline.assets.shared.specs import (
    as_step,
    progress_of,
)
from pipeline.backtest.origins import months_gone, origin_months
from pipeline.errors import Failure, some
from pipeline.home import file_name
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.monthly import absent
from pipeline.sources.readings import Readings
from pipeline.steps.identity import Identity
from pipeline.steps.revisions import Changes, StoredMonths, count_changes
from pipeline.steps.series import Series, load_readings
from pipeline.steps.session import Session
from pipeline.steps.validations import store_validation
from pipeline.steps.work import Work
from pipeline.validation.checkpoint import Subject
from pipeline.validation.finding import Finding
from pipeline.validation.observations import (
    EXPECTATIONS,
    Checked,
    at_bounds,
    check_readings,
    nothing_assumed,
    on_bounds,
    plausibility,
)
from pipeline.validation.user_suite import Verdict, check_user_suite
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.schema import SERIES_TABLES

# These are the tables of current results that have a row for each origin.
_BY_ORIGIN = [
    name
    for name, table in SERIES_TABLES.items()
    if "origin" in table.names and "replaced_by" not in table.names
]


class Observed(StoredMonths):
    newest_month: str = ""
    newest_value: float | None = None


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    described = {
        "valid": f"Great Expectations: {'; '.join(EXPECTATIONS.values())}.",
        "nothing_assumed": "The file or the settings say how each value is to be read.",
        "plausible": "No reading is an outlier among its neighbours.",
        "nothing_withdrawn": "The source has every month that was ever stored.",
    }
    if entry.expectations:
        described["valid"] += " Your own suite passes too."
        described["your_warnings"] = "The rules of your suite that are not critical are met."

    @dg.asset(
        **as_step(entry, "observations", described=described),
        kinds={"duckdb"},
        freshness_policy=dg.FreshnessPolicy.time_window(fail_window=timedelta(days=42)),
    )
    def observations(
        context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]
    ) -> Events:
        """The checked series, also scaled to (0, 1). Readings that fail change nothing."""
        with progress_of(betaarma, entry, "observations"):
            work = Work(betaarma, entry, "observations", Observed)
            read = load_readings(betaarma, entry.name, work.due)
            subject = Subject(f"{file_name(entry.name)}.observations", betaarma.home)
            with work.failing_only(*work.due):
                checked = check_readings(read, subject, entry.max_missing)
            work.finish(
                work.each(lambda series: _observe(work, series, read[series.name], checked))
            )
        # The series of a run add their origins here, before any of them reports its partitions.
        months = (origin_months(read[series.name].months, series.settings) for series in work.due)
        partitions.add_origins(context.instance, map(str, set().union(*months)))
        yield from materialise(context, betaarma, work.outcome, _metadata)

    return observations


def _metadata(results: list[Observed]) -> Metadata:
    shown = count_changes(results) | {"newest_month": min(each.newest_month for each in results)}
    if len(results) == 1:
        notes = list(map(str, results[0].notes))
        shown |= {"newest_value": results[0].newest_value, "notes": notes}
    return shown


def _observe(work: Work[Observed], series: Series, read: Readings, checked: Checked) -> Observed:
    """Run every check on one series, and store its months if they pass both suites."""
    problems, rules = checked.problems[series.name], _users_rules(work, series, read)
    suites = {"observations": checked.rules.get(series.name, []), "your_suite": rules.rules}
    store_validation(
        series.store, **suites, **({} if series.settings.has_inflow else {"flows": []})
    )
    message = " ".join([*problems.values(), *rules.errors])
    result = Observed(
        version=read.digest,
        checks={"valid": Finding(not message, message or "Every expectation was met.", True)},
        expectations={name: problems.get(name, "met") for name in EXPECTATIONS},
    )
    if series.settings.expectations:
        result.expectations["your_suite"] = " ".join([*rules.errors, *rules.warnings]) or "met"
    home, is_only_theirs = work.session.home, rules.errors and not problems
    result.link("data_docs", rules.page if is_only_theirs else checked.page, home)
    result.link("your_suite_in_data_docs", rules.page, home)
    if message:
        failed = (*problems, *(["your_suite"] if rules.errors else []))
        work.fail(Failure(f"The data check failed. {message}", failed_checks=failed), series)
    else:
        with work.failing_only(series):
            _accept(work, series, read, result)
    result.checks |= _warning_checks(series, read, rules)
    return result


def _accept(work: Work[Observed], series: Series, read: Readings, result: Observed) -> None:
    store, settings, stored = series.store, series.settings, series.store.observations()
    identity = Identity(store, settings, read, stored)
    result.notes += identity.change_of_source(work.session.settings, work.entry)
    _store(store, settings, read, stored, identity.row()).count_in(result)
    if not settings.has_inflow and store.count("flows"):
        store_flows(store, store.flows().iloc[:0])
    _summarise(read, result)


def _warning_checks(series: Series, read: Readings, rules: Verdict) -> dict[str, Finding]:
    """The checks that warn without stopping the series."""
    checks = {
        "nothing_assumed": nothing_assumed(read),
        "plausible": plausibility(read),
        "nothing_withdrawn": _nothing_withdrawn(series.store, series.settings),
    }
    if series.settings.expectations:
        text = " ".join(rules.warnings) or "Every rule was met."
        checks["your_warnings"] = Finding(not rules.warnings, text)
    return checks


def _summarise(read: Readings, result: Observed) -> None:
    result.rows = len(read.months)
    result.newest_month = str(read.months.index[-1])
    result.newest_value = float(read.months["value"].iloc[-1])
    if result.revised:
        note = f"{result.revised} month(s) were revised; what they replace is kept as history."
        result.notes.append(Note(note))
    result.notes += at_bounds(read)


def _users_rules(work: Work[Observed], series: Series, read: Readings) -> Verdict:
    """Run the user's suite on one series, since a rule may be about its whole table."""
    if series.settings.expectations is None or read.months.empty:
        return Verdict([], [], [])
    subject = Subject(f"{file_name(series.name)}.your_suite", work.session.home)
    return check_user_suite(series.settings.expectations, read, subject)


def _store(
    store: SeriesStore,
    series: SeriesSettings,
    readings: Readings,
    stored: pd.DataFrame,
    row: dict[str, object],
) -> Changes:
    read = readings.months.assign(fraction=readings.fractions)
    # The bounds are stored first, so that a kill cannot leave months without their scale.
    store.rewrite(
        series=pd.DataFrame([row]),
        observation_flags=_flags(readings),
        assumptions=pd.DataFrame(
            [(note.topic, note.text) for note in readings.assumptions], columns=["kind", "message"]
        ),
        recent_days=_recent_days(readings),
        capacities=_capacities(readings),
        covariates=_covariates(series, readings),
    )
    if changes := Changes.between(stored, read):
        no_longer_origins = changes.withdrawn.union(read.index[read["filled"].astype(bool)])
        no_longer_origins = no_longer_origins.union(_temporary_origin(store, series, stored, read))
        with store.writing():
            changes.apply(store, "observations", read)
            for table in _BY_ORIGIN:
                store.remove(table, pd.DataFrame({"origin": no_longer_origins}))
    # A value on a bound gets another fraction when a nearer one comes, which is no revision.
    before, now = (
        rows.loc[changes.revised, ["value", "filled", "source"]] for rows in (stored, read)
    )
    moved = (stored["fraction"] - read["fraction"]).abs()[changes.revised]
    return changes._replace(revised=changes.revised[(before != now).any(axis=1) | (moved > MARGIN)])


def _temporary_origin(
    store: SeriesStore, series: SeriesSettings, stored: pd.DataFrame, read: pd.DataFrame
) -> pd.Index:
    """The month that was an origin only because a cut-off download ended there, if any.

    Once the missing months return, its forecasts are removed, as if the cut had never happened.
    """
    last = stored.index[-1:]
    if stored.empty or read.index[-1] <= last[0] or last[0] in origin_months(read, series):
        return last[:0]
    made_since_the_cut = store.rows(
        "SELECT 1 FROM attempts JOIN runs AS made USING (run_id), observation_history "
        "JOIN runs AS cut ON cut.run_id = replaced_by WHERE origin = $1 AND month = $2 "
        "AND made.run_number >= cut.run_number "
        "AND NOT EXISTS (FROM forecast_history WHERE origin = $1)",
        last[0],
        last[0] + 1,
    )
    return last if made_since_the_cut else last[:0]


def _nothing_withdrawn(store: SeriesStore, series: SeriesSettings) -> Finding:
    gone = [month for month in months_gone(store) if month >= (series.start or "")]
    if not gone:
        return Finding(True, "The source has every month that was ever stored.")
    return Finding(
        False,
        f"{len(gone)} month(s) have left the source, and are kept as history: {some(gone, 4)}. "
        "If a download was cut off, the results return with the months. If early months are "
        "gone for good, set --start.",
    )


def _flags(readings: Readings) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = [
        (month, flag, None, readings.clipped.get(month, value))
        for flag, values in on_bounds(readings).items()
        for month, value in values.items()
    ]
    months = readings.months
    rows += [(month, "missing", None, None) for month in absent(months.index)]
    rows += [(month, "estimated", None, None) for month in months.index[months["estimated"]]]
    for outlier in readings.outliers:
        rows.append((pd.Period(outlier.first, "M"), "doubtful", outlier.when, outlier.value))
    return pd.DataFrame(rows, columns=["month", "flag", "dates", "reading"])


def _capacities(readings: Readings) -> pd.DataFrame:
    if readings.capacities is None:
        return pd.DataFrame()
    months = readings.months.index
    return pd.DataFrame(
        {
            "month": months,
            "ratio": readings.capacity_in(months),
            "upper_bound": readings.upper_bounds(months),
        }
    )


def _covariates(series: SeriesSettings, readings: Readings) -> pd.DataFrame:
    if readings.covariates is None:
        return pd.DataFrame()
    by_month_and_name = readings.covariates.rename_axis(columns="name").stack().dropna()
    rows = by_month_and_name.reset_index(name="value")
    return rows.assign(known_ahead=rows["name"].isin(series.known_ahead))


def _recent_days(readings: Readings) -> pd.DataFrame:
    days = readings.recent_days
    return pd.DataFrame({"day": days.index, "value": days.to_numpy(np.float64)})
