"""Computes each method's intervals at each origin, from the data up to that origin alone."""

from typing import NamedTuple

from pipeline.backtest.origins import fingerprints, origins, stored_origins
from pipeline.backtest.results import MODEL, Result, compute_all
from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.methods.method import Case
from pipeline.settings import SeriesSettings
from pipeline.steps.batch import Batch, Member, Outcome
from pipeline.steps.models import model_fingerprint, stored_models
from pipeline.validation import health


class Task(NamedTuple):
    case: Case
    fingerprints: dict[str, str]  # of the methods to compute


def update_forecasts(batch: Batch) -> None:
    """Compute what is missing or outdated."""
    tasks: list[Task] = []
    months = {}

    def plan(member: Member, _: Outcome) -> None:
        store, series = member.store, member.series
        stored, models, settings = fingerprints(store), stored_models(store), series.model_dump()
        own = origins(store, series, batch.scope)
        months[member.name] = [origin.month for origin in own]
        for origin in own:
            case = Case(origin, settings, models.get(origin.month))
            if stored.get((origin.month, MODEL)) != model_fingerprint(case):
                raise PipelineError(
                    f"The model for {origin.month} is out of date. Run models first."
                )
            known = [name for name in METHODS if (origin.month, name) in stored]
            due = {name: METHODS[name].fingerprint(case) for name in wanted(batch, series, known)}
            due = {
                name: mark for name, mark in due.items() if stored.get((origin.month, name)) != mark
            }
            if due:
                tasks.append(Task(case, due))

    def judge(member: Member, outcome: Outcome) -> None:
        store, methods, own = member.store, wanted(batch, member.series), months[member.name]
        newest = health.completeness(store, methods, own[-1:])
        outcome.findings["newest_complete"] = newest._replace(severe=True)
        outcome.findings["backtest_complete"] = health.completeness(store, methods, own[:-1])
        outcome.facts["rows"] = store.count("forecasts")
        outcome.origins = stored_origins(store, "forecasts")

    batch.each(plan)
    compute_all(batch, forecast_origin, tasks, "forecasting")
    batch.each(judge)


def wanted(batch: Batch, series: SeriesSettings, stored: list[str] | None = None) -> list[str]:
    """This step's methods. One dropped from the settings gets no new origins, but those that are
    `stored` are kept true."""
    asked = batch.scope.methods or {*series.all_methods, *(stored or ())}
    return [
        name for name, method in METHODS.items() if name in asked and method.stage == batch.step
    ]


def forecast_origin(task: Task) -> Result:
    result = Result.of(task.case)
    for name, fingerprint in task.fingerprints.items():
        with result.attempt(name, fingerprint) as attempt:
            tables = METHODS[name].compute(task.case)
            forecasts = tables["forecasts"]
            forecasts["method"] = name
            attempt["lost_replicates"] = (
                int(forecasts["lost"].iloc[0]) if "lost" in forecasts else 0
            )
            for table, rows in tables.items():
                result.add(table, rows)
    return result
