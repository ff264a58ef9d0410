"""The report's sentences about where a series stands and what is forecast."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.methods.risks import Threshold, threshold_in
from pipeline.report.bands import Bands
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.report.state import State
from pipeline.settings.scenario import BASE
from pipeline.validation.freshness import freshness


def headline(value: float, state: State, v: I18n) -> str:
    share = state.fullness(value)
    if v.is_share or not state.is_reservoir or share < 0:
        return v.amount(value)
    return v.t("{share} full ({amount})", share=v.share(share), amount=v.amount(value))


def in_band(band: str, month: pd.Period, bands: Bands, v: I18n) -> str:
    if not bands.is_named(band):
        return v.t("above all thresholds")
    ends = band_range(band, bands, v, month)
    return v.t("in the {band} band ({ends})", band=v.word(band), ends=ends)


def or_beyond(band: str, bands: Bands, v: I18n) -> str:
    if band in bands.above:
        return v.t("{band} or higher", band=v.word(band))
    return v.t("{band} or lower", band=v.word(band))


def band_range(band: str, bands: Bands, v: I18n, month: pd.Period | None = None) -> str:
    """Give both ends of a band. With no month, a threshold that varies is given as its range."""

    def amount(threshold: Threshold) -> str:
        values = threshold_in(threshold, pd.PeriodIndex([month])) if month else np.ravel(threshold)
        extremes = dict.fromkeys([values.min(), values.max()])
        return "–".join(v.exact(float(f"{edge:.4g}")) for edge in extremes)

    match bands.ends(band):
        case None, upper if upper is not None:
            return v.t("under {amount}", amount=amount(upper))
        case lower, None if lower is not None:
            return v.t("over {amount}", amount=amount(lower))
        case lower, upper if lower is not None and upper is not None:
            return v.t("{low} to {high}", low=amount(lower), high=amount(upper))
    return ""


def earlier(data: ReportData) -> str:
    v, before = data.i18n, data.history.reindex([data.origin - 1, data.origin - 12])
    month, year = map(v.amount, before)
    if data.state.day:
        return v.t(
            "{last} ended at {value}. It was {month} a month before that, and {year} a year "
            "before.",
            last=v.month(data.origin).capitalize(), value=v.amount(data.state.month_value),
            month=month, year=year,
        )  # fmt: skip
    return v.t("It was {month} a month before, and {year} a year before.", month=month, year=year)


def forecast_sentences(data: ReportData) -> list[str]:
    v, sentences = data.i18n, []
    for horizon in data.horizons(3, 6, 12):
        row = data.main.loc[horizon]
        sentence = v.t(
            "For {month}, expect about {point}. The chance is {level} that it will be between "
            "{lower} and {upper}.",
            month=v.month(row["target"]),
            level=v.percent(data.level),
            **{key: v.amount(row[key]) for key in ("point", "lower", "upper")},
        )
        if len(data.risks):
            chances = data.band_chances.loc[horizon]
            band, chance = v.word(chances.idxmax()), v.chance(chances.max())
            sentence += " " + v.t(
                "The likeliest band is {band} ({chance}).", band=band, chance=chance
            )
        sentences.append(sentence)
    return sentences


def risk(data: ReportData) -> str:
    v, [horizon] = data.i18n, data.horizons(12)
    rows = data.risks[data.risks["horizon"] == horizon]
    chances = (
        f"{or_beyond(row.label, data.bands, v)}, {v.chance(row.probability_ever)}"
        for row in rows.itertuples()
    )
    return v.t(
        "The chance of reaching each band at least once by {month}: {chances}.",
        month=v.month(data.origin + horizon),
        chances="; ".join(chances),
    )


def this_month(data: ReportData) -> tuple[str, bool]:
    """Describe the newest day, and say whether it has left the range that was forecast for it.

    That range widens from last month's end to this month's interval. There is none if the
    forecast is of the month's mean.
    """
    v, day, value = data.i18n, data.days.index[-1], data.days.iloc[-1]
    row = data.from_month_end.at_level(data.origin, BASE, data.level).iloc[0]
    said = v.t("On {day} it stood at {value}.", day=v.day(day.date()), value=v.amount(value))
    if not (data.is_month_end or data.series.aggregate == "last"):
        return said, False
    part = day.day / day.days_in_month
    middle = data.state.month_value + part * (row["point"] - data.state.month_value)
    lower, upper = (middle + part**0.5 * (row[key] - row["point"]) for key in ("lower", "upper"))
    limits = {
        "lower": v.amount(max(lower, data.bounds[0])),
        "upper": v.amount(min(upper, data.bounds[1])),
    }
    if value < lower:
        verdict = v.t(
            "That has left the expected range: it is below the {lower} to {upper} forecast for "
            "that day.",
            **limits,
        )
    elif value > upper:
        verdict = v.t(
            "That has left the expected range: it is above the {lower} to {upper} forecast for "
            "that day.",
            **limits,
        )
    else:
        verdict = v.t("That is within the {lower} to {upper} forecast for that day.", **limits)
    if len(data.start_days):
        verdict += " " + v.t("The projection and the chances here are updated by these days.")
    return f"{said} {verdict}", not lower <= value <= upper


def age(data: ReportData, today: date) -> str:
    v = data.i18n
    text = v.t(
        "The data ends with {month}, and this report was written on {today}.",
        month=v.month(data.origin), today=v.day(today),
    )  # fmt: skip
    if today < data.origin.end_time.date():
        return text + " " + v.t("That month had not ended.")
    if freshness(data.origin, today).passed:
        return text
    late = v.t("Newer data should have been published by now, so this report is out of date.")
    return f"{text} {late}"
