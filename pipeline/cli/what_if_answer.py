"""Prints and draws the answer of `betaarma what-if`."""

import csv
import sys
from collections.abc import Callable

import click
import pandas as pd

from betaarma_core import Projection
from pipeline.cli.terminal import print_table, say
from pipeline.methods.risks import band_risk_rows
from pipeline.methods.scenarios import Answer, flow_rows
from pipeline.report import scenario_text as text
from pipeline.report.bands import Bands
from pipeline.report.charts import scenario_charts
from pipeline.report.i18n import I18n
from pipeline.report.picture import as_png
from pipeline.report.state import State
from pipeline.settings import Scenario
from pipeline.spreadsheets import as_text
from pipeline.what_if import Stored

_FLOWS = ("inflow", "outflow", "withdrawal", "saving", "transfer")
_TARGET_KEYS = {"target", "never_below", "by", "chance", "safe_withdrawal"}


def print_answer(
    stored: Stored,
    scenario: Scenario,
    base: Projection,
    answer: Answer,
    level: float,
    as_csv: bool,
    tell: Callable[[str], None],
) -> None:
    """Print the table. The sentences before and after it are passed to `tell`."""
    i18n, result = _english(stored), answer.projection
    flows = flow_rows(answer).assign(target=result.months)
    interval = f"{i18n.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    for line in _introduction(stored, scenario, flows, result.months):
        tell(line)
    table = _table(stored, base, result, flows, level)
    if as_csv:
        _print_csv(table)
    else:
        _print_rounded(table, i18n)
    for line in _conclusion(stored, base, result, flows):
        tell(line)
    for note in text.cautions(scenario, flows, stored.inflow_unit, i18n):
        (say if note.kind == "warning" else tell)(note.text)


def draw_answer(
    stored: Stored, scenario: Scenario, base: Projection, answer: Answer, level: float
) -> bytes:
    """Return a PNG image of the answer beside the base case."""
    label, result = _label(scenario, answer), answer.projection
    charts = scenario_charts(
        base.record.volume,
        stored.days,
        base.interval(level),
        {label: result.interval(level)},
        Bands.of(stored.series),
        base.bounds,
        level,
        _english(stored),
        _actual(stored, result).dropna(),
        {label: result.traces},
    )
    return as_png(charts, f"{stored.title}: month-end volume, {stored.unit}")


def _english(stored: Stored) -> I18n:
    return I18n("en", stored.unit, stored.bounds[1] - stored.bounds[0])


def _actual(stored: Stored, result: Projection) -> pd.Series:
    """Return the volumes that really came. They are known only under `--through`."""
    return stored.flows["volume_end"].reindex(result.months)


def _introduction(
    stored: Stored, scenario: Scenario, flows: pd.DataFrame, months: pd.PeriodIndex
) -> list[str]:
    inflow = stored.flows["inflow"][: stored.origin].dropna()
    assumed = text.assumption(
        scenario, flows, stored.origin, inflow, stored.inflow_unit, _english(stored)
    )
    lines = [assumed or "Nothing is given: this is the base case."]
    if len(stored.days):
        lines.append(
            f"This starts from {stored.days.index[-1].date()}, as the report does. Pass "
            "--from-month-end to leave those days out."
        )
    if stored.is_hindcast and _replays_after(stored.origin, scenario, months):
        lines.append(
            f"This is a hindcast: it uses inflow that was not yet known in {stored.origin}."
        )
    return lines


def _replays_after(origin: pd.Period, scenario: Scenario, months: pd.PeriodIndex) -> bool:
    """Say whether the scenario takes its inflow from any month after the origin."""
    if scenario.inflow_from:
        first = pd.Period(year=scenario.inflow_from, month=months[0].month, freq="M")
        return first + len(months) - 1 > origin
    if scenario.inflow_like:
        return pd.Period(year=scenario.inflow_like, month=months.month.max(), freq="M") > origin
    return False


def _conclusion(
    stored: Stored, base: Projection, result: Projection, flows: pd.DataFrame
) -> list[str]:
    i18n, unit = _english(stored), stored.inflow_unit
    lines = [f"This assumes {text.assumed_flows(flows, unit, i18n)}."]
    if result is not base:
        base_flows = flow_rows(Answer(base)).head(len(flows))
        lines.append(f"The base case assumes {text.assumed_flows(base_flows, unit, i18n)}.")
    optional = [
        text.worst_traces(result.traces, i18n),
        text.arrivals(_arrivals(stored, result), i18n),
    ]
    return [*lines, *filter(None, optional)]


def _arrivals(stored: Stored, result: Projection) -> dict[str, list[pd.Period | None]]:
    state = State.of(stored.series, result.bounds, result.record.volume, stored.days)
    return state.arrivals(band_risk_rows(stored.series, result))


def _table(
    stored: Stored, base: Projection, result: Projection, flows: pd.DataFrame, level: float
) -> pd.DataFrame:
    table, bands = result.interval(level).set_axis(result.months), Bands.of(stored.series)
    table["base_point"] = base.point.to_numpy()[: len(table)]
    for label, edges in zip(bands.thresholds, bands.edges(result.months), strict=True):
        edge = f"{edges[0]:g}" if edges.min() == edges.max() else label
        if label in bands.above:
            table[f"P(>{edge})"] = result.chances_above(edges)[0]
        else:
            table[f"P(<{edge})"] = result.chances_below(edges)[0]
    shown = ["inflow", "outflow"]
    if flows["shortfall_chance"].max() > text.NEGLIGIBLE:
        shown += ["shortfall_chance", "shortfall"]
    if flows["withdrawal"].count():
        shown.append("withdrawal")
    if flows["saving"].any():
        shown.append("saving")
    if text.has_transfer(flows):
        shown.append("transfer")
    table[shown] = flows[shown].to_numpy()
    actual = _actual(stored, result)
    return table.assign(actual=actual) if actual.count() else table


def _print_csv(table: pd.DataFrame) -> None:
    cells = table.astype(object).where(table.notna(), "").itertuples()
    csv.writer(sys.stdout, lineterminator="\n").writerows([["month", *map(as_text, table)], *cells])


def _print_rounded(table: pd.DataFrame, i18n: I18n) -> None:
    shown = table.astype(object)
    for name in table:
        if name.startswith("P(") or name.endswith("chance"):
            shown[name] = table[name].map(i18n.chance)
        else:
            shown[name] = table[name].map(i18n.rounded if name in _FLOWS else i18n.number)
    click.echo()
    print_table(["month", *shown], shown.itertuples())
    click.echo()


def _label(scenario: Scenario, answer: Answer) -> str:
    """Name the scenario in a few words. A target is named by the plan that was found for it."""
    given = scenario.model_dump(exclude={"name", "horizon", *_TARGET_KEYS}, exclude_defaults=True)
    if scenario.safe_withdrawal:
        key = "withdrawal" if answer.projection.can_plan_withdrawal else "outflow"
        given[key] = answer.safe_withdrawal or 0.0
    elif answer.least_saving and answer.least_saving < float("inf"):
        given["less a saving of"] = answer.least_saving
    words = [f"{key.replace('_', ' ')} {_shown(value)}".strip() for key, value in given.items()]
    return ", ".join(words).capitalize() or "No change"


def _shown(value: object) -> object:
    """Format an option's value: nothing for a flag, and only its name for a file."""
    if value is True:
        return ""
    return f"{value:g}" if isinstance(value, float) else getattr(value, "name", value)
