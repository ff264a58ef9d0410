"""Assembles a series' report."""

import warnings

import pandas as pd

from betaarma_core import BetaARMA, BetaARMAWarning
from betaarma_core.model.summary import TEST_TITLES
from pipeline.errors import explain
from pipeline.methods import METHODS
from pipeline.report import outlook_plots, plots, sentences
from pipeline.report.dossier import Dossier
from pipeline.report.html import render
from pipeline.stages import health, score
from pipeline.stages.check import EXPECTATIONS

_WORST_MISSES = 5
_MOST_SCENARIO_PLOTS = 11


def draw_page(dossier: Dossier) -> tuple[str, dict[str, bytes] | str]:
    """The series' name, and its files with the page last, or why they could not be made."""
    try:
        images = _images(dossier)
        files = {f"{name}.png": image for name, image in images.items()}
        return dossier.brief.series.name, files | {"report.html": _page(dossier, images).encode()}
    except Exception as error:
        return dossier.brief.series.name, explain(error)


def _images(dossier: Dossier) -> dict[str, bytes]:
    brief, voice = dossier.brief, dossier.brief.voice
    images = {"forecast": outlook_plots.fan_chart(brief)}
    if names := brief.scenarios[:_MOST_SCENARIO_PLOTS]:
        tables = {voice.word(name): brief.at_main_level(brief.origin, name) for name in names}
        images["scenarios"] = outlook_plots.scenario_chart(
            brief.history, brief.main, tables, brief.bands, brief.bounds, brief.level, voice
        )
    if len(dossier.lead_outcomes):
        images["past_forecasts"] = plots.past_forecasts(brief, dossier.lead_outcomes)
    if dossier.model:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BetaARMAWarning)  # the page shows the stored ones
            fit = BetaARMA(**dossier.model).fit(brief.observations["fraction"].to_numpy())
        images["diagnostics"] = plots.diagnostics(fit, brief.observations.index, voice)
    return images


def _page(dossier: Dossier, images: dict[str, bytes]) -> str:
    brief, lead = dossier.brief, dossier.lead_outcomes
    own = score.interval_scores(lead, brief.voice.span).to_dict("records")
    shown = brief.horizons(1, 3, 6, 12)
    brier = dossier.risk_scores.to_dict("records")
    brier = {r["label"]: r for r in brier if pd.isna(r["horizon"]) and r["event"] == "below"}
    forecasts = dossier.forecasts.set_index(["method", "horizon"])
    return render(
        "report.html",
        images,
        brief.voice,
        dossier=dossier,
        brief=brief,
        series=brief.series,
        say=sentences,
        methods=METHODS,
        overall=own[:1],
        by_horizon=[row for row in own if row["horizon"] in shown],
        drift=health.recent_coverage(lead),
        misses=_worst_misses(lead),
        risk_scores=[brier[label] for label in brief.bands.thresholds if label in brier],
        record=_record(dossier),
        forecasts=forecasts[["point", "lower", "upper"]].to_dict("index"),
        flagged=sentences.flagged(dossier.flags, brief.voice),
        significance=health.SIGNIFICANCE,
        test_titles=TEST_TITLES,
        expectations=EXPECTATIONS.values(),
        filled=brief.observations.index[brief.observations["filled"]].tolist(),
        **dossier.at_origin,
    )


def _record(dossier: Dossier) -> list[dict[str, object]]:
    """Each method over all horizons, best first."""
    outcomes, (low, high) = dossier.outcomes, dossier.brief.bounds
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
