"""What a run prints of one series: where it stands, the model and its intervals, the forecast."""

import click
import pandas as pd

from pipeline.cli.terminal import print_table
from pipeline.home import Home
from pipeline.methods.method import LIMITS
from pipeline.methods.model_based import MODEL_METHODS
from pipeline.report import chance_text, goal_text, model_text
from pipeline.report.data import ReportData
from pipeline.report.files import page_path
from pipeline.report.flow_text import flows, has_transfer, transfer
from pipeline.report.forecast_text import how_to_update, or_beyond, this_month
from pipeline.report.model_results import ModelResults
from pipeline.report.scenario_text import cautions
from pipeline.report.stored import read_newest
from pipeline.report.track_record import scores_as_of
from pipeline.settings.scenario import BASE
from pipeline.steps.series import Series


def print_series(home: Home, series: Series, origin: str) -> None:
    store = series.store
    newest = read_newest(store, series.settings, pd.Period(origin))
    data = ReportData.gather(store, newest, newest.i18n())
    projection, scores = data.of_the_projection(store), scores_as_of(store, data)
    results = ModelResults.gather(store, newest, scores["scores"])

    _print_headline(data)
    if results.model:
        _print_model(data, results, is_projected=projection is not None)
    if len(results.merit):
        _print_merit(data, results)
    if projection:
        _print_projection(projection, scores["projection_risk_scores"])
    elif newest.method not in MODEL_METHODS:
        click.echo(f"\nBy {newest.method}, {data.i18n.percent(newest.level)} interval:")
        _print_limits(data)
        _print_chances(data, scores["risk_scores"])
    click.echo(f"\nReport:    {page_path(home, series.name, origin)}")


def _print_headline(data: ReportData) -> None:
    newest, i18n, state, band = data.newest, data.i18n, data.newest.state, ""
    click.echo(f"\n{newest.title} ({newest.unit})")
    if state.month_band:
        is_named = newest.bands.is_named(state.month_band)
        band = f", in the {state.month_band} band" if is_named else ", above all thresholds"
    if state.limit is not None:
        band += f", whose limit is {i18n.plain(state.limit)} {newest.settings.limit_unit}"
    amount = state.amount(state.month_value, newest.origin, i18n)
    if state.day:
        click.echo(f"The last whole month is {newest.origin}, at {amount}{band}.")
        click.echo(this_month(data)[0])
        if state.band != state.month_band:
            click.echo(f"Its band is now: {state.band}.")
    else:
        click.echo(f"The data ends in {newest.origin}, at {amount}{band}.")
    if data.is_outdated:
        click.echo(how_to_update(newest.settings, i18n))
    if newest.settings.lead not in (None, newest.method):
        click.echo(f"The lead, {newest.settings.lead}, made no forecast from this month.")
    last, by = newest.months[-1], "the projection" if newest.is_month_end else newest.method
    click.echo(
        f"By {by}, expect {i18n.amount(last.point)} in {last.month}, with a "
        f"{i18n.percent(newest.level)} interval of {i18n.between(last.lower, last.upper)}."
    )


def _print_model(data: ReportData, results: ModelResults, is_projected: bool) -> None:
    assert results.model
    newest, i18n = data.newest, data.i18n
    estimates = ", ".join(f"{row['name']} {row['estimate']:.4g}" for row in results.coefficients)
    click.echo(f"\nThe model is {results.model['model']}: {estimates}.")
    intervals = results.newest_intervals
    made = [name for name in (newest.method, "bca", *MODEL_METHODS) if name in MODEL_METHODS]
    if method := next((name for name in made if name in set(intervals["method"])), None):
        click.echo(model_text.quantities(newest.settings, is_projected, i18n))
        click.echo(f"By {method}, {i18n.percent(newest.level)} interval:\n")
        rows = intervals[intervals["method"] == method].set_index("target")[LIMITS]
        print_table(["month", *LIMITS], rows.map(i18n.number).itertuples())


def _print_merit(data: ReportData, results: ModelResults) -> None:
    i18n, level = data.i18n, data.i18n.percent(data.newest.level)
    click.echo(f"\nFigures of merit of the past {level} intervals, on the scale of (0, 1):\n")
    _, *headings = model_text.merit_headings(results, data.newest.settings, i18n)
    print_table(["method", *headings], model_text.merit_rows(results, i18n))
    if best := model_text.best(results, i18n):
        click.echo(best)


def _print_projection(data: ReportData, risk_scores: pd.DataFrame) -> None:
    i18n, level = data.i18n, data.i18n.percent(data.newest.level)
    chances = ", and the chance of each band" if len(data.risks) else ""
    click.echo(f"\nThe month-end projection, {level} interval{chances}:")
    _print_limits(data)
    _print_chances(data, risk_scores)
    for note in goal_text.safe_withdrawals(data.safe_for_worse_bands, data.planning, i18n):
        click.echo(note.text)
    _print_flows(data)


def _print_limits(data: ReportData) -> None:
    i18n = data.i18n
    table = pd.concat(
        [data.main["target"].rename("month"), data.main[LIMITS].map(i18n.number)], axis=1
    )
    if data.newest.is_month_end:
        table = pd.concat([table, data.band_chances.map(i18n.chance)], axis=1)
        table = table.loc[data.horizons(1, 2, 3, 6, 12, len(table))]
    else:
        for label, rows in data.risks.groupby("label", sort=False):
            chances = rows.set_index("horizon")["probability"].map(i18n.chance)
            table[or_beyond(str(label), data.newest.bands, i18n)] = chances
    click.echo()
    print_table(table.columns, table.itertuples(index=False))


def _print_chances(data: ReportData, risk_scores: pd.DataFrame) -> None:
    frequencies = chance_text.band_frequencies(risk_scores)
    tested = chance_text.how_tested(data.newest, frequencies, data.i18n)
    for text in filter(None, [chance_text.arrivals(data.newest, data.i18n), tested]):
        click.echo(text)


def _print_flows(data: ReportData) -> None:
    i18n, unit = data.i18n, data.inflow_unit
    named = {scenario.name: scenario for scenario in data.newest.settings.scenarios}
    flows_of = {name: data.flows_of(name) for name in (BASE, *data.scenarios)}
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
        for note in cautions(named.get(name), rows, data.planning, i18n):
            click.echo(f"{name}: {note.text}")
    if data.scenarios:
        click.echo(chance_text.unscored_scenarios(i18n))
