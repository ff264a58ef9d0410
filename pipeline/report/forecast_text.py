"""The report's sentences about where a series stands and what is forecast."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.methods.risks import Threshold, threshold_in
from pipeline.report.bands import Bands
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.report.newest import NewestForecast
from pipeline.report.situation import Situation
from pipeline.settings import SeriesSettings
from pipeline.settings.scenario import BASE
from pipeline.validation.freshness import freshness


def headline(value: float, state: Situation, i18n: I18n) -> str:
    share, amount = state.fullness(value), state.amount(value, state.month, i18n)
    if i18n.is_share or not state.is_reservoir or share < 0:
        return amount
    return i18n.t("{share} full ({amount})", share=i18n.share(share), amount=amount)


def data_end(state: Situation, i18n: I18n) -> str:
    """Name the day or the month with which the data ends."""
    return i18n.day(state.day) if state.day else i18n.month(state.origin)


def out_of_date(newest: NewestForecast, i18n: I18n) -> str:
    warning = i18n.t(
        "Out of date: the data ends with {month}, and newer data is due. Do not decide by this "
        "page.",
        month=data_end(newest.state, i18n),
    )
    return f"{warning} {how_to_update(newest.settings, i18n)}"


def how_to_update(series: SeriesSettings, i18n: I18n) -> str:
    if series.is_fetched:
        return i18n.t("To fetch new data, run: betaarma run --live")
    return i18n.t("Add the new months to its source, and run: betaarma run")


def in_band(band: str, month: pd.Period, bands: Bands, i18n: I18n) -> str:
    if not bands.is_named(band):
        return i18n.t("above all thresholds")
    ends = band_range(band, bands, i18n, month)
    return i18n.t("in the {band} band ({ends})", band=i18n.word(band), ends=ends)


def or_beyond(band: str, bands: Bands, i18n: I18n) -> str:
    if band in bands.above:
        return i18n.t("{band} or higher", band=i18n.word(band))
    return i18n.t("{band} or lower", band=i18n.word(band))


def band_range(band: str, bands: Bands, i18n: I18n, month: pd.Period | None = None) -> str:
    """Give both ends of a band. With no month, a threshold that varies is given as its range."""

    def amount(threshold: Threshold) -> str:
        values = threshold_in(threshold, pd.PeriodIndex([month])) if month else np.ravel(threshold)
        extremes = dict.fromkeys([values.min(), values.max()])
        return "–".join(i18n.exact(edge) for edge in extremes)

    match bands.ends(band):
        case None, upper if upper is not None:
            return i18n.t("under {amount}", amount=amount(upper))
        case lower, None if lower is not None:
            return i18n.t("over {amount}", amount=amount(lower))
        case lower, upper if lower is not None and upper is not None:
            return i18n.t("{low} to {high}", low=amount(lower), high=amount(upper))
    return ""


def earlier(data: ReportData) -> str:
    newest = data.newest
    i18n, before = (
        data.i18n,
        data.history.reindex([newest.origin - 1, newest.origin - 12]),
    )
    month, year = (i18n.t("not measured") if np.isnan(x) else i18n.amount(x) for x in before)
    if newest.state.day:
        return i18n.t(
            "For {last} it was {value}. It was {month} a month before that, and {year} a year "
            "before.",
            last=i18n.month(newest.origin),
            value=newest.state.amount(newest.month_value, newest.origin, i18n),
            month=month, year=year,
        )  # fmt: skip
    return i18n.t(
        "It was {month} a month before, and {year} a year before.", month=month, year=year
    )


def forecast_sentences(data: ReportData) -> list[str]:
    i18n, sentences = data.i18n, []
    for horizon in data.horizons(3, 6, 12):
        row = data.main.loc[horizon]
        sentence = i18n.t(
            "For {month}, expect about {point}. The chance is {level} that it will be between "
            "{lower} and {upper}.",
            month=i18n.month(row["target"]),
            level=i18n.percent(data.newest.level),
            **{key: i18n.amount(row[key]) for key in ("point", "lower", "upper")},
        )
        if len(data.risks):
            chances = data.band_chances.loc[horizon]
            band, chance = i18n.word(chances.idxmax()), i18n.chance(chances.max())
            sentence += " " + i18n.t(
                "The likeliest band is {band} ({chance}).", band=band, chance=chance
            )
        sentences.append(sentence)
    return sentences


def risk(data: ReportData) -> str:
    i18n, [horizon] = data.i18n, data.horizons(12)
    newest, month = data.newest, i18n.month(data.newest.origin + horizon)
    rows, parts = data.risks[data.risks["horizon"] == horizon].set_index("label"), []
    if newest.is_overtaken:
        parts.append(overtaken(newest, i18n))
    elif newest.state.depth:
        band = str(newest.state.band)
        chance = i18n.chance(1 - rows["probability"][band])
        parts.append(
            i18n.t(
                "It is in the {band} band now. The chance of a better one in {month} is {chance}.",
                band=i18n.word(band), month=month, chance=chance,
            )
        )  # fmt: skip
    chances = (
        f"{or_beyond(band, newest.bands, i18n)}, {i18n.chance(rows['probability_ever'][band])}"
        for band in newest.worse_bands
    )
    if listed := "; ".join(chances):
        parts.append(
            i18n.t(
                "The chance of reaching each band at least once by {month}: {chances}.",
                month=month, chances=listed,
            )
        )  # fmt: skip
    return " ".join(parts)


def overtaken(newest: NewestForecast, i18n: I18n) -> str:
    return i18n.t(
        "It has changed band since {month}, which the forecast does not know.",
        month=i18n.month(newest.origin),
    )


def this_month(data: ReportData) -> tuple[str, bool]:
    """Describe the newest day, and say whether it has left the range that was forecast for it.

    That range widens from last month's end to this month's interval. There is none if the
    forecast is of the month's mean.
    """
    newest = data.newest
    i18n, day, value = data.i18n, data.days.index[-1], data.days.iloc[-1]
    row = data.from_month_end.at_level(newest.origin, BASE, newest.level).iloc[0]
    shown = newest.state.amount(value, newest.state.month, i18n)
    said = i18n.t("On {day} it stood at {value}.", day=i18n.day(day.date()), value=shown)
    if newest.is_nowcast:
        use = i18n.t("The projection and the chances here are updated by these days.")
    else:
        use = i18n.t(
            "The forecast and its chances are from {month}, and do not use the days since.",
            month=i18n.month(newest.origin),
        )
    if not (newest.is_month_end or newest.settings.aggregate == "last"):
        return f"{said} {use}", newest.is_overtaken
    part = day.day / day.days_in_month
    middle = newest.state.month_value + part * (row["point"] - newest.state.month_value)
    lower, upper = (middle + part**0.5 * (row[key] - row["point"]) for key in ("lower", "upper"))
    limits = {
        "lower": i18n.amount(max(lower, newest.bounds[0])),
        "upper": i18n.amount(min(upper, newest.bounds[1])),
    }
    if value < lower:
        verdict = i18n.t(
            "That has left the expected range: it is below the {lower} to {upper} forecast for "
            "that day.",
            **limits,
        )
    elif value > upper:
        verdict = i18n.t(
            "That has left the expected range: it is above the {lower} to {upper} forecast for "
            "that day.",
            **limits,
        )
    else:
        verdict = i18n.t("That is within the {lower} to {upper} forecast for that day.", **limits)
    return f"{said} {verdict} {use}", not lower <= value <= upper


def age(data: ReportData, today: date) -> str:
    newest = data.newest
    i18n = data.i18n
    text = i18n.t(
        "The data ends with {month}, and this report was written on {today}.",
        month=data_end(newest.state, i18n), today=i18n.day(today),
    )  # fmt: skip
    if today < newest.origin.end_time.date():
        return text + " " + i18n.t("That month had not ended.")
    if freshness(newest.origin, today).passed:
        return text
    late = i18n.t("Newer data should have been published by now, so this report is out of date.")
    return f"{text} {late}"
