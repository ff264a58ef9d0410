"""What a scenario assumes and what comes of it, in words."""

import math

import numpy as np
import pandas as pd

from pipeline.methods.scenarios import DEFAULT_SEASON_MONTHS, FlowColumns
from pipeline.notes import Note, warning
from pipeline.report import goal_text
from pipeline.report.chance_text import Ensemble, chance
from pipeline.report.flow_text import amounts, flow_unit, has_transfer
from pipeline.report.i18n import I18n
from pipeline.report.planning import Planning
from pipeline.settings import Scenario

#: A chance that would be shown as under 1%.
NEGLIGIBLE = 0.005
_FEW_TRACES, _WORST_TRACES = 20, 3
_OLD_FILE_MONTHS = 3


def assumption(
    scenario: Scenario,
    rows: FlowColumns,
    origin: pd.Period,
    inflow: pd.Series,
    unit: str,
    i18n: I18n,
) -> str:
    """Say what a scenario assumes. `rows` are its flows by month, and `inflow` is the record."""
    return " ".join(
        [*_inflow(scenario, rows, origin, inflow, unit, i18n), *_plan(scenario, rows, unit, i18n)]
    )


def _inflow(
    scenario: Scenario,
    rows: FlowColumns,
    origin: pd.Period,
    inflow: pd.Series,
    unit: str,
    i18n: I18n,
) -> list[str]:
    parts, traces = [], int(np.nan_to_num(rows["traces"][0]))
    if scenario.inflow_percent is not None:
        first, last = inflow.index[0].year, inflow.index[-1].year
        parts.append(
            i18n.t(
                "Inflow is {share}% of each calendar month's mean over {first}–{last}.",
                share=i18n.plain(scenario.inflow_percent), first=first, last=last,
            )
        )  # fmt: skip
    if scenario.inflow_like:
        parts.append(
            i18n.t(
                "Each calendar month has its inflow of {year}, so December is followed by that "
                "year's own January.",
                year=scenario.inflow_like,
            )
        )
    if scenario.inflow_from:
        start = pd.Period(year=scenario.inflow_from, month=(origin + 1).month, freq="M")
        parts.append(i18n.t("Inflow is as it came from {month} on.", month=i18n.month(start)))
    if scenario.inflow_history:
        parts.append(i18n.t("Each past year is a trace of inflow."))
    if scenario.inflow_file:
        parts += _use_of_file(scenario.inflow_file.name, rows, origin, unit, i18n)
    if traces > 1:
        parts.append(i18n.t("There are {count} traces.", count=traces))
    if rows["continued"].any():
        month = origin + 1 + int(rows["continued"].argmax())
        parts.append(
            i18n.t(
                "From {month}, an inflow that has ended is continued by our inflow model.",
                month=i18n.month(month),
            )
        )
    if scenario.terciles:
        dry, normal, wet = map(i18n.percent, scenario.terciles)
        parts.append(
            i18n.t(
                "The driest, middle and wettest third over the first {months} months have the "
                "chances {dry}, {normal} and {wet}.",
                months=scenario.season_months or DEFAULT_SEASON_MONTHS,
                dry=dry, normal=normal, wet=wet,
            )
        )  # fmt: skip
    if scenario.replaces_operators and not scenario.inflows_given:
        parts.append(inflow_of_a_plan(i18n))
    if scenario.inflows_given and traces < 2:
        parts.append(i18n.t("The interval is conditional on that inflow, and takes it as certain."))
    return parts


def inflow_of_a_plan(i18n: I18n) -> str:
    return i18n.t(
        "A planned withdrawal meets the inflow that may really come. That differs from the base "
        "case's, which is adjusted for how operators have reacted."
    )


def _use_of_file(
    name: str, rows: FlowColumns, origin: pd.Period, unit: str, i18n: I18n
) -> list[str]:
    """Say which months of a file are used, and in what unit."""
    used = i18n.t(
        "Inflow is as in {file}, whose months from {first} to {last} are used.",
        file=name,
        first=i18n.month(origin + 1),
        last=i18n.month(origin + int(rows["file_months_used"][0])),
    )
    if isinstance(stated := rows["file_unit"][0], str):
        return [used, i18n.t("It is in {unit}.", unit=stated)]
    return [used, i18n.t("It names no unit, so {unit} is assumed.", unit=flow_unit(unit, i18n))]


