"""What a scenario assumes and what comes of it, in words."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from pipeline.methods.scenarios import DEFAULT_CHANCE, DEFAULT_SEASON_MONTHS
from pipeline.notes import Note, warning
from pipeline.report.i18n import I18n
from pipeline.settings import Scenario

#: A chance that would be shown as under 1%.
NEGLIGIBLE = 0.005


_FEW_TRACES, _WORST_TRACES = 20, 3


def assumption(
    scenario: Scenario,
    rows: pd.DataFrame,
    origin: pd.Period,
    inflow: pd.Series,
    unit: str,
    i18n: I18n,
) -> str:
    """Say what a scenario assumes. `rows` are its flows by month, and `inflow` is the record."""
    return " ".join(
        [*_inflow(scenario, rows, origin, inflow, i18n), *_plan(scenario, rows, unit, i18n)]
    )


def _inflow(
    scenario: Scenario, rows: pd.DataFrame, origin: pd.Period, inflow: pd.Series, i18n: I18n
) -> list[str]:
    parts, traces = [], int(rows["traces"].fillna(0).iloc[0])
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
        parts.append(i18n.t("Inflow is as in {file}.", file=scenario.inflow_file.name))
    if traces > 1:
        parts.append(i18n.t("There are {count} traces.", count=traces))
    if rows["continued"].any():
        month = origin + 1 + int(rows["continued"].to_numpy().argmax())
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
    if scenario.inflows_given and traces < 2:
        parts.append(i18n.t("The interval is conditional on that inflow, so it is narrower."))
    return parts


def _plan(scenario: Scenario, rows: pd.DataFrame, unit: str, i18n: I18n) -> list[str]:
    parts, first = [], rows.iloc[0]
    found = (
        _flows(first["least_saving"], unit, i18n) if 0 < first["least_saving"] < math.inf else None
    )
    if scenario.safe_withdrawal:
        amount = _flows(
            0.0 if pd.isna(first["safe_withdrawal"]) else first["safe_withdrawal"], unit, i18n
        )
        if pd.isna(first["withdrawal"]):
            parts.append(i18n.t("The whole outflow is {amount}.", amount=amount))
        else:
            parts.append(i18n.t("The withdrawal is {amount}.", amount=amount))
    if scenario.outflow is not None:
        parts.append(
            i18n.t("The whole outflow is {amount}.", amount=_flows(scenario.outflow, unit, i18n))
        )
    if scenario.withdrawal == "limit":
        parts.append(i18n.t("Each month's withdrawal is the limit of the band that it starts in."))
    elif scenario.withdrawal is not None:
        amount = _flows(scenario.withdrawal, unit, i18n)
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
            i18n.t("The transfer is {amount}.", amount=_flows(scenario.transfer, unit, i18n))
        )
    if isinstance(scenario.saving, float) and scenario.saving < 0:
        parts.append(
            i18n.t("Outflow is {amount} more.", amount=_flows(-scenario.saving, unit, i18n))
        )
    elif scenario.saving:
        text = i18n.t(
            "The saving is {amount}, but never more than flows out.",
            amount=_flows(scenario.saving, unit, i18n),
        )
        parts.append(text)
    return parts


def has_transfer(rows: pd.DataFrame) -> bool:
    """Say whether the transfer is worth a mention. An estimate is never quite zero."""
    if rows["transfer_source"].iloc[0] != "estimated":
        return True
    return bool(rows["transfer"].abs().mean() > 1e-3 * rows["usual_inflow"].abs().mean())


def assumed_flows(rows: pd.DataFrame, unit: str, i18n: I18n) -> str:
    inflow, outflow = (flows(rows, name, unit, i18n) for name in ("inflow", "outflow"))
    if not has_transfer(rows):
        return i18n.t(
            "an inflow of {inflow}, and an outflow of {outflow}", inflow=inflow, outflow=outflow
        )
    return i18n.t(
        "an inflow of {inflow}, {transfer}, and an outflow of {outflow}",
        inflow=inflow, transfer=transfer(rows, unit, i18n), outflow=outflow,
    )  # fmt: skip


def transfer(rows: pd.DataFrame, unit: str, i18n: I18n) -> str:
    amount = f"{i18n.rounded(rows['transfer'].mean())} {flow_unit(unit, i18n)}"
    return {
        "given": i18n.t("a transfer of {amount}", amount=amount),
        "measured": i18n.t("a transfer of {amount} as recently measured", amount=amount),
        "estimated": i18n.t("an estimated transfer of {amount}", amount=amount),
    }[rows["transfer_source"].iloc[0]]


def worst_traces(medians: pd.DataFrame, i18n: I18n) -> str:
    """Name the traces that go lowest. `medians` has a column for each trace."""
    if medians.shape[1] < 2:
        return ""
    lowest = medians.min().nsmallest(_WORST_TRACES)
    listed = ", ".join(f"{name} ({i18n.amount(value)})" for name, value in lowest.items())
    return i18n.t("The worst traces, with the lowest volume of each: {traces}.", traces=listed)


def arrivals(months: Mapping[str, Sequence[pd.Period | None]], i18n: I18n) -> str:
    """Say when each band may be reached. `months` is what `State.arrivals` returns."""
    parts = []
    for band, (possible, likely) in months.items():
        if likely:
            text = i18n.t(
                "{band}, 10% by {possible} and 50% by {likely}",
                band=i18n.word(band),
                possible=i18n.short_month(possible),
                likely=i18n.short_month(likely),
            )
        elif possible:
            text = i18n.t(
                "{band}, 10% by {possible}",
                band=i18n.word(band),
                possible=i18n.short_month(possible),
            )
        else:
            text = i18n.t("{band}, under 10% throughout", band=i18n.word(band))
        parts.append(text)
    if not parts:
        return ""
    return i18n.t("The chance of having reached each band: {bands}.", bands="; ".join(parts))


def safe_withdrawals(rows: pd.DataFrame, unit: str, i18n: I18n) -> str:
    """Put rows of the table `safe_withdrawals` in a sentence."""
    if rows.empty:
        return ""
    amounts = (
        i18n.t("not even with nothing drawn") if pd.isna(safe) else _flows(safe, unit, i18n)
        for safe in rows["safe_withdrawal"]
    )
    first = rows.iloc[0]
    values = {
        "month": i18n.month(first["target"]),
        "chance": i18n.percent(first["chance"]),
        "amounts": "; ".join(
            f"{i18n.word(band)}, {amount}"
            for band, amount in zip(rows["label"], amounts, strict=True)
        ),
    }
    if first["flow"] == "withdrawal":
        return i18n.t(
            "The largest steady withdrawal that keeps out of each band until {month}, with a "
            "chance of {chance}: {amounts}.",
            **values,
        )
    return i18n.t(
        "The largest steady outflow that keeps out of each band until {month}, with a chance of "
        "{chance}: {amounts}.",
        **values,
    )


def flow_unit(unit: str, i18n: I18n) -> str:
    volume_unit, per_month, _ = unit.partition(" per month")
    return i18n.t("{unit} per month", unit=i18n.word(volume_unit)) if per_month else unit


def flows(rows: pd.DataFrame, name: str, unit: str, i18n: I18n) -> str:
    """Give the mean of a flow over the months in `rows`. `name` is "inflow" or "outflow"."""
    mean, usual = rows[name].mean(), rows[f"usual_{name}"].mean()
    amount = f"{i18n.rounded(mean)} {flow_unit(unit, i18n)}"
    if not usual > 0:
        return amount
    return i18n.t("{amount} ({share} of the mean)", amount=amount, share=f"{mean / usual:z.0%}")


def cautions(
    scenario: Scenario | None, rows: pd.DataFrame, unit: str, i18n: I18n, briefly: bool = False
) -> list[Note]:
    """Return what a reader must not miss: a target's answer, a shortfall, and any warning."""
    last, found = rows.iloc[-1], []
    if scenario and scenario.goal is not None:
        found.append(Note(_answer_to_goal(scenario, last, unit, i18n)))
    if 1 < last["traces"] < _FEW_TRACES:
        text = i18n.t("Warning: so few traces understate the dry and the wet extremes.")
        found.append(warning(text))
    if last["shortfall_chance"] > NEGLIGIBLE:
        text = i18n.t(
            "Shortfall: the chance that it runs empty and cannot supply the outflow is "
            "{chance}. If it does, {amount} would be missing, on average.",
            chance=i18n.chance(last["shortfall_chance"]),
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


def _answer_to_goal(scenario: Scenario, last: pd.Series, unit: str, i18n: I18n) -> str:
    """Say what holds the scenario's target. `last` is its last row of flows."""
    saving, safe = last["least_saving"], last["safe_withdrawal"]
    values = {
        "amount": i18n.amount(scenario.goal or 0),
        "month": i18n.month(pd.Period(scenario.by or last["target"])),
        "chance": i18n.percent(scenario.chance or DEFAULT_CHANCE),
    }
    if scenario.never_below is None:
        goal = i18n.t("{amount} at the end of {month} with a chance of {chance}", **values)
    else:
        goal = i18n.t(
            "{amount} at every month end until {month} with a chance of {chance}", **values
        )
    if scenario.safe_withdrawal:
        if pd.isna(safe):
            return i18n.t(
                "No withdrawal is safe: even with nothing drawn, it does not hold {goal}.",
                goal=goal,
            )
        if pd.isna(last["withdrawal"]):
            return i18n.t(
                "The safe withdrawal is {amount}, as the whole outflow, which holds {goal}.",
                amount=_flows(safe, unit, i18n),
                goal=goal,
            )
        return i18n.t(
            "The safe withdrawal is {amount}, which holds {goal}.",
            amount=_flows(safe, unit, i18n),
            goal=goal,
        )
    if saving == math.inf:
        return i18n.t("No saving can hold {goal}, not even the whole outflow.", goal=goal)
    if not saving:
        return i18n.t("No saving is needed: a saving of 0 holds {goal}.", goal=goal)
    return i18n.t(
        "The least saving is {amount}, which holds {goal}.",
        amount=_flows(saving, unit, i18n),
        goal=goal,
    )


def _flows(given: float | tuple[float, ...], unit: str, i18n: I18n) -> str:
    if not isinstance(given, tuple):
        return f"{i18n.plain(given)} {flow_unit(unit, i18n)}"
    amounts = f"{'; '.join(map(i18n.plain, given))} {flow_unit(unit, i18n)}"
    return i18n.t("{amounts}, month by month, and the last from then on", amounts=amounts)
