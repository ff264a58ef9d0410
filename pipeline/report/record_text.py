"""The report's sentences about earlier forecasts: how they did, and how today's differs."""

import pandas as pd

from pipeline.report.data import ReportData
from pipeline.report.forecast_text import or_beyond
from pipeline.report.i18n import I18n
from pipeline.report.issued import Issued
from pipeline.settings.scenario import BASE
from pipeline.validation.health import Drift


def change(data: ReportData, issued: Issued) -> str:
    """Say how the forecast has moved from the one that was published a month before."""
    i18n, published = data.i18n, issued.before(data.newest)
    if (
        published.empty
        or (published := published[published["origin"] == data.newest.origin - 1]).empty
    ):
        return i18n.t(
            "No forecast was published the month before, so there is none to compare with."
        )
    before = published.set_index("target")
    parts = [_came_in(data, *before.loc[data.newest.origin, ["lower", "upper"]])]
    if len(shared := data.main[data.main["target"].isin(before.index)].head(6)):
        target, point = shared.iloc[-1][["target", "point"]]
        parts += _moved(data, target, before.loc[target, "point"], point)
        parts += _chance_moved(data, target, issued.risks)
    return " ".join(parts)


def _came_in(data: ReportData, lower: float, upper: float) -> str:
    newest = data.newest
    i18n = data.i18n
    values = {
        "month": i18n.month(newest.origin),
        "lower": i18n.amount(lower),
        "upper": i18n.amount(upper),
    }
    if newest.state.month_value < lower:
        return i18n.t(
            "In {month} it came in below the range forecast ({lower} to {upper}).", **values
        )
    if newest.state.month_value > upper:
        return i18n.t(
            "In {month} it came in above the range forecast ({lower} to {upper}).", **values
        )
    return i18n.t("In {month} it came in inside the range forecast ({lower} to {upper}).", **values)


def _moved(data: ReportData, target: pd.Period, published: float, point: float) -> list[str]:
    """Say how far a month's forecast moved, and how much of that is due to revisions.

    That part is the gap between last month's forecast as published, and as made again today.
    """
    i18n = data.i18n
    again = data.from_month_end.at_level(data.newest.origin - 1, BASE, data.newest.level)
    again = again.set_index("target")["point"]
    month, was, now = i18n.month(target), i18n.amount(published), i18n.amount(point)
    if was == now:
        parts = [i18n.t("The forecast for {month} stays at {now}.", month=month, now=now)]
    else:
        parts = [
            i18n.t(
                "The forecast for {month} went from {was} to {now}.", month=month, was=was, now=now
            )
        ]
    if target in again.index and i18n.amount(again[target]) != was:
        revisions, news = (
            ("+" if step >= 0 else "−") + i18n.number(abs(step))
            for step in (again[target] - published, point - again[target])
        )
        parts.append(
            i18n.t(
                "Of that, revised data or settings account for {revisions}, and the new month for "
                "{news}.",
                revisions=revisions, news=news,
            )
        )  # fmt: skip
    return parts


def _chance_moved(data: ReportData, target: pd.Period, published: pd.DataFrame) -> list[str]:
    newest = data.newest
    if published.empty or data.risks.empty:
        return []
    i18n, is_last_months = data.i18n, published["origin"] == newest.origin - 1
    giving = newest.method if newest.is_month_end else "auto"
    previous = published[
        is_last_months & (published["method"] == giving) & (published["target"] == target)
    ]
    risks = data.risks.merge(previous, on=["target", "label"], suffixes=("", "_was"))
    if risks.empty:
        return []
    moved = risks.loc[(risks["probability"] - risks["probability_was"]).abs().idxmax()]
    was, now = i18n.chance(moved["probability_was"]), i18n.chance(moved["probability"])
    band = or_beyond(moved["label"], newest.bands, i18n)
    if was == now:
        return []
    return [i18n.t("Its chance of {band} went from {was} to {now}.", band=band, was=was, now=now)]


def as_issued(data: ReportData, issued: Issued) -> str:
    """Say how the published forecasts did. These are not the backtest's."""
    i18n, rows = data.i18n, data.with_outcomes(issued)
    if rows.empty:
        return i18n.t("No published forecast has met its outcome yet.")
    return i18n.t(
        "Of the {count} intervals that were published from {first} on and have met their outcome, "
        "{held} held. Their mean error was {error}.",
        count=i18n.plain(len(rows)),
        first=i18n.month(rows["origin"].min()),
        held=i18n.share(rows["actual"].between(rows["lower"], rows["upper"]).mean()),
        error=i18n.small((rows["actual"] - rows["point"]).abs().mean()),
    )


def drift(found: Drift | None, i18n: I18n) -> str:
    if found is None:
        return i18n.t(
            "There are too few past forecasts to tell whether recent ones have done worse."
        )
    level = i18n.percent(found.level)
    if not found.passed:
        verdict = i18n.t(
            "That is too far from the {level} that they aim for, so use them with care.",
            level=level,
        )
    elif found.is_close:
        verdict = i18n.t("That is close enough to the {level} that they aim for.", level=level)
    else:
        verdict = i18n.t(
            "That is far from the {level} that they aim for, but there are too few months to say "
            "whether it will last.",
            level=level,
        )
    said = i18n.t(
        "Over the last {months} months, the outcome was inside the interval {next} of the time one "
        "month ahead, and {overall} counting all months ahead.",
        months=found.months, next=i18n.share(found.next_month), overall=i18n.share(found.overall),
    )  # fmt: skip
    return f"{said} {verdict}"


def untested(data: ReportData, outcomes: pd.DataFrame) -> list[str]:
    """Warn of conditions that the backtest did not cover."""
    found = []
    if extremes := _extremes_before_the_test(data, outcomes):
        caution = data.i18n.t(
            "The forecasts have not been tested in such a period, and may miss more often in one."
        )
        found.append(" ".join([*extremes, caution]))
    if outside := beyond_record(data):
        found.append(outside)
    return found


def _extremes_before_the_test(data: ReportData, outcomes: pd.DataFrame) -> list[str]:
    """Name the record's extreme on each side that matters, if no tested month reached it."""
    newest = data.newest
    if outcomes.empty:
        return []
    i18n, past, found = data.i18n, data.record, []
    tested = past[past.index >= outcomes["target"].min()]
    watches_low = newest.bands.below or newest.settings.is_reservoir or not newest.bands.above
    watches_high = newest.bands.above or not (newest.settings.is_reservoir or newest.bands.below)
    if watches_low and past.min() < tested.min():
        found.append(
            i18n.t(
                "The lowest value on record, {value} in {month}, came before the tested years.",
                value=i18n.amount(past.min()),
                month=i18n.month(past.idxmin()),
            )
        )
    if watches_high and past.max() > tested.max():
        found.append(
            i18n.t(
                "The highest value on record, {value} in {month}, came before the tested years.",
                value=i18n.amount(past.max()),
                month=i18n.month(past.idxmax()),
            )
        )
    return found


def beyond_record(data: ReportData) -> str:
    i18n, state = data.i18n, data.newest.state
    before = data.history if state.day else data.history.iloc[:-1]
    if before.min() <= state.value <= before.max():
        return ""
    return i18n.t(
        "The newest value is outside the range of all earlier months ({lower} to {upper}), so the "
        "past says less than usual about what comes next.",
        lower=i18n.amount(before.min()), upper=i18n.amount(before.max()),
    )  # fmt: skip
