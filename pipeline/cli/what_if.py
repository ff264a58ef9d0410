"""`betaarma what-if`"""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import print_table, say
from pipeline.home import Home, slug, write_file
from pipeline.spreadsheets import as_text

if TYPE_CHECKING:
    import pandas as pd

    from betaarma_core import Projection
    from pipeline.report.i18n import I18n
    from pipeline.settings import Scenario
    from pipeline.what_if import Stored

_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_MONTH = click.DateTime(["%Y-%m"])
_BY_MONTH = "N[,N…]"


@click.command("what-if")
@click.option("--series", "name", metavar="NAME", help="[default: the only one with inflow]")
@click.option("--through", type=_MONTH, metavar="YYYY-MM", help="Project from this month.")
@click.option("--horizon", type=int, metavar="N", help="Months ahead. [default: the series']")
@click.option("--inflow-percent", type=float, metavar="N", help="This share of the mean inflow.")
@click.option("--inflow-like", type=int, metavar="YEAR", help="That year's inflow again.")
@click.option(
    "--inflow-file", type=options.FILE, metavar="FILE", help="A month and an inflow a row."
)
@click.option("--saving", metavar=_BY_MONTH, help="So much less outflow, in the inflow's unit.")
@click.option("--outflow", metavar=_BY_MONTH, help="The whole outflow. The last value repeats.")
@click.option("--withdrawal", metavar=_BY_MONTH, help="What is drawn, or `limit` for each band's.")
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
    **asked: Any,
) -> None:  # fmt: skip
    """Project the month-end volume under another inflow or a plan, from stored results."""
    has_goal = asked["target"] is not None or asked["never_below"] is not None
    if has_goal != bool(asked["by"]) or (asked["chance"] and not has_goal):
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
    stored = load(home, name, through and pd.Period(through, "M"))
    if plot:
        asking = stored.series.model_copy(update={"scenarios": (scenario,)})
        refuse_harmful_write(plot, home, "--plot", (".png",), [asking])
    v, unit = I18n("en", stored.unit, stored.bounds[1] - stored.bounds[0]), stored.inflow_unit
    base, answer = stored.ask(scenario)
    result, rows, tell = answer.projection, flow_rows(answer), say if as_csv else click.echo
    actual = stored.flows["volume_end"].reindex(result.months)
    interval = f"{v.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    inflow = stored.flows["inflow"][: stored.origin].dropna()
    tell(text.assumption(scenario, inflow, unit, v) or "Nothing is given: this is the base case.")
    if stored.has_later_days:
        tell(f"This starts from the end of {stored.origin}, without the days since.")
    _print(_table(stored, base, result, rows, actual, level), as_csv, v)
    compared = (
        {"The base case": flow_rows(Answer(base)).head(len(rows))} if result is not base else {}
    )
    for label, own in ({"This": rows} | compared).items():
        inflow, outflow = (text.flows(own, flow, unit, v) for flow in ("inflow", "outflow"))
        tell(f"{label} assumes an inflow of {inflow}, and an outflow of {outflow}.")
    for line in text.cautions(scenario, rows, unit, v):
        (say if line.startswith("Warning") else tell)(line)
    plot = plot or home.root / "what-if" / f"{slug(stored.series.name)}.png"
    write_file(plot, _draw(stored, base, {_label(scenario): result}, actual.dropna(), level, v))
    tell(f"Plot: {plot}")


def _table(
    stored: Stored,
    base: Projection,
    result: Projection,
    flows: pd.DataFrame,
    actual: pd.Series,
    level: float,
) -> pd.DataFrame:
    from pipeline.report.bands import Bands
    from pipeline.report.scenario_text import NEGLIGIBLE

    table, bands = result.interval(level).set_axis(result.months), Bands.of(stored.series)
    table["base_point"] = base.point.to_numpy()[: len(table)]
    for label, edges in zip(bands.thresholds, bands.edges(result.months), strict=True):
        edge = f"{edges[0]:g}" if edges.min() == edges.max() else label
        sign, chances = (
            (">", result.chances_above) if label in bands.above else ("<", result.chances_below)
        )
        table[f"P({sign}{edge})"] = chances(edges)[0]
    shown = [
        "inflow",
        "outflow",
        *["shortfall_chance", "shortfall"] * bool(flows["shortfall_chance"].max() > NEGLIGIBLE),
    ]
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
        write = v.chance if is_chance else v.rounded if name.endswith("flow") else v.number
        shown[name] = table[name].map(write)
    click.echo()
    print_table(["month", *shown], shown.itertuples())
    click.echo()


def _label(scenario: Scenario) -> str:
    """Short, for the plot."""
    given = scenario.model_dump(exclude={"name", "horizon", "chance"}, exclude_defaults=True)
    values = (getattr(one, "name", one) for one in given.values())
    texts = (f"{one:g}" if isinstance(one, float) else str(one) for one in values)
    words = (f"{key.replace('_', ' ')} {text}" for key, text in zip(given, texts, strict=True))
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
    from pipeline.report.forecast_plots import scenario_chart

    tables, bands = (
        {name: one.interval(level) for name, one in others.items()},
        Bands.of(stored.series),
    )
    past, limits = base.record.volume, base.interval(level)
    return scenario_chart(
        past, limits, tables, bands, stored.bounds, level, v, stored.title, actual
    )
