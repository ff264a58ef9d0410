"""The step `projections`."""

from pipeline.backtest.cases import Cases
from pipeline.backtest.results import Task, forecast_origin
from pipeline.methods.projection import NOWCAST, PROJECTION
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.steps.computed import Computed
from pipeline.steps.run import SeriesRun
from pipeline.steps.step import Batch, step
from pipeline.validation import health
from pipeline.validation.finding import Finding
from pipeline.warehouse.repository import SeriesStore


@step(Computed)
def projections(batch: Batch) -> dict[str, Computed]:
    """Project the month-end volume at each origin, from the flows up to that origin alone.

    From the newest, also update it by the days that have come since.
    """
    tasks: list[Task] = []

    def plan(series: SeriesRun) -> Cases | None:
        flows = series.results.get("flows")
        if flows and not flows.checks["valid"].passed:
            return None  # that check has said why
        cases = Cases(series.store, series.settings, batch.scope)
        for origin in cases.origins:
            methods = cases.methods("projections", origin.month)
            case = cases.case(origin, "projections") if methods else None
            if case and (due := cases.outdated(case, methods)):
                tasks.append(Task(case, due))
        return cases

    def judge(series: SeriesRun) -> Computed:
        result = Computed.of(
            series, "projections", [PROJECTION.name, NOWCAST.name], computed[series.name]
        )
        newest = backtest = Finding(True, "None was due.")
        cases = planned[series.name]
        if cases and cases.origins and (methods := cases.methods("projections")):
            newest = _newest(series.store, series.settings, cases)
            months = [origin.month for origin in cases.origins[:-1]]
            backtest = health.completeness(series.store, methods, months)
        elif cases and series.settings.names_inflow:
            result.notes.append("No projection was made: --methods does not name it.")
        result.checks = {"newest_complete": newest, "backtest_complete": backtest}
        return result

    planned = batch.each(plan)
    computed = batch.compute(forecast_origin, tasks, "projecting")
    return batch.each(judge)


def _newest(store: SeriesStore, series: SeriesSettings, cases: Cases) -> Finding:
    origin, trouble = cases.origins[-1].month, cases.scenario_inflows[1]
    attempt = store.rows(
        "SELECT error, warnings FROM attempts WHERE origin = ? AND step = 'projection'", origin
    )
    if not attempt or not cases.case(cases.origins[-1], "projections"):
        fix = "Add it" if series.names_inflow else "Run with --live"
        return Finding(
            False,
            f"No projection was made from {origin}: it needs that month's inflow, and "
            f"{MIN_MONTHS} months of inflow and month ends up to it. {fix}.",
        )
    [(error, warned)] = attempt
    if error:
        return Finding(False, f"No projection was made from {origin}: {error}")
    made = {
        name for (name,) in store.rows("SELECT scenario FROM projections WHERE origin = ?", origin)
    }
    if lacking := [repr(one.name) for one in series.scenarios if one.name not in made]:
        why = (
            " ".join([*trouble, *filter(None, [warned])])
            or f"Its file has no inflow for {origin + 1}."
        )
        return Finding(False, f"From {origin} there is no scenario {', '.join(lacking)}. {why}")
    return Finding(True, "The projection and every scenario were made.")
