"""Assembles a series' report."""

import warnings
from datetime import date
from pathlib import Path

import pandas as pd

from betaarma_core import BetaARMAWarning
from betaarma_core.model.summary import TEST_TITLES
from pipeline.report import plots, sentences
from pipeline.report.briefing import Briefing, chance, month_name, percent
from pipeline.report.html import write_html
from pipeline.settings import BASELINES, METHODS, SeriesSettings
from pipeline.stages import health, score
from pipeline.stages.check import EXPECTATIONS
from pipeline.stages.model import fit_model, stored_models
from pipeline.store.working import SeriesStore

_WORST_MISSES = 5


def write_page(
    page: Path,
    store: SeriesStore,
    series: SeriesSettings,
    origin: pd.Period,
    today: date,
    fingerprint: str,
) -> None:
    brief = Briefing.gather(store, series, origin)
    outcomes = score.outcomes(store, origin)
    outcomes = outcomes[outcomes["level"] == brief.level]
    own = outcomes[outcomes["method"] == brief.method]
    images, record = {"forecast": plots.fan_chart(brief)}, []
    if len(own):
        scores = score.interval_scores(store, outcomes)
        images["track_record"] = plots.track_record(brief, scores)
        images["past_forecasts"] = plots.past_forecasts(brief, own)
        record = _record(brief, scores, outcomes)
    if model := stored_models(store).get(origin):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BetaARMAWarning)  # the page shows the stored ones
            fit = fit_model(brief.observations["fraction"].to_numpy(), model)
        images["diagnostics"] = plots.diagnostics(fit, brief.observations.index)
    risk_scores = score.risk_scores(store, origin).to_dict("records")

    def at_origin(table: str) -> list[dict[str, object]]:
        return store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")

    write_html(
        page,
        "report.html",
        images,
        fingerprint=fingerprint,
        brief=brief,
        series=series,
        today=today,
        say=sentences,
        month_name=month_name,
        chance=chance,
        percent=percent,
        baselines=BASELINES,
        record=record,
        first_origin=own["origin"].min(),
        misses=_worst_misses(own),
        risk_scores=[r for r in risk_scores if pd.isna(r["horizon"]) and r["event"] == "below"],
        drift=health.coverage_drift(store, brief.method, origin),
        autocorrelation=health.autocorrelation(store, origin),
        members=at_origin("auto_members"),
        models=at_origin("models"),
        coefficients=at_origin("coefficients"),
        tests=at_origin("diagnostics"),
        test_titles=TEST_TITLES,
        attempts=at_origin("attempts"),
        expectations=EXPECTATIONS.values(),
        filled=brief.observations.index[brief.observations["filled"]].tolist(),
    )


def _record(
    brief: Briefing, scores: pd.DataFrame, outcomes: pd.DataFrame
) -> list[dict[str, object]]:
    low, high = brief.bounds
    outside = ((outcomes["lower"] < low) | (outcomes["upper"] > high)).groupby(outcomes["method"])
    pooled = scores[scores["horizon"].isna()].set_index("method").assign(outside=outside.mean())
    return pooled.loc[[m for m in METHODS if m in pooled.index]].reset_index().to_dict("records")


def _worst_misses(outcomes: pd.DataFrame) -> list[dict[str, object]]:
    """One per target month, or a single surprise would fill the list."""
    missed = outcomes[~outcomes["covered"]]
    distance = (missed["actual"] - missed["actual"].clip(missed["lower"], missed["upper"])).abs()
    worst = missed.assign(distance=distance).sort_values("distance", ascending=False)
    return worst.drop_duplicates("target").head(_WORST_MISSES).to_dict("records")
