"""`betaarma what-if`"""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import print_table, say
from pipeline.home import Home, file_name, write_file
from pipeline.spreadsheets import as_text

if TYPE_CHECKING:
    import pandas as pd

    from betaarma_core import Projection
    from pipeline.methods.scenarios import Answer
    from pipeline.report.i18n import I18n
    from pipeline.settings import Scenario
    from pipeline.what_if import Stored

_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_MONTH = click.DateTime(["%Y-%m"])
_BY_MONTH = "N[,N…]"
_FLOWS = ("inflow", "outflow", "withdrawal", "saving", "transfer")


@click.command("what-if")
@click.option("--series", "name", metavar="NAME", help="[default: the only one with inflow]")
@click.option("--through", type=_MONTH, metavar="YYYY-MM", help="Project from this month.")
@click.option("--horizon", type=int, metavar="N", help="Months ahead. [default: the series']")
@click.option("--inflow-percent", type=float, metavar="N", help="This share of the mean inflow.")
@click.option(
    "--inflow-like", type=int, metavar="YEAR", help="Each calendar month as in that year."
)
@click.option("--inflow-from", type=int, metavar="YEAR", help="The season that began in that year.")
@click.option("--inflow-history", is_flag=True, help="One trace for each past year.")
@click.option("--terciles", metavar="DRY,NORMAL,WET", help="A seasonal outlook's three chances.")
@click.option(
    "--season-months", type=int, metavar="N", help="What that outlook covers. [default: 3]"
)
@click.option(
    "--inflow-file", type=options.FILE, metavar="FILE", help="Inflow by month: one trace or many."
)
@click.option("--saving", metavar=_BY_MONTH, help="So much less outflow, in the inflow's unit.")
@click.option("--outflow", metavar=_BY_MONTH, help="The whole outflow. The last value repeats.")
@click.option("--withdrawal", metavar=_BY_MONTH, help="What is drawn, or `limit` for each band's.")
@click.option("--transfer", metavar=_BY_MONTH, help="Water brought in, in place of the usual.")
@click.option(
    "--safe-withdrawal", is_flag=True, help="For a target, find the most to draw instead."
)
@click.option("--from-month-end", is_flag=True, help="Leave out the days of the unfinished month.")
@click.option("--target", type=float, metavar="N", help="Find the least saving that holds this.")
@click.option("--never-below", type=float, metavar="N", help="The same, at every month end.")
@click.option(
    "--by", metavar="YYYY-MM", help="The month at whose end, or until which, it must hold."
)
@click.option("--chance", type=_SHARE, metavar="P", help="How sure that must be. [default: 0.9]")
@click.option(
    "--level", type=_SHARE, default=0.9, metavar="P", help="The interval's. [default: 0.9]"
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@click.option(
    "--plot", type=options.FILE, metavar="FILE", help="[default: what-if/SERIES.png in the home]"
)
@options.home
def what_if(
    name: str | None, through: Any, level: float, as_csv: bool, plot: Path | None, home: Home,
    from_month_end: bool, **asked: Any,
) -> None:  # fmt: skip
    """Project the month-end volume under another inflow or a plan, from stored results."""
    has_goal = asked["target"] is not None or asked["never_below"] is not None
    lacks_month = has_goal and not asked["by"] and not asked["safe_withdrawal"]
    if lacks_month or (not has_goal and (asked["by"] or asked["chance"])):
        raise click.UsageError(
            "--target and --by go together, as do --never-below and --by. --chance needs them."
        )
    import pandas as pd

    from pipeline.methods.scenarios import Answer, flow_rows
    from pipeline.report import scenario_text as text
    from pipeline.report.i18n import I18n
    from pipeline.settings import Scenario
    from pipeline.settings.output_guard import refuse_harmful_write
    from pipeline.settings.section import validated
    from pipeline.what_if import load

    scenario = validated(Scenario, {"name": "Scenario", **options.given(asked)}, "the options")
    stored = load(home, name, through and pd.Period(through, "M"), not from_month_end)
    if plot:
        asking = stored.series.model_copy(update={"scenarios": (scenario,)})
        refuse_harmful_write(plot, home, "--plot", (".png",), [asking])
    v, unit = I18n("en", stored.unit, stored.bounds[1] - stored.bounds[0]), stored.inflow_unit
    base, answer = stored.ask(scenario)
    result, rows, tell = (
        answer.projection,
        flow_rows(answer).assign(target=answer.projection.months),
        say if as_csv else click.echo,
    )
    actual = stored.flows["volume_end"].reindex(result.months)
    interval = f"{v.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    inflow = stored.flows["inflow"][: stored.origin].dropna()
    tell(
        text.assumption(scenario, rows, stored.origin, inflow, unit, v)
        or "Nothing is given: this is the base case."
    )
    if len(stored.days):
        day = stored.days.index[-1].date()
        tell(
            f"This starts from {day}, as the report does. Pass --from-month-end to leave those "
            "days out."
        )
    if stored.is_hindcast and _last_month_replayed(scenario, result.months) > stored.origin:
        tell(f"This is a hindcast: it uses inflow that was not yet known in {stored.origin}.")
    _print(_table(stored, base, result, rows, actual, level), as_csv, v)
    tell(f"This assumes {text.assumed_flows(rows, unit, v)}.")
    if result is not base:
        tell(
            "The base case assumes "
            f"{text.assumed_flows(flow_rows(Answer(base)).head(len(rows)), unit, v)}."
        )
    if worst := text.worst_traces(result.traces, v):
        tell(worst)
    if when := text.arrivals(_arrivals(stored, result), v):
        tell(when)
    for line in text.cautions(scenario, rows, unit, v):
        (say if line.startswith("Warning") else tell)(line)
    plot = plot or home.root / "what-if" / f"{file_name(stored.series.name)}.png"
    write_file(
        plot, _draw(stored, base, {_label(scenario, answer): result}, actual.dropna(), level, v)
    )
    tell(f"Plot: {plot}")


def _last_month_replayed(scenario: Scenario, months: pd.PeriodIndex) -> pd.Period:
    import pandas as pd

    if scenario.inflow_from:
        return (
            pd.Period(year=scenario.inflow_from, month=months[0].month, freq="M") + len(months) - 1
        )
    return pd.Period(year=scenario.inflow_like or 1000, month=months.month.max(), freq="M")


def _arrivals(stored: Stored, result: Projection) -> dict[str, list[pd.Period | None]]:
    """For each band beyond today's, the first months with a chance of 10% and of 50%."""
    from pipeline.report.bands import Bands

    bands = Bands.of(stored.series)
    edges = dict(zip(bands.thresholds, bands.edges(result.months), strict=True))
    now = bands.holding(result.record.volume.iloc[-1], stored.origin)
    if len(stored.days):
        now = bands.holding(stored.days.iloc[-1], stored.origin + 1)
    return {
        band: [
            result.first_reached(
                edges[band].clip(*result.bounds), chance, above=band in bands.above
            )
            for chance in (0.1, 0.5)
        ]
        for band in bands.worse_than(now)
    }


def _table(
    stored: Stored,
    base: Projection,
    result: Projection,
    flows: pd.DataFrame,
    actual: pd.Series,
    level: float,
) -> pd.DataFrame:
    from pipeline.report.bands import Bands
    from pipeline.report.scenario_text import NEGLIGIBLE, has_transfer

    table, bands = result.interval(level).set_axis(result.months), Bands.of(stored.series)
    table["base_point"] = base.point.to_numpy()[: len(table)]
    for label, edges in zip(bands.thresholds, bands.edges(result.months), strict=True):
        edge = f"{edges[0]:g}" if edges.min() == edges.max() else label
        sign, chances = (
            (">", result.chances_above) if label in bands.above else ("<", result.chances_below)
        )
        table[f"P({sign}{edge})"] = chances(edges)[0]
    shown = ["inflow", "outflow"]
    if flows["shortfall_chance"].max() > NEGLIGIBLE:
        shown += ["shortfall_chance", "shortfall"]
    shown += ["withdrawal"] if flows["withdrawal"].count() else []
    shown += ["saving"] if flows["saving"].any() else []
    shown += ["transfer"] if has_transfer(flows) else []
    table[shown] = flows[shown].to_numpy()
    return table.assign(actual=actual) if actual.count() else table


def _print(table: pd.DataFrame, as_csv: bool, v: I18n) -> None:
    if as_csv:
        cells = table.astype(object).where(table.notna(), "").itertuples()
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [["month", *map(as_text, table)], *cells]
        )
        return
    shown = table.astype(object)
    for name in table:
        is_chance = name.startswith("P(") or name.endswith("chance")
        write = v.chance if is_chance else v.rounded if name in _FLOWS else v.number
        shown[name] = table[name].map(write)
    click.echo()
    print_table(["month", *shown], shown.itertuples())
    click.echo()


