"""`betaarma study` and `betaarma case-study`"""

from pathlib import Path
from typing import Any

import click

from pipeline.cli import options, settings_options
from pipeline.cli.terminal import print_table, say
from pipeline.errors import PipelineError
from pipeline.home import Home, slug

_PAPER_SIZE = 1000


@click.command()
@click.option("--full", is_flag=True, help="The paper's size: R = B = 1000.")
@click.option("-R", "--replications", type=int, help="Series per scenario. [default: 100]")
@click.option("-B", "--n-boot", type=int, help="Refits per bootstrap. [default: 250]")
@click.option("--scenarios", metavar="I,II", callback=options.comma_list, help="Run only these.")
@click.option("--file", type=options.FILE, metavar="FILE", help="Your own scenarios, in TOML.")
@click.option("--methods", metavar="A,B", callback=options.comma_list, help="Run only these.")
@click.option("--seed", type=int, help="[default: 0]")
@options.scheduler
@options.home
def study(
    full: bool,
    file: Path | None,
    scenarios: list[str] | None,
    scheduler: str | None,
    home: Home,
    **design: Any,
) -> None:
    """Run the paper's Monte Carlo study. It resumes if interrupted."""
    from pipeline.cli import launch
    from pipeline.defs import build_definitions
    from pipeline.defs.resources import session_resource
    from pipeline.monitoring.instance import open_instance
    from pipeline.research.design import load_design
    from pipeline.settings import Settings
    from pipeline.warehouse.database import reading

    size = {"replications": _PAPER_SIZE, "n_boot": _PAPER_SIZE} if full else {}
    design = size | options.given(design)
    name = load_design(file, scenarios, design).name
    config = options.given({**design, "scenarios": scenarios, "file": file and str(file)})
    settings = Settings(scheduler=scheduler)
    with home.locked(say), open_instance(home) as instance:
        definitions = build_definitions(home, settings, (), session_resource(settings))
        run_config = {"ops": {"monte_carlo": {"config": config}}}
        result = launch.execute(definitions, "study", instance, run_config)
        if errors := launch.failures(result, home):
            raise PipelineError(" ".join(errors))
        page, notes = result.output_for_node("monte_carlo")
        with reading(home.warehouse) as connection:
            rows = connection.execute(
                "SELECT scenario, method, coverage, coverage_se, paper_coverage, below, above, "
                "mean_width, paper_mean_width "
                "FROM study_results WHERE study = ? AND horizon IS NULL",
                [name],
            ).fetchall()
    for note in notes:
        say(note)
    headings = [
        "scenario",
        "method",
        "coverage",
        "s.e.",
        "paper",
        "below",
        "above",
        "width",
        "paper",
    ]
    print_table(headings, ([_cell(value, 3) for value in row] for row in rows))
    click.echo(f"\nPlots:     {page}\nWarehouse: {home.warehouse} (study_results, study {name})")


@click.command("case-study")
@click.argument("file", type=options.FILE, required=False)
@click.option(
    "--holdout", type=click.IntRange(1, 120), default=10, show_default=True, help="Months held out."
)
@click.option("--criterion", type=click.Choice(["aic", "bic"]), default="bic", show_default=True)
@click.option(
    "--max-order",
    type=click.IntRange(0, 12),
    help="The paper searched to 12. [default: 4 for AR, 2 for MA]",
)
@click.option("--order", type=(int, int), metavar="P Q", help="Use these orders, with no search.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@settings_options.series
@options.home
def case_study(
    file: Path | None,
    holdout: int,
    criterion: str,
    max_order: int | None,
    order: tuple[int, int] | None,
    seed: int,
    home: Home,
    **reading: Any,
) -> None:
    """Repeat the paper's application, on FILE or the bundled series."""
    from betaarma_core import BetaARMA
    from pipeline.research import case_study as application
    from pipeline.settings import load_settings
    from pipeline.sources import read_series
    from pipeline.validation.observations import check_readings

    settings = load_settings()
    if file is None:
        options.refuse_without_file(reading, "FILE")
    series = settings.with_input(file, options.given(reading)) if file else settings.series[0]
    readings = read_series(series)
    for note in readings.notes if file else ():
        say(note)
    if problems := check_readings({series.name: readings}, None, series.max_missing).problems[
        series.name
    ]:
        raise PipelineError(" ".join(problems.values()))
    say(f"{series.name}: fitting and forecasting")
    y, model = readings.fractions, BetaARMA(*order) if order else None
    found = application.case_study(y, holdout, model, criterion, max_order, seed)
    page = home.root / "case_studies" / slug(series.name) / "case_study.html"
    found.write(page, series.title or series.name)
    for text in found.notes:
        say(f"warning: {text}")
    click.echo(found.fit.summary())
    for title, table in found.tables.items():
        click.echo(f"\n{title}")
        print_table(
            table.columns,
            ([_cell(value, 4) for value in row] for row in table.itertuples(index=False)),
        )
    click.echo(f"\nPage and plots: {page}")


def _cell(value: object, decimals: int) -> object:
    if value is None:
        return ""
    return f"{value:.{decimals}f}" if isinstance(value, float) else value
