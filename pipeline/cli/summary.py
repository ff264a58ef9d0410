"""What `betaarma run` prints when it ends."""

from collections import Counter

import click
import pandas as pd

from pipeline.cli.terminal import print_table, say
from pipeline.errors import grouped, some
from pipeline.report.data import ReportData
from pipeline.report.files import index_path
from pipeline.report.forecast_text import this_month
from pipeline.report.newest import StoredForecast, by_risk
from pipeline.report.scenario_text import (
    arrivals,
    cautions,
    flows,
    has_transfer,
    safe_withdrawals,
    transfer,
)
from pipeline.report.stored import read_newest, read_published
from pipeline.settings.scenario import BASE
from pipeline.steps.computed import Computed
from pipeline.steps.outcome import SeriesLog
from pipeline.steps.projections import NO_FLOWS
from pipeline.steps.report import Reported
from pipeline.steps.session import Session
from pipeline.validation.freshness import NO_DATA
from pipeline.warehouse.series_status import read_statuses

_MOST_IN_FULL = 5
_MOST_LISTED = 20
# In a run of many series, these warnings are counted and not listed.
_COUNTED = {
    "uncorrelated_residuals": "the residuals of the paper's model are autocorrelated.",
    "coverage_holds": "recent coverage has drifted from its level.",
}


def print_summary(session: Session) -> None:
    everyone = session.log.all_series
    for note in session.storage.notes:
        say(note)
    statuses = read_statuses(session.storage.working).values()
    if retired := [status.series for status in statuses if status.retired and status.in_settings]:
        say(f"Retired, and so left out: {some(retired)}.")
    reported = [series for series in everyone if series.passed("report")]
    if len(everyone) <= _MOST_IN_FULL:
        for series in everyone:
            _print_in_full(session, series)
    else:
        _print_shared_notes(everyone)
        forecasts = read_published(session.home)
        published = [forecasts.get(s.name) for s in reported if s.passed("warehouse")]
        with_forecast = [newest for newest in published if newest and newest.months]
        _print_forecasts({newest.settings.name: newest for newest in with_forecast})
    if len(reported) > 1:
        click.echo(f"Index:     {index_path(session.home)}")
    if any(series.passed("warehouse") for series in everyone):
        click.echo(f"Warehouse: {session.home.warehouse}")
    _print_errors(session)


def _print_in_full(session: Session, series: SeriesLog) -> None:
    for line in (*_notes(series), *(f"warning: {text}" for _, text in _warnings(series))):
        say(f"{series.name}: {line}")
    if series.passed("report") and isinstance(report := series.results["report"], Reported):
        _print_forecast(session, series, report)


def _print_errors(session: Session) -> None:
    messages = {
        series.name: " ".join(dict.fromkeys(error.message for error in series.errors.values()))
        for series in session.log.all_series
        if series.errors
    }
    messages |= {entry: error.message for entry, error in session.log.dagster_failures.items()}
    for line in grouped(messages, ": error: "):
        say(line)


def _notes(series: SeriesLog) -> list[str]:
    results = series.results.values()
    computed = any(isinstance(result, Computed) and result.computed for result in results)
    notes = [str(note) for result in results for note in result.notes]
    if series.passed("forecasts") and not computed:
        notes.append("the forecasts were already up to date")
    return notes


def _warnings(series: SeriesLog) -> list[tuple[str, str]]:
    return [
        (check, finding.message)
        for result in series.results.values()
        for check, finding in result.checks.items()
        if not finding.passed and not finding.severe
        # These two findings are left out, because an error or another warning gives their cause.
        if (finding != NO_DATA or not series.errors) and finding.message != NO_FLOWS
    ]


def _print_shared_notes(everyone: list[SeriesLog]) -> None:
    """Print each distinct note or warning once, after the names of the series that have it."""
    lines: dict[str, list[str]] = {}
    counts = Counter[str]()
    for series in everyone:
        warnings = _warnings(series)
        counts.update(check for check, _ in warnings if check in _COUNTED)
        uncounted = [f"warning: {text}" for check, text in warnings if check not in _COUNTED]
        for text in dict.fromkeys([*_notes(series), *uncounted]):
            lines.setdefault(text, []).append(series.name)
    for text, names in lines.items():
        say(f"{'all series' if len(names) == len(everyone) else some(names, 4)}: {text}")
    for check, count in counts.items():
        say(f"{count} series: warning: {_COUNTED[check]} Their reports say more.")


