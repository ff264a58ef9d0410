"""Several entries of the settings in one run, which their assets are told about."""

from collections.abc import Sequence

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import asset_key, check_results, metadata_of
from pipeline.errors import some
from pipeline.settings import SeriesSettings
from pipeline.update.run import Update
from pipeline.update.steps import STEPS, Step

JOB = "update_all_series"


def together_job(entries: Sequence[SeriesSettings]) -> dg.JobDefinition:
    @dg.op(required_resource_keys={"update"}, out=dg.Out(dg.Nothing))
    def every_step(context: dg.OpExecutionContext) -> None:
        """Takes all the series through each step in turn, on one pool, and publishes once."""
        update: Update = context.resources.update
        for step in STEPS.values():
            update.perform(step.name, entries)
        for entry in entries:
            members = update.members[entry.name]
            outcomes = [(name, o) for member in members for name, o in member.outcomes.items()]
            # Telling Dagster of a series costs more than finding that it has nothing new.
            if any(m.failure for m in members) or any(
                STEPS[n].repeatable and not o.recalled for n, o in outcomes
            ):
                for step in (step for step in STEPS.values() if step.applies_to(entry)):
                    _record(context, update, entry, step)
        if failed := [member.name for member in update.everyone if member.failure]:
            raise dg.Failure(f"These series failed: {some(failed, 50)}.", allow_retries=False)

    @dg.job(name=JOB)
    def job() -> None:
        """Brings every series in the settings up to date, in one run."""
        every_step()

    return job


def _record(
    context: dg.OpExecutionContext, update: Update, entry: SeriesSettings, step: Step
) -> None:
    members, key = update.members[entry.name], asset_key(entry, step.name)
    if any(member.passed(step.name) for member in members):
        partitions.follow(context, entry, step, members)
        context.log_event(dg.AssetMaterialization(key, metadata=metadata_of(update, entry, step)))
    for check in check_results(entry, step, members):
        context.log_event(
            dg.AssetCheckEvaluation(  # type: ignore[arg-type]  # it is taken, though not declared
                asset_key=key,
                check_name=str(check.check_name),
                passed=check.passed,
                metadata=check.metadata,
                severity=check.severity,
                description=check.description,
                blocking=(step.name, check.check_name) == ("observations", "valid")
                and not entry.is_many,
            )
        )
