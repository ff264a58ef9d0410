"""What a scenario assumes and what comes of it, in words."""

import math

import pandas as pd

from pipeline.methods.scenarios import DEFAULT_CHANCE
from pipeline.report.i18n import I18n
from pipeline.settings import Scenario

#: A chance that would be shown as under 1%.
NEGLIGIBLE = 0.005


def assumption(scenario: Scenario, inflow: pd.Series, unit: str, v: I18n) -> str:
    parts = []
    if scenario.inflow_percent is not None:
        first, last = inflow.index[0].year, inflow.index[-1].year
        parts.append(
            v.t(
                "Inflow is {share}% of each calendar month's mean over {first}–{last}.",
                share=v.plain(scenario.inflow_percent), first=first, last=last,
            )
        )  # fmt: skip
    if scenario.inflow_like:
        parts.append(
            v.t("Each calendar month has its inflow of {year}.", year=scenario.inflow_like)
        )
    if scenario.inflow_file:
        parts.append(v.t("Inflow is as in {file}.", file=scenario.inflow_file.name))
    if scenario.outflow is not None:
        parts.append(
            v.t("The whole outflow is {amount}.", amount=_flows(scenario.outflow, unit, v))
        )
    if scenario.withdrawal == "limit":
        parts.append(v.t("Each month's withdrawal is the limit of the band that it starts in."))
    elif scenario.withdrawal is not None:
        amount = _flows(scenario.withdrawal, unit, v)
        parts.append(v.t("The withdrawal is {amount}.", amount=amount))
    if isinstance(scenario.saving, float) and scenario.saving < 0:
        parts.append(v.t("Outflow is {amount} more.", amount=_flows(-scenario.saving, unit, v)))
    elif scenario.saving:
        text = v.t(
            "The saving is {amount}, but never more than flows out.",
            amount=_flows(scenario.saving, unit, v),
        )
        parts.append(text)
    if scenario.inflows_given:
        parts.append(v.t("The interval is conditional on that inflow, so it is narrower."))
    return " ".join(parts)


def flow_unit(unit: str, v: I18n) -> str:
    own, per_month, _ = unit.partition(" per month")
    return v.t("{unit} per month", unit=v.word(own)) if per_month else unit


def flows(rows: pd.DataFrame, name: str, unit: str, v: I18n) -> str:
    """`name` is inflow or outflow: its mean over the months in `rows`, of `projection_flows`."""
    mean, usual = rows[name].mean(), rows[f"usual_{name}"].mean()
    amount = f"{v.rounded(mean)} {flow_unit(unit, v)}"
    if not usual > 0:
        return amount
    return v.t("{amount} ({share} of the mean)", amount=amount, share=f"{mean / usual:z.0%}")


def cautions(
    scenario: Scenario | None, rows: pd.DataFrame, unit: str, v: I18n, briefly: bool = False
) -> list[str]:
    """What a reader must not miss: a target's answer, a shortfall, and a warning."""
    last, found = rows.iloc[-1], []
    if scenario and scenario.goal is not None:
        found.append(_least_saving(scenario, last["least_saving"], unit, v))
    if last["shortfall_chance"] > NEGLIGIBLE:
        found.append(
            v.t(
                "Shortfall: the chance that it runs empty and cannot supply the outflow is "
                "{chance}. If it does, {amount} would be missing, on average.",
                chance=v.chance(last["shortfall_chance"]), amount=v.amount(last["shortfall"]),
            )
        )  # fmt: skip
    if isinstance(last["warning"], str):
        general = v.t(
            "This leaves the range of the past record, so the interval may be too narrow."
        )
        found.append(
            v.t(
                "Warning: {text}",
                text=last["warning"] if v.language == "en" and not briefly else general,
            )
        )
    return found


def _least_saving(scenario: Scenario, saving: float, unit: str, v: I18n) -> str:
    values = {
        "amount": v.amount(scenario.goal or 0),
        "month": v.month(pd.Period(scenario.by)),
        "chance": v.percent(scenario.chance or DEFAULT_CHANCE),
    }
    if scenario.never_below is None:
        goal = v.t("{amount} at the end of {month} with a chance of {chance}", **values)
    else:
        goal = v.t("{amount} at every month end until {month} with a chance of {chance}", **values)
    if saving == math.inf:
        return v.t("No saving can hold {goal}, not even the whole outflow.", goal=goal)
    if not saving:
        return v.t("No saving is needed: a saving of 0 holds {goal}.", goal=goal)
    return v.t(
        "The least saving is {amount}, which holds {goal}.",
        amount=_flows(saving, unit, v),
        goal=goal,
    )


def _flows(given: float | tuple[float, ...], unit: str, v: I18n) -> str:
    if not isinstance(given, tuple):
        return f"{v.plain(given)} {flow_unit(unit, v)}"
    amounts = f"{'; '.join(map(v.plain, given))} {flow_unit(unit, v)}"
    return v.t("{amounts}, month by month, and the last from then on", amounts=amounts)
