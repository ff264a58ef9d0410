"""Runs each series' job for `betaarma run`, and says how it went."""

from pathlib import Path
from typing import Any

import click
import dagster as dg
import pandas as pd

from pipeline import catalog
from pipeline.cli import launch
from pipeline.cli.terminal import print_table, say
from pipeline.errors import PipelineError, some
from pipeline.home import Home
from pipeline.orchestration import build_definitions, job_name
from pipeline.orchestration.resources import RunOptions
from pipeline.report.briefing import Briefing, chance, percent
from pipeline.settings import SeriesSettings, Settings
from pipeline.store.working import Run, open_store


def update_all(home: Home, settings: Settings, config: Path | None, asked: RunOptions) -> None:
    asked.checked_methods(), asked.last_month()  # refuse bad ones before any work
    failed = []
    with launch.instance_of(home) as instance:
        catalog.remember(home, config, settings.series)
        for series in settings.series:
            say(f"{series.name}: reading and checking")
            definitions = build_definitions(home, settings.model_copy(update={"series": (series,)}))
            run_config = {"resources": {"options": {"config": asked.model_dump(exclude_none=True)}}}
            result = launch.execute(
                definitions, job_name(series.name), series.name, instance, run_config
            )
            if not _tell(home, series, result):
                failed.append(series.name)
    if len(failed) < len(settings.series):
        click.echo(f"Warehouse: {home.warehouse}")
    if failed:
        raise PipelineError(
            f"{len(failed)} of {len(settings.series)} series failed: {some(failed, 50)}."
        )


def _tell(home: Home, series: SeriesSettings, result: dg.ExecuteInProcessResult) -> bool:
    """Print the run's notes, warnings, forecast and errors. True if it did all that was asked."""
    facts: dict[str, dict[str, Any]] = {}
    for event in result.get_asset_materialization_events():
        made = event.step_materialization_data.materialization
        facts[made.asset_key.path[-1]] = {name: v.value for name, v in made.metadata.items()}
    for asset, found in facts.items():
        notes = found.get("notes", [])
        if asset == "readings" and series.bundled:  # how our own file is read is no news
            notes = [note for note in notes if "Sabesp" in note or "Filled" in note]
        for note in notes:
            say(f"{series.name}: {note}")
    if revised := facts.get("observations", {}).get("revised"):
        say(
            f"{series.name}: {revised} month(s) were revised; what they replace is kept as history."
        )
    if withdrawn := facts.get("observations", {}).get("withdrawn"):
        say(f"{series.name}: {withdrawn} month(s) have left the source, and are kept as history.")
    if facts.get("forecasts", {}).get("origins_computed") == 0:
        say(f"{series.name}: the forecasts were already up to date")
    errors = launch.failures(result)
    for check in result.get_asset_check_evaluations():
        if not check.passed and check.severity == dg.AssetCheckSeverity.WARN:
            say(f"{series.name}: warning: {check.description}")
        elif not check.passed and check.check_name != "valid":  # that one fails its step
            errors.insert(0, str(check.description))
    if "report" in facts:
        with open_store(home, series.name, Run(result.run_id, {})) as store:
            _print_forecast(
                Briefing.gather(store, series, pd.Period(facts["report"]["origin"], "M"))
            )
        click.echo(f"Report:    {facts['report']['path']}")
    for error in errors:
        say(f"{series.name}: error: {error}")
    return not errors


def _print_forecast(brief: Briefing) -> None:
    click.echo(f"\n{brief.title} ({brief.unit}): {brief.method}, {percent(brief.level)} interval\n")
    limits = brief.main[["point", "lower", "upper"]].map(brief.number)
    table = pd.concat([brief.main["target"].rename("month"), limits], axis=1)
    for threshold, rows in brief.risks.groupby("threshold", sort=False):
        table[f"P(<{threshold:g})"] = rows.set_index("horizon")["probability_below"].map(chance)
    print_table(table.columns, table.itertuples(index=False))
    now = brief.amount(brief.observations["value"].iloc[-1])
    click.echo(f"\nThe data ends in {brief.origin}, at {now}.")
