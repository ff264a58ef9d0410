"""How a chance is worded, and what is said of how far it has been tested."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from pipeline.methods.scenarios import FlowColumns
from pipeline.report.i18n import I18n
from pipeline.report.newest import NewestForecast
from pipeline.settings import Scenario

_ARRIVAL_CHANCES = (0.1, 0.5)


class Ensemble(NamedTuple):
    """The traces behind a scenario's chances, which can tell no finer than one trace."""

    size: int
    are_years: bool
    is_weighted: bool

    @classmethod
    def of(cls, scenario: Scenario | None, rows: FlowColumns) -> "Ensemble | None":
        """Return None unless the scenario, whose flows are `rows`, has several traces."""
        size = rows["traces"][0]
        if scenario is None or not size > 1:
            return None
        return cls(int(size), scenario.inflow_history, scenario.terciles is not None)

    def count(self, probability: float) -> int:
        return math.floor(round(probability * self.size, 9) + 0.5)

    def chance(self, probability: float, i18n: I18n) -> str:
        count, finest = self.count(probability), max(1 / self.size, 0.01)
        if count == 0:
            share = f"<{finest:.0%}"
        elif count == self.size:
            share = f">{1 - finest:.0%}"
        else:
            share = i18n.chance(count / self.size)
        return f"{share} ({self.counted(count, i18n)})"

    def counted(self, count: int, i18n: I18n) -> str:
        if self.are_years:
            text = i18n.t("{count} of {size} years", count=count, size=self.size)
        else:
            text = i18n.t("{count} of {size} traces", count=count, size=self.size)
        return i18n.t("{count}, as weighted", count=text) if self.is_weighted else text


def chance(probability: float, ensemble: Ensemble | None, i18n: I18n) -> str:
    return ensemble.chance(probability, i18n) if ensemble else i18n.chance(probability)


def asked_chance(probability: float, ensemble: Ensemble | None, i18n: I18n) -> str:
    """Word the chance with which the user wants a target to hold."""
    if ensemble is None:
        return i18n.percent(probability)
    if (nearest_end := min(probability, 1 - probability)) * ensemble.size < 1 - 1e-9:
        return ensemble.chance(0 if nearest_end == probability else 1, i18n)
    return f"{i18n.percent(probability)} ({ensemble.counted(ensemble.count(probability), i18n)})"


def arrivals(newest: NewestForecast, i18n: I18n, ensemble: Ensemble | None = None) -> str:
    """Say by when each worse band has a small chance of being reached, and an even one."""
    steps = {least: i18n.percent(least) for least in _ARRIVAL_CHANCES}
    if ensemble:
        counts = [math.ceil(least * ensemble.size) for least in _ARRIVAL_CHANCES]
        steps = {
            (count - 0.5) / ensemble.size: ensemble.chance(count / ensemble.size, i18n)
            for count in counts
        }
    parts = []
    for band in newest.worse_bands:
        reached = [
            i18n.t("{chance} by {month}", chance=text, month=i18n.short_month(month))
            for least, text in steps.items()
            if (month := newest.arrival(band, least))
        ]
        never = i18n.t("under {chance} throughout", chance=next(iter(steps.values())))
        when = i18n.t(" and ").join(reached) or never
        parts.append(f"{i18n.word(band)}, {when}")
    if not parts:
        return ""
    return i18n.t("The chance of having reached each band: {bands}.", bands="; ".join(parts))


def band_frequencies(risk_scores: pd.DataFrame) -> dict[str, float]:
    """Return the share of tested months that ended in each band or beyond it."""
    is_overall = risk_scores["horizon"].isna() & risk_scores["event"].isin(["below", "above"])
    return risk_scores[is_overall].groupby("label")["frequency"].max().to_dict()


def how_tested(newest: NewestForecast, frequencies: Mapping[str, float], i18n: I18n) -> str:
    """Say how far the base case's chances have been scored on this series."""
    parts = []
    if newest.risks and newest.method not in ("auto", "projection"):
        parts.append(i18n.t("The bands' chances are by the method auto."))
    if newest.risks and not frequencies:
        parts.append(i18n.t("The bands' chances are unscored, since no outcome has come yet."))
    elif newest.risks:
        parts.append(i18n.t("The report scores the bands' chances against what happened."))
    if never := [band for band in newest.worse_bands if frequencies.get(band) == 0]:
        parts.append(
            i18n.t(
                "No tested month reached {bands}, so the chance of that is untested.",
                bands=i18n.t(" or ").join(map(i18n.word, never)),
            )
        )
    if newest.is_nowcast:
        parts.append(unscored_days(i18n))
    return " ".join(parts)


def unscored_days(i18n: I18n) -> str:
    return i18n.t(
        "Scores are of forecasts from a month's end. The update by this month's days is unscored."
    )


def unscored_scenarios(i18n: I18n) -> str:
    return i18n.t(
        "A scenario's intervals and chances take its assumptions as true, and are unscored on this "
        "series."
    )
