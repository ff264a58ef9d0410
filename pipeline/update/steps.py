"""The steps of a run, in order. Each is an asset in Dagster, under the same name."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pipeline.backtest.scoring import update_scores
from pipeline.report import update_reports
from pipeline.settings import SeriesSettings
from pipeline.steps.batch import Batch
from pipeline.steps.flows import update_flows
from pipeline.steps.forecasts import update_forecasts
from pipeline.steps.models import update_models
from pipeline.steps.observations import update_observations
from pipeline.steps.projections import update_projections
from pipeline.steps.readings import GRACE_DAYS, describe_readings
from pipeline.steps.warehouse import update_warehouse
from pipeline.validation import flows as check_flows
from pipeline.validation import observations as check


@dataclass(frozen=True)
class Step:
    name: str
    run: Callable[[Batch], None]
    after: tuple[str, ...]
    description: str
    checks: dict[str, str] = field(default_factory=dict)
    #: Whether it works from the source. The others work from what is stored.
    reads: bool = False
    needs_inflow: bool = False
    #: Whether its outcome stands for as long as the series' rows and settings do.
    repeatable: bool = True
    #: Its rough share of a first run, for the progress bar.
    weight: int = 1

    def applies_to(self, series: SeriesSettings) -> bool:
        return series.has_inflow or not self.needs_inflow


_COMPLETE = {
    "newest_complete": "Every method gave a result from the newest origin.",
    "backtest_complete": "Every method gave a result from every earlier origin.",
}
STEPS = {
    step.name: step
    for step in (
        Step(
            "readings",
            describe_readings,
            (),
            "One value per month as its source gives it: a file, Sabesp's API, or both.",
            {"fresh": f"Last month is in by day {GRACE_DAYS + 1} of this one."},
            reads=True,
            repeatable=False,
        ),
        Step(
            "observations",
            update_observations,
            ("readings",),
            "The checked series, also scaled to (0, 1). Readings that fail change nothing.",
            {
                "valid": f"Great Expectations: {'; '.join(check.EXPECTATIONS.values())}.",
                "plausible": "No reading is out of its neighbours' reach.",
                "nothing_withdrawn": "The source has every month that was ever stored.",
            },
            reads=True,
            weight=5,
        ),
        Step(
            "flows",
            update_flows,
            ("readings",),
            "Month-end volume and inflow. Flows that fail their check stop only the projection.",
            {"valid": f"Great Expectations: {'; '.join(check_flows.EXPECTATIONS.values())}."},
            reads=True,
            needs_inflow=True,
        ),
        Step(
            "models",
            update_models,
            ("observations",),
            "The βARMA model refitted at each origin, with its coefficients and tests.",
            {
                "converged": "Every fit reached a maximum.",
                "uncorrelated_residuals": "The newest fit passes the Ljung-Box test at 5%.",
            },
            weight=15,
        ),
        Step(
            "forecasts",
            update_forecasts,
            ("models",),
            "Intervals and threshold risks, from the data up to each origin alone.",
            _COMPLETE,
            weight=45,
        ),
        Step(
            "projections",
            update_projections,
            ("flows", "observations"),
            "Month-end volume from a water balance, with the chance of each band, by scenario.",
            _COMPLETE,
            needs_inflow=True,
            weight=25,
        ),
        Step(
            "scores",
            update_scores,
            ("forecasts", "projections"),
            "Figures of merit by method, level and horizon, and Brier scores of the risks.",
            {"coverage_holds": "Recent coverage has not drifted from its level."},
            weight=4,
        ),
        Step(
            "warehouse",
            update_warehouse,
            ("scores",),
            "The series' rows in forecasts.duckdb, published all at once.",
            repeatable=False,
        ),
        Step(
            "report",
            update_reports,
            ("scores",),
            "An HTML page for the newest origin: the decision, scenarios, track record and model.",
            repeatable=False,
            weight=15,
        ),
    )
}
