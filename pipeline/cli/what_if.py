"""`betaarma what-if`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pipeline.cli import options, settings_options
from pipeline.cli.terminal import say
from pipeline.home import Home, file_name, write_file
from pipeline.settings import Scenario

_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_MONTH = click.DateTime(["%Y-%m"])


@click.command("what-if")
@click.option(
    "--series", "name", metavar="NAME", help="Which series. [default: the only one with inflow]"
)
@click.option("--through", type=_MONTH, metavar="YYYY-MM", help="Project from this month.")
@settings_options.from_settings(Scenario)
@click.option("--from-month-end", is_flag=True, help="Leave out the days of the unfinished month.")
@click.option(
    "--level", type=_SHARE, default=0.9, metavar="P", help="The interval's level. [default: 0.9]"
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@click.option(
    "--plot",
    type=options.FILE,
    metavar="FILE",
    help="Where to draw. [default: what-if/SERIES.png in the home]",
)
@options.home
def what_if(
    name: str | None, through: Any, level: float, as_csv: bool, plot: Path | None, home: Home,
    from_month_end: bool, **asked: Any,
) -> None:  # fmt: skip
    """Project the month-end volume under another inflow or a plan, from stored results."""
    has_goal = asked["target"] is not None or asked["never_below"] is not None
    if not has_goal and (asked["by"] or asked["chance"]):
        raise click.UsageError("--by and --chance need --target or --never-below.")
    import pandas as pd

    from pipeline.cli.what_if_answer import draw_answer, print_answer
    from pipeline.settings.output_guard import refuse_harmful_write
    from pipeline.settings.section import validated
    from pipeline.what_if import load

    scenario = validated(Scenario, {"name": "Scenario", **options.given(asked)}, "the options")
    stored = load(home, name, through and pd.Period(through, "M"), not from_month_end)
    if plot:
        asking = stored.series.model_copy(update={"scenarios": (scenario,)})
        refuse_harmful_write(plot, home, "--plot", (".png",), [asking])
    base, answer = stored.ask(scenario)
    # With --csv, standard output holds the table alone.
    tell = say if as_csv else click.echo
    print_answer(stored, scenario, base, answer, level, as_csv, tell)
    plot = plot or home.root / "what-if" / f"{file_name(stored.series.name)}.png"
    write_file(plot, draw_answer(stored, scenario, base, answer, level))
    tell(f"Plot: {plot}")
