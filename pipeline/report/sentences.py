"""The report's opening, in plain words."""

from datetime import date

from pipeline.report.briefing import Briefing, chance, month_name, percent
from pipeline.stages.health import freshness


def standing(brief: Briefing) -> str:
    values = brief.observations["value"]
    now, origin = values.iloc[-1], brief.origin
    bands = [f", in the {band.label} band" for band in brief.bands if band.low <= now < band.high]
    return (
        f"In {month_name(origin)} it stood at {brief.amount(now)}{''.join(bands)}. "
        f"It was {brief.amount(values[origin - 1])} a month before, "
        f"and {brief.amount(values[origin - 12])} a year before."
    )


def outlook(brief: Briefing) -> list[str]:
    sentences = []
    for horizon in brief.key_horizons:
        row = brief.main.loc[horizon]
        sentence = (
            f"In {horizon} month{'s' * (horizon > 1)} ({month_name(row['target'])}), expect about "
            f"{brief.amount(row['point'])}, with a {percent(brief.level)} chance of "
            f"{brief.amount(row['lower'])} to {brief.amount(row['upper'])}."
        )
        if brief.bands:
            chances = brief.band_chances(horizon)
            likeliest = brief.bands[chances.index(max(chances))]
            sentence += f" The likeliest band is {likeliest.label} ({chance(max(chances))})."
        sentences.append(sentence)
    return sentences


def risk(brief: Briefing) -> str:
    horizon = brief.key_horizons[-1]
    rows = brief.risks[brief.risks["horizon"] == horizon]
    if rows.empty:
        return ""
    (first, its_chance), *others = (
        (f"below {brief.amount(row.threshold)} ({row.label})", chance(row.probability_ever_below))
        for row in rows.itertuples()
    )
    rest = "".join(f"; {threshold}, {given}" for threshold, given in others)
    return (
        f"By {month_name(brief.origin + horizon)}, the chance of at least one month {first} "
        f"is {its_chance}{rest}."
    )


def change(brief: Briefing) -> str:
    before = brief.previous[brief.previous["level"] == brief.level].set_index("target")
    if before.empty:
        return "There is no forecast from the month before to compare with."
    expected, now = before.loc[brief.origin], brief.observations["value"].iloc[-1]
    side = "below" if now < expected["lower"] else "above" if now > expected["upper"] else "inside"
    text = (
        f"{month_name(brief.origin)} came in {side} the range forecast from the month before "
        f"({brief.amount(expected['lower'])} to {brief.amount(expected['upper'])})."
    )
    shared = brief.main[brief.main["target"].isin(before.index)].head(6)
    if shared.empty:
        return text
    target, point = shared.iloc[-1][["target", "point"]]
    text += (
        f" The forecast for {month_name(target)} went from "
        f"{brief.amount(before.loc[target, 'point'])} to {brief.amount(point)}"
    )
    risks = brief.risks.merge(
        brief.previous_risks, on=["target", "threshold"], suffixes=("", "_was")
    )
    risks = risks[risks["target"] == target]
    if len(risks):
        moved = risks.loc[
            (risks["probability_below"] - risks["probability_below_was"]).abs().idxmax()
        ]
        text += (
            f", and its chance of being below {brief.amount(moved['threshold'])} from "
            f"{chance(moved['probability_below_was'])} to {chance(moved['probability_below'])}"
        )
    return text + "."


def age(brief: Briefing, today: date) -> str:
    days = (today - brief.origin.end_time.date()).days
    text = f"The data ends with {month_name(brief.origin)}"
    if days < 0:
        return f"{text}, which had not ended when this report was written on {today}."
    late = "" if freshness(brief.origin, today).passed else " A newer month should exist by now."
    return f"{text}, {days} day{'s' * (days != 1)} before this report was written on {today}.{late}"
