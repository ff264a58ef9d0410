"""Assembles a series' report."""

import warnings

import pandas as pd

from betaarma_core import BetaARMA, BetaARMAWarning
from betaarma_core.model.summary import TEST_TITLES
from pipeline.backtest import scoring as score
from pipeline.errors import explain
from pipeline.methods import METHODS
from pipeline.report import forecast_plots, plots, text
from pipeline.report.dossier import Dossier
from pipeline.report.html import render
from pipeline.validation import health
from pipeline.validation.observations import EXPECTATIONS

_WORST_MISSES = 5
_MOST_SCENARIO_PLOTS = 11


def draw_page(dossier: Dossier) -> tuple[str, dict[str, bytes] | str]:
    """The series' name, and its files with the page last, or why they could not be made."""
    try:
        images = _images(dossier)
        files = {f"{name}.png": image for name, image in images.items()}
        return dossier.data.series.name, files | {"report.html": _page(dossier, images).encode()}
    except Exception as error:
        return dossier.data.series.name, explain(error)


def _images(dossier: Dossier) -> dict[str, bytes]:
    data, i18n = dossier.data, dossier.data.i18n
    images = {"forecast": forecast_plots.fan_chart(data)}
    if names := data.scenarios[:_MOST_SCENARIO_PLOTS]:
        tables = {i18n.word(name): data.at_main_level(data.origin, name) for name in names}
        images["scenarios"] = forecast_plots.scenario_chart(
            data.history, data.main, tables, data.bands, data.bounds, data.level, i18n
        )
    if len(dossier.lead_outcomes):
        images["past_forecasts"] = plots.past_forecasts(data, dossier.lead_outcomes)
    if dossier.model:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BetaARMAWarning)  # the page shows the stored ones
            fit = BetaARMA(**dossier.model).fit(data.observations["fraction"].to_numpy())
        images["diagnostics"] = plots.diagnostics(fit, data.observations.index, i18n)
    return images


def _page(dossier: Dossier, images: dict[str, bytes]) -> str:
    data, lead = dossier.data, dossier.lead_outcomes
    own = score.interval_scores(lead, data.i18n.span).to_dict("records")
    shown = data.horizons(1, 3, 6, 12)
    brier = dossier.risk_scores.to_dict("records")
    brier = {r["label"]: r for r in brier if pd.isna(r["horizon"]) and r["event"] == "below"}
    forecasts = dossier.forecasts.set_index(["method", "horizon"])
    return render(
        "report.html",
        images,
        data.i18n,
        dossier=dossier,
        data=data,
        series=data.series,
        say=text,
        methods=METHODS,
        overall=own[:1],
        by_horizon=[row for row in own if row["horizon"] in shown],
        drift=health.recent_coverage(lead),
        misses=_worst_misses(lead),
        risk_scores=[brier[label] for label in data.bands.thresholds if label in brier],
        record=_record(dossier),
        forecasts=forecasts[["point", "lower", "upper"]].to_dict("index"),
        flagged=text.flagged(dossier.flags, data.i18n),
        significance=health.SIGNIFICANCE,
        test_titles=TEST_TITLES,
        expectations=EXPECTATIONS.values(),
        filled=data.observations.index[data.observations["filled"]].tolist(),
        **dossier.at_origin,
    )


def _record(dossier: Dossier) -> list[dict[str, object]]:
    """Each method over all horizons, best first."""
    outcomes, (low, high) = dossier.outcomes, dossier.data.bounds
    if outcomes.empty:
        return []
    scores = score.interval_scores(outcomes, high - low)
    outside = ((outcomes["lower"] < low) | (outcomes["upper"] > high)).groupby(outcomes["method"])
    pooled = scores[scores["horizon"].isna()].set_index("method").assign(outside=outside.mean())
    pooled = pooled[pooled.index.isin(list(METHODS))].sort_values("interval_score")
    return pooled.reset_index().to_dict("records")


def _worst_misses(outcomes: pd.DataFrame) -> list[dict[str, object]]:
    """One per target month, or a single surprise would fill the list."""
    missed = outcomes[~outcomes["covered"]]
    distance = (missed["actual"] - missed["actual"].clip(missed["lower"], missed["upper"])).abs()
    worst = missed.assign(distance=distance).sort_values("distance", ascending=False)
    return worst.drop_duplicates("target").head(_WORST_MISSES).to_dict("records")
