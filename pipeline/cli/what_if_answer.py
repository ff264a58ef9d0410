"""Prints and draws the answer of `betaarma what-if`."""

import csv
import sys
from collections.abc import Callable

import click
import pandas as pd

from betaarma_core import Projection
from pipeline.cli.terminal import print_table, say
from pipeline.methods.scenarios import Answer, FlowColumns, flow_columns
from pipeline.report import scenario_text as text
from pipeline.report.chance_text import (
    Ensemble,
    arrivals,
    chance,
    unscored_days,
    unscored_scenarios,
)
from pipeline.report.charts import scenario_charts
from pipeline.report.flow_text import assumed_flows, has_transfer
from pipeline.report.forecast_text import or_beyond
from pipeline.report.i18n import I18n
from pipeline.report.newest import NewestForecast
from pipeline.report.planning import Planning
from pipeline.report.plot_files import Plot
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
    flows = flow_columns(answer) | {"target": result.months.to_numpy()}
    interval = f"{i18n.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    for line in _introduction(stored, scenario, flows, result.months, i18n):
        tell(line)
    table, ensemble = _table(stored, base, forecast, flows), Ensemble.of(scenario, flows)
    if as_csv:
        _print_csv(table, forecast)
    else:
        _print_rounded(table, forecast, ensemble)
    planning = stored.planning(scenario, base, answer)
    for line in _conclusion(planning, base, result, forecast, flows, ensemble):
        tell(line)
    for note in text.cautions(scenario, flows, planning, i18n):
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
    return Plot("of_charts", (charts, f"{stored.title}: month-end volume")).draw()


def _actual(stored: StoredProjection, months: pd.Index) -> pd.Series:
    """Return the volumes that really came. They are known only under `--through`."""
    return stored.flows["volume_end"].reindex(months)


def _introduction(
    stored: StoredProjection,
    scenario: Scenario,
    flows: FlowColumns,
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
    planning: Planning,
    base: Projection,
    result: Projection,
    forecast: NewestForecast,
    flows: FlowColumns,
    ensemble: Ensemble | None,
) -> list[str]:
    i18n, unit = forecast.i18n(), planning.inflow_unit
    lines = [f"This assumes {assumed_flows(flows, unit, i18n)}."]
    if result is not base:
        base_flows = {
            name: by_month[: len(result.months)] for name, by_month in planning.base_flows.items()
        }
        lines.append(f"The base case assumes {assumed_flows(base_flows, unit, i18n)}.")
    lines += [text.worst_traces(result.traces, i18n), arrivals(forecast, i18n, ensemble)]
    if result is not base:
        lines.append(unscored_scenarios(i18n))
    elif "projection" not in forecast.settings.all_methods:
        lines.append("The runs make no projection of this series, so this one is unscored.")
    else:
        lines.append("The report says how far the base case has been scored.")
        lines += [unscored_days(i18n)] if forecast.is_nowcast else []
    return [line for line in lines if line]


def _table(
    stored: StoredProjection, base: Projection, forecast: NewestForecast, flows: FlowColumns
) -> pd.DataFrame:
    table = pd.DataFrame(forecast.months).set_index("month")
    table["base_point"] = base.point.to_numpy()[: len(table)]
    for label, heading in _band_headings(forecast).items():
        table[heading] = [risk.probability for risk in forecast.risks if risk.label == label]
    shown = ["inflow", "outflow"]
    if flows["shortfall_chance"].max() > text.NEGLIGIBLE:
        shown += ["shortfall_chance", "shortfall"]
    if pd.notna(flows["withdrawal"][0]):
        shown.append("withdrawal")
    if flows["saving"].any():
        shown.append("saving")
    if has_transfer(flows):
        shown.append("transfer")
    table = table.assign(**{name: flows[name] for name in shown})
    actual = _actual(stored, table.index)
    return table.assign(actual=actual) if actual.count() else table


def _band_headings(forecast: NewestForecast) -> dict[str, str]:
    bands = forecast.bands
    return {label: or_beyond(label, bands, forecast.i18n()) for label in bands.thresholds}


def _print_csv(table: pd.DataFrame, forecast: NewestForecast) -> None:
    """Programs read the CSV, so its bands keep the released headings, such as P(<30)."""
    released = {}
    for label, heading in _band_headings(forecast).items():
        edges = {risk.threshold for risk in forecast.risks if risk.label == label}
        sign = ">" if label in forecast.bands.above else "<"
        released[heading] = f"P({sign}{edges.pop():g})" if len(edges) == 1 else f"P({sign}{label})"
    headings = [as_text(released.get(name, name)) for name in table]
    cells = table.astype(object).where(table.notna(), "").itertuples()
    csv.writer(sys.stdout, lineterminator="\n").writerows([["month", *headings], *cells])


def _print_rounded(
    table: pd.DataFrame, forecast: NewestForecast, ensemble: Ensemble | None
) -> None:
    i18n, shown = forecast.i18n(), table.astype(object)
    chances = {*_band_headings(forecast).values(), "shortfall_chance"}
    for name in table:
        if name in chances:
            shown[name] = [chance(value, ensemble, i18n) for value in table[name]]
        else:
            shown[name] = table[name].map(i18n.rounded if name in _FLOWS else i18n.number)
    click.echo()
    print_table(["month", *shown], shown.itertuples())
    click.echo()


def _label(scenario: Scenario, answer: Answer) -> str:
    """Name the scenario in a few words. A target is named by the plan that was found for it."""
    given = scenario.model_dump(exclude={"name", "horizon", *_TARGET_KEYS}, exclude_defaults=True)
    if scenario.safe_withdrawal:
        drawn = 0.0 if answer.safe_withdrawal is None else answer.safe_withdrawal[0]
        if answer.safe_multiple is not None:
            given["times"] = answer.safe_multiple
        else:
            given = {
                key: value for key, value in given.items() if key not in ("outflow", "withdrawal")
            }
            given["outflow" if answer.projection.withdrawal_paths is None else "withdrawal"] = drawn
    elif answer.least_saving and answer.least_saving < float("inf"):
        given["less a saving of"] = answer.least_saving
    words = [f"{key.replace('_', ' ')} {_shown(value)}".strip() for key, value in given.items()]
    return ", ".join(words).capitalize() or "No change"


def _shown(value: object) -> object:
    """Format an option's value: nothing for a flag, and only its name for a file."""
    if value is True:
        return ""
    if isinstance(value, tuple):
        return ",".join(f"{item:g}" for item in value)
    return f"{value:g}" if isinstance(value, float) else getattr(value, "name", value)