def _plan(scenario: Scenario, rows: FlowColumns, unit: str, i18n: I18n) -> list[str]:
    parts, saving = [], rows["least_saving"][0]
    found = amounts(saving, unit, i18n) if 0 < saving < math.inf else None
    if scenario.safe_withdrawal:
        amount = amounts(goal_text.safe_by_month(rows), unit, i18n)
        if np.isnan(rows["withdrawal"][0]):
            parts.append(i18n.t("The whole outflow is {amount}.", amount=amount))
        else:
            parts.append(i18n.t("The withdrawal is {amount}.", amount=amount))
    elif scenario.outflow is not None:
        parts.append(
            i18n.t("The whole outflow is {amount}.", amount=amounts(scenario.outflow, unit, i18n))
        )
    elif scenario.withdrawal == "limit":
        parts.append(i18n.t("Each month's withdrawal is the limit of the band that it starts in."))
    elif scenario.withdrawal is not None:
        amount = amounts(scenario.withdrawal, unit, i18n)
        if found:
            parts.append(
                i18n.t("The withdrawal would be {amount}, before a saving.", amount=amount)
            )
        else:
            parts.append(i18n.t("The withdrawal is {amount}.", amount=amount))
    if found:
        parts.append(
            i18n.t(
                "The figures include the saving of {amount} that holds the target.", amount=found
            )
        )
    if scenario.transfer is not None:
        parts.append(
            i18n.t("The transfer is {amount}.", amount=amounts(scenario.transfer, unit, i18n))
        )
    if isinstance(scenario.saving, float) and scenario.saving < 0:
        parts.append(
            i18n.t("Outflow is {amount} more.", amount=amounts(-scenario.saving, unit, i18n))
        )
    elif scenario.saving:
        text = i18n.t(
            "The saving is {amount}, but never more than flows out.",
            amount=amounts(scenario.saving, unit, i18n),
        )
        parts.append(text)
    return parts


def worst_traces(medians: pd.DataFrame, i18n: I18n) -> str:
    """Name the traces that go lowest. `medians` has a column for each trace."""
    if medians.shape[1] < 2:
        return ""
    lowest = medians.min().nsmallest(_WORST_TRACES)
    listed = ", ".join(f"{name} ({i18n.amount(value)})" for name, value in lowest.items())
    return i18n.t("The worst traces, with the lowest volume of each: {traces}.", traces=listed)


def cautions(
    scenario: Scenario | None,
    rows: FlowColumns,
    planning: Planning,
    i18n: I18n,
    briefly: bool = False,
) -> list[Note]:
    """Return what a reader must not miss: a target's answer, a shortfall, and any warning."""
    last = {name: values[-1] for name, values in rows.items()}
    ensemble, found = Ensemble.of(scenario, rows), []
    if scenario and scenario.goal is not None:
        found += goal_text.answer(scenario, rows, planning, i18n)
    if scenario and scenario.transfer is not None:
        found += _unmeasured_transfer(planning, i18n)
    if last["file_months_passed"] >= _OLD_FILE_MONTHS:
        text = i18n.t(
            "Warning: the file of inflow begins {months} months before the first month ahead. If "
            "it is a forecast, it is an old one.",
            months=int(last["file_months_passed"]),
        )
        found.append(warning(text))
    if ensemble and ensemble.size < _FEW_TRACES:
        text = i18n.t("Warning: so few traces understate the dry and the wet extremes.")
        found.append(warning(text))
    if last["shortfall_chance"] > NEGLIGIBLE:
        text = i18n.t(
            "Shortfall: the chance that it runs empty and cannot supply the outflow is "
            "{chance}. If it does, {amount} would be missing, on average.",
            chance=chance(last["shortfall_chance"], ensemble, i18n),
            amount=i18n.amount(last["shortfall"]),
        )
        found.append(Note(text))
    if isinstance(last["warning"], str):
        general = i18n.t(
            "This leaves the range of the past record, so the interval may be too narrow."
        )
        text = last["warning"] if i18n.language == "en" and not briefly else general
        found.append(warning(i18n.t("Warning: {text}", text=text)))
    return found


def _unmeasured_transfer(planning: Planning, i18n: I18n) -> list[Note]:
    base = planning.base_flows
    if base["transfer_source"][0] == "measured":
        return []
    estimate = float(f"{base['transfer'].mean():.3g}") if has_transfer(base) else 0.0
    text = i18n.t(
        "Warning: the record has no measured transfer for the last year. So this one replaces only "
        "an estimate of {estimate}, and is added to any transfer that the past inflow and outflow "
        "already hide. Water that comes in today is then counted twice. Give only the increase, or "
        "run with --transfer-column.",
        estimate=amounts(estimate, planning.inflow_unit, i18n),
    )
    return [warning(text)]
