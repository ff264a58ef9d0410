"""What the report says, in plain words."""

import re
from datetime import date

import pandas as pd

from pipeline.methods.projection import BASE
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.validation.freshness import freshness
from pipeline.validation.health import Drift


def earlier(data: ReportData) -> str:
    v, before = data.i18n, data.history.reindex([data.origin - 1, data.origin - 12])
    month, year = map(v.amount, before)
    return v.t("It was {month} a month before, and {year} a year before.", month=month, year=year)


def outlook(data: ReportData) -> list[str]:
    v, sentences = data.i18n, []
    for horizon in data.horizons(3, 6, 12):
        row = data.main.loc[horizon]
        sentence = v.t(
            "For {month}, expect about {point}, with a {level} chance of {lower} to {upper}.",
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
        f"{v.word(row.label)}, {v.chance(row.probability_ever_below)}" for row in rows.itertuples()
    )
    return v.t(
        "By {month}, the chance of at least one month in this band or lower is: {chances}.",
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
        data.at_main_level(data.origin, BASE).iloc[0],
    )
    said = v.t("On {day} it stood at {value}.", day=v.day(day.date()), value=v.amount(value))
    if not (data.is_month_end or data.series.aggregate == "last"):
        return said, False
    part = day.day / day.days_in_month
    middle = data.now + part * (row["point"] - data.now)
    lower, upper = (middle + part**0.5 * (row[key] - row["point"]) for key in ("lower", "upper"))
    limits = {
        "lower": v.amount(max(lower, data.bounds[0])),
        "upper": v.amount(min(upper, data.bounds[1])),
    }
    if value < lower:
        verdict = v.t(
            "That has left the interval: it is below the {lower} to {upper} expected by that day.",
            **limits,
        )
    elif value > upper:
        verdict = v.t(
            "That has left the interval: it is above the {lower} to {upper} expected by that day.",
            **limits,
        )
    else:
        verdict = v.t("That is within the {lower} to {upper} expected by that day.", **limits)
    if len(data.nowcast):
        verdict += " " + v.t("The projection and the chances here are updated by these days.")
    return f"{said} {verdict}", not lower <= value <= upper


def change(data: ReportData) -> str:
    v, before = data.i18n, data.at_main_level(data.origin - 1, BASE).set_index("target")
    if before.empty:
        return v.t("There is no forecast from the month before to compare with.")
    lower, upper = before.loc[data.origin, ["lower", "upper"]]
    values = {"month": v.month(data.origin), "lower": v.amount(lower), "upper": v.amount(upper)}
    if data.now < lower:
        text = v.t("In {month} it came in below the range forecast ({lower} to {upper}).", **values)
    elif data.now > upper:
        text = v.t("In {month} it came in above the range forecast ({lower} to {upper}).", **values)
    else:
        text = v.t(
            "In {month} it came in inside the range forecast ({lower} to {upper}).", **values
        )
    shared = data.main[data.main["target"].isin(before.index)].head(6)
    if shared.empty:
        return text
    target, point = shared.iloc[-1][["target", "point"]]
    text += " " + v.t(
        "The forecast for {month} went from {was} to {now}.",
        month=v.month(target), was=v.amount(before.loc[target, "point"]), now=v.amount(point),
    )  # fmt: skip
    previous = data.risks_of(data.origin - 1, BASE)
    risks = data.risks.merge(previous, on=["target", "threshold"], suffixes=("", "_was"))
    if len(risks := risks[risks["target"] == target]):
        moved = risks.loc[
            (risks["probability_below"] - risks["probability_below_was"]).abs().idxmax()
        ]
        text += " " + v.t(
            "Its chance of being below {threshold} went from {was} to {now}.",
            threshold=v.amount(moved["threshold"]),
            was=v.chance(moved["probability_below_was"]),
            now=v.chance(moved["probability_below"]),
        )
    return text


def age(data: ReportData, today: date) -> str:
    v = data.i18n
    text = v.t(
        "The data ends with {month}, and this report was written on {today}.",
        month=v.month(data.origin), today=v.day(today),
    )  # fmt: skip
    if today < data.origin.end_time.date():
        return text + " " + v.t("That month had not ended.")
    is_late = not freshness(data.origin, today).passed
    return text + " " + v.t("A newer month should exist by now.") if is_late else text


def drift(found: Drift | None, v: I18n) -> str:
    if found is None:
        return v.t("Too few months have been scored to judge drift.")
    verdict = (
        v.t("That is as chance allows.")
        if found.passed
        else v.t("So they have drifted from their level.")
    )
    said = v.t(
        "Over the last {months} months the intervals held {next} of the time one month ahead, "
        "and {overall} over all horizons.",
        months=found.months, next=v.share(found.next_month), overall=v.share(found.overall),
    )  # fmt: skip
    return f"{said} {verdict}"


def assumed(kind: str, message: str, v: I18n) -> str:
    """The reader's own message is in English, and names the option that settles it."""
    said = {
        "unit": v.t("The data does not state its unit, so one was assumed."),
        "column": v.t("The data does not say which column is the series, so one was assumed."),
        "century": v.t("The data's years have two digits, so their century was assumed."),
        "period": v.t("The period that some readings stand for was assumed."),
        "encoding": v.t("The text's encoding was assumed, so names may be misspelt."),
        "overlap": v.t("The files disagree on some dates, and the newest file was used."),
    }[kind]
    options = ", ".join(dict.fromkeys(re.findall(r"--[a-z-]+", message)))
    detail = (
        message
        if v.language == "en"
        else v.t("To settle it, see: {options}.", options=options) * bool(options)
    )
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
        listed[flag] = "… " * (len(rows) > 24) + ", ".join(items)
    sentences = {
        "full": v.t(
            "It was full in {months}. The model takes that as just under the bound.",
            months=listed.get("full"),
        ),
        "empty": v.t(
            "It was empty in {months}. The model takes that as just over the bound.",
            months=listed.get("empty"),
        ),
        "doubtful": v.t(
            "These readings are out of their neighbours' reach, and were kept because they hardly "
            "move a month's value: {readings}.",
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
