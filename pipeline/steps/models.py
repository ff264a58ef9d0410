"""The step `models`."""

from pipeline.backtest.cases import Cases
from pipeline.backtest.fitting import fit_origin
from pipeline.backtest.results import MODEL, Task
from pipeline.methods import METHODS
from pipeline.steps.computed import Computed
from pipeline.steps.run import SeriesRun
from pipeline.steps.step import Batch, step
from pipeline.validation import health
from pipeline.validation.finding import Finding


@step(Computed)
def models(batch: Batch) -> dict[str, Computed]:
    """Fit the βARMA model where it is missing or outdated. No order is searched for in vain."""
    tasks: list[Task] = []

    def plan(series: SeriesRun) -> list[Task]:
        """Returns the newest origin that needs a model, if any does."""
        cases, wanted = Cases(series.store, series.settings, batch.scope), []
        for origin in cases.origins:
            is_used = any(METHODS[m].needs_model for m in cases.methods("forecasts", origin.month))
            if (is_used or series.settings.model) and (case := cases.case(origin, "forecasts")):
                wanted.append(Task(case, cases.outdated(case, [MODEL])))
        tasks.extend(task for task in wanted if task.fingerprints)
        return wanted[-1:]

    def judge(series: SeriesRun) -> Computed:
        result = Computed.of(series, "models", [MODEL], computed[series.name])
        unused = Finding(True, "No model was fitted, since no requested method uses one.")
        result.checks = {"converged": unused, "uncorrelated_residuals": unused}
        for task in newest[series.name]:
            result.checks = {
                "converged": health.convergence(series.store),
                "uncorrelated_residuals": health.autocorrelation(
                    series.store, task.case.origin.month
                ),
            }
        return result

    newest = batch.each(plan)
    computed = batch.compute(fit_origin, tasks, "fitting models")
    return batch.each(judge)
