"""The paper's application, on any series: describe, select, hold out, forecast and score."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from betaarma_core import (
    BetaARMA,
    BetaARMAFit,
    BetaARMAWarning,
    auto,
    figures_of_merit,
    gaussian_arma,
    select_order,
)
from betaarma_core.foundation.arrays import Floats
from betaarma_core.model.diagnostics import PAPERS_LAGS
from pipeline.errors import PipelineError
from pipeline.methods.model_based import MODEL_METHODS
from pipeline.report import figures
from pipeline.report.charts import residual_charts
from pipeline.report.drawing import as_png
from pipeline.report.html import write_html
from pipeline.research import plots
from pipeline.sources.monthly import on_calendar

LEVEL = 0.9
_BCA_REPLICATES = (500, 1000, 2000, 5000)
_FEWEST_TO_FIT = 24
_QUICK_ORDERS = (4, 2)


@dataclass(frozen=True)
class CaseStudy:
    y: pd.Series
    fit: BetaARMAFit
    intervals: pd.DataFrame
    # The tables are keyed by their titles.
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    @property
    def summary(self) -> str:
        """The fit, with the residual tests on as many lags as the paper takes."""
        return self.fit.summary(lags=min(PAPERS_LAGS, len(self.fit.y) // 5))

    def write(self, page: Path, title: str) -> None:
        residuals = residual_charts(self.fit)
        images = {
            "series": plots.series_plot(self.y),
            "diagnostics": as_png(lambda: figures.of_charts(residuals)),
            "intervals": plots.holdout_plot(self.y, self.intervals, [*MODEL_METHODS, "auto"]),
        }
        write_html(page, "case_study.html", images, title=title, study=self)


def case_study(
    y: pd.Series,
    holdout: int,
    model: BetaARMA | None,
    criterion: str,
    max_order: int | None,
    seed: int,
) -> CaseStudy:
    """Run the study. With no `model`, the orders are chosen without the months held out."""
    y = on_calendar(y)
    past, future = y.iloc[:-holdout], y.iloc[-holdout:].to_numpy()
    if past.count() < _FEWEST_TO_FIT:
        raise PipelineError(f"Only {past.count()} months are left to fit. Lower --holdout.")
    tables = {"Descriptive statistics": _describe(y)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if model is None:
            largest = _QUICK_ORDERS if max_order is None else (max_order, max_order)
            selection = select_order(past, *largest, criterion)
            fit = selection.fit
            best = selection.table[["ar", "ma", "loglik", "aic", "bic"]].head(5)
            tables[f"Best orders up to {largest}, by {criterion.upper()}"] = best
        else:
            fit = model.fit(past)
        intervals = pd.concat(
            [
                fit.intervals(holdout, MODEL_METHODS, [LEVEL], seed=seed),
                auto(past, holdout, seed).intervals([LEVEL]),
                gaussian_arma(past, holdout, [LEVEL], fit.model.ar_lags, fit.model.ma_lags),
            ]
        )
        by_size = {b: fit.interval(holdout, "bca", LEVEL, b, seed) for b in _BCA_REPLICATES}
    by_method = intervals.groupby("method", sort=False)
    tables[f"Figures of merit of {LEVEL:.0%} intervals for the last {holdout} months"] = (
        pd.DataFrame([{"method": method, **_merit(future, rows)} for method, rows in by_method])
    )
    tables["bca by the number of replicates"] = pd.DataFrame(
        [{"B": size, **_merit(future, rows)} for size, rows in by_size.items()]
    )
    notes = [
        str(warning.message) for warning in caught if issubclass(warning.category, BetaARMAWarning)
    ]
    return CaseStudy(y, fit, intervals, tables, list(dict.fromkeys(notes)))


def _describe(y: pd.Series) -> pd.DataFrame:
    standard = (y - y.mean()) / y.std()
    figures = {
        "n": y.count(),
        **y.agg(["min", "median", "mean", "max", "var"]),
        "skewness": (standard**3).mean(),
        "excess kurtosis": (standard**4).mean() - 3,
    }
    return pd.DataFrame([figures])


def _merit(actual: Floats, rows: pd.DataFrame) -> dict[str, float]:
    is_seen = pd.notna(actual)
    actual, rows = actual[is_seen], rows[is_seen]
    mild, harsh = (
        figures_of_merit(actual, rows["lower"], rows["upper"], LEVEL, kappa=kappa)
        for kappa in (2, 10)
    )
    return {
        "PICP": mild["picp"],
        "PINAW": mild["pinaw"],
        "CWC κ=2": mild["cwc"],
        "CWC κ=10": harsh["cwc"],
        "Score": mild["winkler"],
        "AWD": mild["awd"],
    }