def _label(scenario: Scenario, answer: Answer) -> str:
    """What the plot shows, in few words. For a target, that is the plan that was found."""
    goal = {"target", "never_below", "by", "chance", "safe_withdrawal"}
    given = scenario.model_dump(exclude={"name", "horizon", *goal}, exclude_defaults=True)
    if scenario.safe_withdrawal:
        given["withdrawal" if answer.projection.can_plan_withdrawal else "outflow"] = (
            answer.safe_withdrawal or 0.0
        )
    elif answer.least_saving and answer.least_saving < float("inf"):
        given["less a saving of"] = answer.least_saving
    words = []
    for key, value in given.items():
        shown = (
            ""
            if value is True
            else f"{value:g}"
            if isinstance(value, float)
            else getattr(value, "name", value)
        )
        words.append(f"{key.replace('_', ' ')} {shown}".strip())
    return ", ".join(words).capitalize() or "No change"


def _draw(
    stored: Stored,
    base: Projection,
    others: dict[str, Projection],
    actual: pd.Series,
    level: float,
    v: I18n,
) -> bytes:
    from pipeline.report.bands import Bands
    from pipeline.report.charts import scenario_charts
    from pipeline.report.picture import as_png

    charts = scenario_charts(
        base.record.volume,
        stored.days,
        base.interval(level),
        {name: one.interval(level) for name, one in others.items()},
        Bands.of(stored.series),
        base.bounds,
        level,
        v,
        actual,
        {name: one.traces for name, one in others.items()},
    )
    return as_png(charts, f"{stored.title}: month-end volume, {stored.unit}")
