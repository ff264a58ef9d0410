"""`betaarma what-if`"""

from __future__ import annotations

import csv
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import as_text, print_table, say
from pipeline.errors import PipelineError
from pipeline.home import Home, slug, write_file

if TYPE_CHECKING:
    import pandas as pd

    from betaarma_core import Projection
    from pipeline.report.i18n import I18n
    from pipeline.what_if import Stored

_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_MONTH = click.DateTime(["%Y-%m"])


@click.command("what-if")
@click.option("--series", "name", metavar="NAME", help="[default: the only one with inflow]")
@click.option("--through", type=_MONTH, metavar="YYYY-MM", help="Project from this month.")
@click.option("--inflow-percent", type=float, metavar="N", help="This share of the mean inflow.")
@click.option("--inflow-like", type=int, metavar="YEAR", help="That year's inflow again.")
@click.option(
    "--inflow-file", type=options.FILE, metavar="FILE", help="A month and an inflow a row."
)
@click.option(
    "--saving", type=float, metavar="N", help="So much less outflow, in the inflow's unit."
)
@click.option("--target", type=float, metavar="N", help="Find the least saving that holds this.")
@click.option("--by", type=_MONTH, metavar="YYYY-MM", help="The month at whose end it must hold.")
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
    name: str | None, through: Any, target: float | None, by: Any, chance: float | None,
    level: float, as_csv: bool, plot: Path | None, home: Home, **asked: Any,
) -> None:  # fmt: skip
    """Project the month-end volume under another inflow or a saving, from stored results."""
    if (target is None) != (by is None) or (chance and target is None):
        raise click.UsageError("--target and --by go together, and --chance needs them.")
    if target is not None and asked["saving"] is not None:
        raise click.UsageError("--target finds the saving, so leave out --saving.")
    import pandas as pd

    from pipeline import what_if as stored_projection
    from pipeline.report.i18n import I18n
    from pipeline.report.text import assumption
    from pipeline.settings import Scenario
    from pipeline.settings.section import validated

    scenario = validated(Scenario, {"name": "Scenario", **options.given(asked)}, "the options")
    stored = stored_projection.load(home, name, through and pd.Period(through, "M"))
    v = I18n("en", stored.unit, stored.bounds[1] - stored.bounds[0])
    base = stored.base(by and pd.Period(by, "M"))
    result, answer = stored_projection.changed(base, scenario), ""
    if target is not None:
        saving, answer = _least_saving(result, target, pd.Period(by, "M"), chance or 0.9, stored, v)
        scenario, result = (
            scenario.model_copy(update={"saving": saving}),
            result.what_if(saving=saving),
        )
    tell = say if as_csv else click.echo
    interval = f"{v.percent(level)} interval"
    tell(f"{stored.title} ({stored.unit}): month ends from {stored.origin}, {interval}")
    inflow = stored.flows["inflow"][: stored.origin].dropna()
    tell(
        assumption(scenario, inflow, stored.inflow_unit, v)
        or "Nothing is changed: this is the base case."
    )
    _print(stored, base, result, level, as_csv, v)
    if answer:
        tell(answer)
    label = "Scenario, given the inflow" if result.conditional else "Scenario"
    plot = plot or home.root / "what-if" / f"{slug(stored.series.name)}.png"
    write_file(plot, _draw(stored, base, {label: result}, level, v))
    tell(f"Plot: {plot}")


def _least_saving(
    projection: Projection, target: float, by: pd.Period, chance: float, stored: Stored, v: I18n
) -> tuple[float, str]:
    if by not in projection.months:
        raise PipelineError(
            f"The inflow file ends before {by}. Add months, or choose an earlier --by."
        )
    horizon = (by - stored.origin).n
    goal = f"{v.amount(target)} at the end of {by} with a chance of {v.percent(chance)}"
    saving = projection.least_saving(target, horizon, chance)
    if saving is None:
        whole = f"{projection.mean_outflow(horizon):,.4g} {stored.inflow_unit}"
        return 0.0, f"No saving can hold {goal}: not even the whole outflow, of about {whole}."
    if not saving:
        return 0.0, f"No saving is needed: a saving of 0 holds {goal}."
    decimals = max(2 - math.floor(math.log10(saving)), 0)
    saving = math.ceil(saving * 10**decimals) / 10**decimals  # upwards, so that it still holds
    return (
        saving,
        f"The least saving is {saving:.{decimals}f} {stored.inflow_unit}, which holds {goal}.",
    )


def _print(
    stored: Stored, base: Projection, result: Projection, level: float, as_csv: bool, v: I18n
) -> None:
    from pipeline.report.bands import Bands

    limits, bands = result.interval(level), Bands.of(stored.series)
    columns = {name: limits[name].to_numpy() for name in limits} | {
        "base_point": base.point.to_numpy()[: len(limits)]
    }
    chances = {
        f"P(<{edges[0]:g})" if edges.min() == edges.max() else f"P(<{label})": result.chances_below(
            edges
        )[0]
        for label, edges in zip(bands.thresholds, bands.edges(result.months), strict=True)
    }
    if as_csv:
        rows = zip(
            result.months,
            *(column.tolist() for column in (columns | chances).values()),
            strict=True,
        )
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [["month", *map(as_text, columns | chances)], *rows]
        )
        return
    shown = [
        *(map(v.number, own) for own in columns.values()),
        *(map(v.chance, own) for own in chances.values()),
    ]
    click.echo()
    print_table(["month", *columns, *chances], zip(result.months, *shown, strict=True))
    click.echo()


def _draw(
    stored: Stored, base: Projection, others: dict[str, Projection], level: float, v: I18n
) -> bytes:
    from pipeline.report.bands import Bands
    from pipeline.report.forecast_plots import scenario_chart

    tables = {name: one.interval(level) for name, one in others.items()}
    return scenario_chart(
        base.record.volume,
        base.interval(level),
        tables,
        Bands.of(stored.series),
        stored.bounds,
        level,
        v,
    )
