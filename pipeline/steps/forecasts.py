"""The step `forecasts`."""

from dataclasses import replace

import pandas as pd

from pipeline.backtest.cases import Cases, stored_models
from pipeline.backtest.results import MODEL, Task, forecast_origin
from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.steps.computed import Computed
from pipeline.steps.run import SeriesRun
from pipeline.steps.step import Batch, step
from pipeline.validation import health

_OWN_METHODS = [name for name, method in METHODS.items() if method.stage == "forecasts"]


@step(Computed)
def forecasts(batch: Batch) -> dict[str, Computed]:
    """Compute each method's intervals where they are missing or outdated."""
    tasks: list[Task] = []

    def plan(series: SeriesRun) -> tuple[list[str], list[pd.Period]]:
        cases = Cases(series.store, series.settings, batch.scope)
        models = stored_models(series.store)
        for origin in cases.origins:
            case, month = cases.case(origin, "forecasts"), origin.month
            if not case or not (due := cases.outdated(case, cases.methods("forecasts", month))):
                continue
            if any(METHODS[name].needs_model for name in due):
                if cases.outdated(case, [MODEL]):
                    raise PipelineError(f"The model for {month} is out of date. Run models first.")
                case = replace(case, model=models.get(month), fitted=series.fits.get(month))
            tasks.append(Task(case, due))
        series.fits.clear()
        return cases.methods("forecasts"), [origin.month for origin in cases.origins]

    def judge(series: SeriesRun) -> Computed:
        result = Computed.of(series, "forecasts", _OWN_METHODS, computed[series.name])
        methods, months = planned[series.name]
        newest = health.completeness(series.store, methods, months[-1:])
        result.checks["newest_complete"] = newest._replace(severe=True)
        result.checks["backtest_complete"] = health.completeness(series.store, methods, months[:-1])
        return result

    planned = batch.each(plan)
    computed = batch.compute(forecast_origin, tasks, "forecasting")
    return batch.each(judge)
