"""The pages' sentences about a series' data: why it failed, what was assumed, and its flags."""

import re
from collections.abc import Mapping
from datetime import date

import pandas as pd

from pipeline.errors import DISK, Failure
from pipeline.report.i18n import I18n
from pipeline.sources.monthly import runs
from pipeline.validation.observations import EXPECTATIONS, YOUR_SUITE


def cause(errors: Mapping[str, Failure], i18n: I18n) -> str:
    """Say why a series failed, in the reader's language. The full message is only in English."""
    step, failure = next(iter(errors.items()))
    if failure.failed_checks:
        checks = "; ".join(
            i18n.word(EXPECTATIONS.get(name, YOUR_SUITE)) for name in failure.failed_checks
        )
        return i18n.t("Its data did not pass these checks: {checks}.", checks=checks)
    if failure.shared_cause:
        is_disk = failure.shared_cause == DISK
        return i18n.t("The disk is full.") if is_disk else i18n.t("Its source did not answer.")
    return {
        "readings": i18n.t("Its data could not be read."),
        "observations": i18n.t("Its data could not be stored."),
        "flows": i18n.t("Its inflow cannot be used."),
        "warehouse": i18n.t("Its results could not be published, so those shown are outdated."),
        "dagster": i18n.t("A check or another step in Dagster stopped it."),
        "report": i18n.t("Its report could not be written."),
    }.get(step, i18n.t("Its forecast could not be computed."))


def assumed(kind: str, message: str, i18n: I18n) -> str:
    """Warn of an assumption. Its message is in English, so other languages name its options."""
    said = {
        "unit": i18n.t("The data does not state its unit, so one was assumed."),
        "inflow unit": i18n.t("A unit was assumed in turning the inflow into volume."),
        "change of unit": i18n.t("The data may change its unit part of the way through."),
        "flags": i18n.t("The data has quality flags, which were ignored."),
        "time zone": i18n.t("The data's time stamps may belong to another time zone."),
        "rows": i18n.t("The data may mix the rows of several series."),
        "repeats": i18n.t("The newest months repeat one value, which may not have been measured."),
        "column": i18n.t("The data does not say which column is the series, so one was assumed."),
        "century": i18n.t("The data's years have two digits, so their century was assumed."),
        "period": i18n.t("The period that some readings stand for was assumed."),
        "encoding": i18n.t("The text's encoding was assumed, so names may be misspelt."),
        "overlap": i18n.t("The files disagree on some dates, and the newest file was used."),
    }[kind]
    options = ", ".join(dict.fromkeys(re.findall(r"--[a-z-]+", message)))
    detail = message
    if i18n.language != "en":
        detail = i18n.t("To settle it, see: {options}.", options=options) if options else ""
    return i18n.t("Warning: {text}", text=f"{said} {detail}".strip())


def flagged(flags: pd.DataFrame, i18n: I18n) -> dict[str, str]:
    """Return a sentence for each kind of flag that the series has."""
    listed = {}
    for flag, rows in flags.groupby("flag"):
        if flag == "doubtful":
            pairs = zip(rows["dates"], rows["reading"], strict=True)
            items = [f"{_dates(dates, i18n)} ({i18n.plain(reading)})" for dates, reading in pairs]
        elif flag in ("missing", "estimated"):
            each = (dict.fromkeys(run) for run in runs(pd.PeriodIndex(rows["month"])))
            items = [" – ".join(map(i18n.short_month, ends)) for ends in each]
        else:
            items = list(map(i18n.short_month, rows["month"]))
        listed[flag] = ("… " if len(items) > 24 else "") + ", ".join(items[-24:])
    sentences = {
        "missing": i18n.t(
            "These months are missing: {months}. No forecast starts from them or is scored on "
            "them.",
            months=listed.get("missing"),
        ),
        "estimated": i18n.t(
            "These months have too few readings, and are estimated by interpolating between "
            "those: {months}.",
            months=listed.get("estimated"),
        ),
        "full": i18n.t(
            "It was at its upper limit in {months}. The model treats that as just under the "
            "upper limit.",
            months=listed.get("full"),
        ),
        "empty": i18n.t(
            "It was at its lower limit in {months}. The model treats that as just over the lower "
            "limit.",
            months=listed.get("empty"),
        ),
        "doubtful": i18n.t(
            "These readings differ sharply from those around them, and were kept because they "
            "hardly change a month's value: {readings}.",
            readings=listed.get("doubtful"),
        ),
    }
    return {flag: text for flag, text in sentences.items() if flag in listed}


def _dates(when: str, i18n: I18n) -> str:
    days = (
        i18n.day(date.fromisoformat(written))
        if len(written) > 7
        else i18n.month(pd.Period(written))
        for written in when.split(" to ")
    )
    return " – ".join(days)