def _print_forecasts(forecasts: dict[str, StoredForecast]) -> None:
    rows = []
    for name in by_risk(forecasts)[:_MOST_LISTED]:
        newest = forecasts[name]
        i18n, last = newest.i18n(), newest.months[-1]
        chances = [by_month[-1] for by_month in newest.worse_bands.values()]
        rows.append(
            {
                "series": name,
                "data to": newest.state.day or newest.origin,
                "now": i18n.amount(newest.state.value),
                "band": newest.state.band or "",
                "P(worse band)": i18n.chance(max(chances)) if chances else "",
                "in": last.month,
                "point": i18n.number(last.point),
                "interval": i18n.between(last.lower, last.upper),
            }
        )
    if rows:
        which = " Those most at risk:" if len(forecasts) > len(rows) else ""
        click.echo(f"\n{len(forecasts)} series are up to date.{which}\n")
        headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
        print_table(headings, ([row[heading] for heading in headings] for row in rows))
        click.echo()


def _print_forecast(session: Session, series: SeriesLog, report: Reported) -> None:
    store = session.store(series.name)
    newest = read_newest(store, series.settings, pd.Period(report.origin))
    data = ReportData.gather(store, newest, newest.i18n())
    i18n, what = (
        data.i18n,
        "month-end projection" if newest.is_month_end else newest.method,
    )
    click.echo(f"\n{newest.title} ({newest.unit}): {what}, {i18n.percent(newest.level)} interval")
    _print_limits(data)
    click.echo(f"\n{_state_sentence(data)}")
    if len(data.days):
        click.echo(this_month(data)[0])
    if text := arrivals(newest.arrivals, i18n):
        click.echo(text)
    if text := safe_withdrawals(data.safe_for_worse_bands, data.inflow_unit, i18n):
        click.echo(text)
    if newest.is_month_end:
        _print_flows(data)
    click.echo(f"Report:    {report.page}")


def _print_limits(data: ReportData) -> None:
    i18n = data.i18n
    limits = data.main[["point", "lower", "upper"]].map(i18n.number)
    table = pd.concat([data.main["target"].rename("month"), limits], axis=1)
    if data.newest.is_month_end and len(data.risks):
        click.echo("and the chance of each band")
        table = pd.concat([table, data.band_chances.map(i18n.chance)], axis=1)
    else:
        for label, rows in data.risks.groupby("label", sort=False):
            edge = f"{rows['threshold'].iloc[0]:g}" if rows["threshold"].nunique() == 1 else label
            sign = ">" if label in data.newest.bands.above else "<"
            table[f"P({sign}{edge})"] = rows.set_index("horizon")["probability"].map(i18n.chance)
    click.echo()
    print_table(table.columns, table.itertuples(index=False))


def _state_sentence(data: ReportData) -> str:
    newest = data.newest
    i18n, state, band = data.i18n, newest.state, ""
    if state.month_band:
        is_named = newest.bands.is_named(state.month_band)
        band = f", in the {state.month_band} band" if is_named else ", above all thresholds"
    if state.limit is not None:
        band += f", whose limit is {i18n.plain(state.limit)} {newest.settings.limit_unit}"
    return f"The data ends in {newest.origin}, at {i18n.amount(state.month_value)}{band}."


def _print_flows(data: ReportData) -> None:
    i18n, unit = data.i18n, data.inflow_unit
    named = {scenario.name: scenario for scenario in data.newest.settings.scenarios}
    by_scenario = dict(list(data.assumed_flows.groupby("scenario")))
    flows_of = {name: by_scenario[name] for name in (BASE, *data.scenarios)}
    click.echo()
    if len(data.start_days):
        click.echo(f"The scenarios start from {data.days.index[-1].date()} too.")
    table = []
    for name, rows in flows_of.items():
        end = data.limits_of(name)["point"].iloc[-1]
        inflow, outflow = flows(rows, "inflow", unit, i18n), flows(rows, "outflow", unit, i18n)
        table.append([name, inflow, outflow, i18n.amount(end)])
    print_table(["scenario", "mean inflow", "mean outflow", "ends at"], table)
    if has_transfer(flows_of[BASE]):
        click.echo(f"The base case includes {transfer(flows_of[BASE], unit, i18n)}.")
    for name, rows in flows_of.items():
        for note in cautions(named.get(name), rows, unit, i18n):
            click.echo(f"{name}: {note.text}")
    click.echo()
