"""Prints and draws the answer of `betaarma what-if`."""

import csv
import sys
from collections.abc import Callable

import click
import pandas as pd

from betaarma_core import Projection
from pipeline.cli.terminal import print_table, say
from pipeline.methods.scenarios import Answer, flow_rows
from pipeline.report import scenario_text as text
from pipeline.report.charts import scenario_charts
from pipeline.report.i18n import I18n
from pipeline.report.newest import NewestForecast
from pipeline.report.picture import as_png
from pipeline.settings import Scenario
from pipeline.spreadsheets import as_text
from pipeline.what_if import StoredProjection

_FLOWS = ("inflow", "outflow", "withdrawal", "saving", "transfer")
_TARGET_KEYS = {"target", "never_below", "by", "chance", "safe_withdrawal"}


def print_answer(
    stored: StoredProjection,
    scenario: Scenario,
    base: Projection,
    answer: Answer,
    level: float,
    as_csv: bool,
    tell: Callable[[str], None],
) -> None:
    """Print the table. The sentences before and after it are passed to `tell`."""
    result = answer.projection
    forecast = stored.as_forecast(result, level)
    i18n = forecast.i18n()
    flows = flow_rows(answer).assign(target=result.months)
    interval = f"{i18n.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    for line in _introduction(stored, scenario, flows, result.months, i18n):
        tell(line)
    table = _table(stored, base, forecast, flows)
    if as_csv:
        _print_csv(table)
    else:
        _print_rounded(table, i18n)
    for line in _conclusion(stored, base, result, forecast, flows):
        tell(line)
    for note in text.cautions(scenario, flows, stored.inflow_unit, i18n):
        (say if note.kind == "warning" else tell)(note.text)


def draw_answer(
    stored: StoredProjection, scenario: Scenario, base: Projection, answer: Answer, level: float
) -> bytes:
    """Return a PNG image of the answer beside the base case."""
    label, result = _label(scenario, answer), answer.projection
    forecast = stored.as_forecast(base, level)
    charts = scenario_charts(
        base.record.volume,
        stored.days,
        base.interval(level),
        {label: result.interval(level)},
        forecast.bands,
        base.bounds,
        level,
        forecast.i18n(),
        _actual(stored, result.months).dropna(),
        {label: result.traces},
    )
    return as_png(charts, f"{stored.title}: month-end volume, {stored.unit}")


def _actual(stored: StoredProjection, months: pd.Index) -> pd.Series:
    """Return the volumes that really came. They are known only under `--through`."""
    return stored.flows["volume_end"].reindex(months)


def _introduction(
    stored: StoredProjection,
    scenario: Scenario,
    flows: pd.DataFrame,
    months: pd.PeriodIndex,
    i18n: I18n,
) -> list[str]:
    inflow = stored.flows["inflow"][: stored.origin].dropna()
    assumed = text.assumption(scenario, flows, stored.origin, inflow, stored.inflow_unit, i18n)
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
    stored: StoredProjection,
    base: Projection,
    result: Projection,
    forecast: NewestForecast,
    flows: pd.DataFrame,
) -> list[str]:
    i18n, unit = forecast.i18n(), stored.inflow_unit
    lines = [f"This assumes {text.assumed_flows(flows, unit, i18n)}."]
    if result is not base:
        base_flows = flow_rows(Answer(base)).head(len(flows))
        lines.append(f"The base case assumes {text.assumed_flows(base_flows, unit, i18n)}.")
    optional = [
        text.worst_traces(result.traces, i18n),
        text.arrivals(forecast.arrivals, i18n),
    ]
    return [*lines, *filter(None, optional)]


def _table(
    stored: StoredProjection, base: Projection, forecast: NewestForecast, flows: pd.DataFrame
) -> pd.DataFrame:
    table = pd.DataFrame(forecast.months).set_index("month")
    table["base_point"] = base.point.to_numpy()[: len(table)]
    for label in forecast.bands.thresholds:
        risks = [risk for risk in forecast.risks if risk.label == label]
        is_fixed = len({risk.threshold for risk in risks}) == 1
        edge = f"{risks[0].threshold:g}" if is_fixed else label
        sign = ">" if label in forecast.bands.above else "<"
        table[f"P({sign}{edge})"] = [risk.probability for risk in risks]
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
    actual = _actual(stored, table.index)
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
