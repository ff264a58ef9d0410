"""What the report says, in plain words."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from pipeline.errors import DISK, Failure
from pipeline.methods.risks import Threshold, threshold_in
from pipeline.report.bands import Bands
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.report.issued import Issued
from pipeline.report.state import State
from pipeline.settings.scenario import BASE
from pipeline.validation.freshness import freshness
from pipeline.validation.health import Drift
from pipeline.validation.observations import EXPECTATIONS, YOUR_SUITE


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
    """Both of a band's ends. Without a month, a threshold that varies is given as its range."""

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
    """About the newest day, and whether it has left the interval.

    That widens from today's volume to the month's end. A monthly mean's interval has no days.
    """
    v, day, value, row = (
        data.i18n,
        data.days.index[-1],
        data.days.iloc[-1],
        data.at_main_level(data.origin, BASE, from_month_end=True).iloc[0],
    )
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
    if len(data.nowcast):
        verdict += " " + v.t("The projection and the chances here are updated by these days.")
    return f"{said} {verdict}", not lower <= value <= upper


def change(data: ReportData, issued: Issued) -> str:
    """How the forecast has moved from the one that was published a month before."""
    v, published = data.i18n, issued.of_method(data.method, data.level, data.origin)
    if published.empty or (published := published[published["origin"] == data.origin - 1]).empty:
        return v.t("No forecast was published the month before, so there is none to compare with.")
    before = published.set_index("target")
    parts = [_came_in(data, *before.loc[data.origin, ["lower", "upper"]])]
    if len(shared := data.main[data.main["target"].isin(before.index)].head(6)):
        target, point = shared.iloc[-1][["target", "point"]]
        parts += _moved(data, target, before.loc[target, "point"], point)
        parts += _chance_moved(data, target, issued.risks)
    return " ".join(parts)


def _came_in(data: ReportData, lower: float, upper: float) -> str:
    v = data.i18n
    values = {"month": v.month(data.origin), "lower": v.amount(lower), "upper": v.amount(upper)}
    if data.state.month_value < lower:
        return v.t("In {month} it came in below the range forecast ({lower} to {upper}).", **values)
    if data.state.month_value > upper:
        return v.t("In {month} it came in above the range forecast ({lower} to {upper}).", **values)
    return v.t("In {month} it came in inside the range forecast ({lower} to {upper}).", **values)


def _moved(data: ReportData, target: pd.Period, published: float, point: float) -> list[str]:
    """Last month's forecast, made again from today's data, parts the revisions from the news."""
    v, again = data.i18n, data.at_main_level(data.origin - 1, BASE).set_index("target")["point"]
    month, was, now = v.month(target), v.amount(published), v.amount(point)
    if was == now:
        parts = [v.t("The forecast for {month} stays at {now}.", month=month, now=now)]
    else:
        parts = [
            v.t("The forecast for {month} went from {was} to {now}.", month=month, was=was, now=now)
        ]
    if target in again.index and v.amount(again[target]) != was:
        revisions, news = (
            ("+" if step >= 0 else "−") + v.number(abs(step))
            for step in (again[target] - published, point - again[target])
        )
        parts.append(
            v.t(
                "Of that, revised data or settings account for {revisions}, and the new month for "
                "{news}.",
                revisions=revisions, news=news,
            )
        )  # fmt: skip
    return parts


def _chance_moved(data: ReportData, target: pd.Period, published: pd.DataFrame) -> list[str]:
    if published.empty or data.risks.empty:
        return []
    v, is_last_months = data.i18n, published["origin"] == data.origin - 1
    previous = published[
        is_last_months & (published["method"] == data.method) & (published["target"] == target)
    ]
    risks = data.risks.merge(previous, on=["target", "label"], suffixes=("", "_was"))
    if risks.empty:
        return []
    moved = risks.loc[(risks["probability"] - risks["probability_was"]).abs().idxmax()]
    was, now = v.chance(moved["probability_was"]), v.chance(moved["probability"])
    band = or_beyond(moved["label"], data.bands, v)
    return (
        [v.t("Its chance of {band} went from {was} to {now}.", band=band, was=was, now=now)]
        if was != now
        else []
    )


def as_issued(data: ReportData, issued: Issued) -> str:
    """The record of what was published, apart from the backtest."""
    v, rows = data.i18n, data.with_outcomes(issued)
    if rows.empty:
        return v.t("No published forecast has met its outcome yet.")
    return v.t(
        "Of the {count} intervals that were published from {first} on and have met their outcome, "
        "{held} held. Their mean error was {error}.",
        count=v.plain(len(rows)),
        first=v.month(rows["origin"].min()),
        held=v.share(rows["actual"].between(rows["lower"], rows["upper"]).mean()),
        error=v.small((rows["actual"] - rows["point"]).abs().mean()),
    )


def age(data: ReportData, today: date) -> str:
    v = data.i18n
    text = v.t(
        "The data ends with {month}, and this report was written on {today}.",
        month=v.month(data.origin), today=v.day(today),
    )  # fmt: skip
    if today < data.origin.end_time.date():
        return text + " " + v.t("That month had not ended.")
    is_late = not freshness(data.origin, today).passed
    return (
        text
        + " "
        + v.t("Newer data should have been published by now, so this report is out of date.")
        if is_late
        else text
    )


def drift(found: Drift | None, v: I18n) -> str:
    if found is None:
        return v.t("There are too few past forecasts to tell whether recent ones have done worse.")
    level = v.percent(found.level)
    if not found.passed:
        verdict = v.t(
            "That is too far from the {level} that they aim for, so use them with care.",
            level=level,
        )
    elif found.is_close:
        verdict = v.t("That is close enough to the {level} that they aim for.", level=level)
    else:
        verdict = v.t(
            "That is far from the {level} that they aim for, but there are too few months to say "
            "whether it will last.",
            level=level,
        )
    said = v.t(
        "Over the last {months} months, the outcome was inside the interval {next} of the time one "
        "month ahead, and {overall} counting all months ahead.",
        months=found.months, next=v.share(found.next_month), overall=v.share(found.overall),
    )  # fmt: skip
    return f"{said} {verdict}"


def untested(data: ReportData, outcomes: pd.DataFrame) -> list[str]:
    """What the track record cannot speak for."""
    v, past, found = data.i18n, data.history, []
    first = outcomes["target"].min() if len(outcomes) else data.origin + 1
    watches_high = bool(data.bands.above) or not (data.is_reservoir or data.bands.below)
    watches_low = bool(data.bands.below) or data.is_reservoir or not data.bands.above
    for watched, extreme, sentence in (
        (
            watches_low,
            past.min(),
            v.t(
                "The lowest value on record, {value} in {month}, came before the tested years.",
                value=v.amount(past.min()),
                month=v.month(past.idxmin()),
            ),
        ),
        (
            watches_high,
            past.max(),
            v.t(
                "The highest value on record, {value} in {month}, came before the tested years.",
                value=v.amount(past.max()),
                month=v.month(past.idxmax()),
            ),
        ),
    ):
        if watched and len(outcomes) and extreme not in past[first:].to_numpy():
            found.append(sentence)
    if found:
        found = [
            " ".join(
                [
                    *found,
                    v.t(
                        "The forecasts have not been tested in such a period, and may miss more "
                        "often in one."
                    ),
                ]
            )
        ]
    if outside := beyond_record(data):
        found.append(outside)
    return found


def beyond_record(data: ReportData) -> str:
    v, before = data.i18n, data.history.iloc[:-1]
    if before.min() <= data.state.month_value <= before.max():
        return ""
    return v.t(
        "The newest value is outside the whole earlier record ({lower} to {upper}), so the past "
        "says "
        "less than usual about what comes next.",
        lower=v.amount(before.min()), upper=v.amount(before.max()),
    )  # fmt: skip


def cause(errors: Mapping[str, Failure], v: I18n) -> str:
    """Why a series failed, in the reader's language. The full message is in English."""
    step, failure = next(iter(errors.items()))
    if failure.failed_checks:
        checks = "; ".join(
            v.word(EXPECTATIONS.get(name, YOUR_SUITE)) for name in failure.failed_checks
        )
        return v.t("Its data did not pass these checks: {checks}.", checks=checks)
    if failure.shared_cause:
        is_disk = failure.shared_cause == DISK
        return v.t("The disk is full.") if is_disk else v.t("Its source did not answer.")
    return {
        "readings": v.t("Its data could not be read."),
        "observations": v.t("Its data could not be stored."),
        "flows": v.t("Its inflow cannot be used."),
        "warehouse": v.t("Its results could not be published, so those shown are outdated."),
        "dagster": v.t("A check or another step in Dagster stopped it."),
        "report": v.t("Its report could not be written."),
    }.get(step, v.t("Its forecast could not be computed."))


def assumed(kind: str, message: str, v: I18n) -> str:
    """The reader's own message is in English, and names the option that settles it."""
    said = {
        "unit": v.t("The data does not state its unit, so one was assumed."),
        "inflow unit": v.t("A unit was assumed in turning the inflow into volume."),
        "change of unit": v.t("The data may change its unit part of the way through."),
        "flags": v.t("The data has quality flags, which were ignored."),
        "time zone": v.t("The data's time stamps may belong to another time zone."),
        "rows": v.t("The data may mix the rows of several series."),
        "repeats": v.t("The newest months repeat one value, which may not have been measured."),
        "column": v.t("The data does not say which column is the series, so one was assumed."),
        "century": v.t("The data's years have two digits, so their century was assumed."),
        "period": v.t("The period that some readings stand for was assumed."),
        "encoding": v.t("The text's encoding was assumed, so names may be misspelt."),
        "overlap": v.t("The files disagree on some dates, and the newest file was used."),
    }[kind]
    options = ", ".join(dict.fromkeys(re.findall(r"--[a-z-]+", message)))
    detail = message
    if v.language != "en":
        detail = v.t("To settle it, see: {options}.", options=options) if options else ""
    return v.t("Warning: {text}", text=f"{said} {detail}".strip())


def flagged(flags: pd.DataFrame, v: I18n) -> dict[str, str]:
    """A sentence for each kind of flag that there is."""
    listed = {}
    for flag, rows in flags.groupby("flag"):
        shown = rows.tail(24).itertuples()
        items = (
            f"{_dates(r.dates, v)} ({v.plain(r.reading)})"
            if flag == "doubtful"
            else v.short_month(r.month)
            for r in shown
        )
        listed[flag] = ("… " if len(rows) > 24 else "") + ", ".join(items)
    sentences = {
        "full": v.t(
            "It was at its upper limit in {months}. The model treats that as just under the "
            "upper limit.",
            months=listed.get("full"),
        ),
        "empty": v.t(
            "It was at its lower limit in {months}. The model treats that as just over the lower "
            "limit.",
            months=listed.get("empty"),
        ),
        "doubtful": v.t(
            "These readings differ sharply from those around them, and were kept because they "
            "hardly change a month's value: {readings}.",
            readings=listed.get("doubtful"),
        ),
    }
    return {flag: text for flag, text in sentences.items() if flag in listed}


def _dates(when: str, v: I18n) -> str:
    days = (
        v.day(date.fromisoformat(t)) if len(t) > 7 else v.month(pd.Period(t))
        for t in when.split(" to ")
    )
    return " – ".join(days)
