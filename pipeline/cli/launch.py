"""Runs a job in this process, recorded in the home's Dagster instance so that the UI shows it."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipeline.cli.terminal import showing_progress
from pipeline.defs import series_job
from pipeline.defs.resources import mark_killed
from pipeline.defs.together import together_job
from pipeline.errors import PipelineError, explain
from pipeline.monitoring.instance import LOCATION, open_instance, prune
from pipeline.update.run import Update


def run_series(update: Update) -> None:
    """One entry runs its own job. Several share one."""
    entries = update.settings.series
    resources = {"update": dg.ResourceDefinition.hardcoded_resource(update)}
    assets, job = series_job(entries[0]) if len(entries) == 1 else ([], together_job(entries))
    definitions = dg.Definitions(
        assets, jobs=[job], resources=resources, executor=dg.in_process_executor
    )
    subject = entries[0].name if len(entries) == 1 else "all series"
    with open_instance(update.home) as instance:
        mark_killed(instance, update.killed_run)
        result = execute(definitions, job.name, subject, instance, {}, update.request.run_id)
        if not result.success and not any(member.failure for member in update.everyone):
            raise PipelineError(" ".join(failures(result)))
        prune(instance, update.home)


def execute(
    definitions: dg.Definitions,
    job: str,
    subject: str,
    instance: dg.DagsterInstance,
    run_config: Mapping[str, Any],
    run_id: str | None = None,
) -> dg.ExecuteInProcessResult:
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with showing_progress(subject):
        result = definitions.resolve_job_def(job).execute_in_process(
            run_config={**quiet, **run_config},
            instance=instance,
            raise_on_error=False,
            run_id=run_id,
            # The UI lists a run under its job only if it names the code location.
            tags={".dagster/repository": f"__repository__@{LOCATION}", "betaarma/from": "cli"},
        )
    # Dagster turns Ctrl+C into a failed step.
    for event in result.all_events:
        error = getattr(event.event_specific_data, "error", None)
        if error and error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise PipelineError("Interrupted. Finished work is kept, and the next run resumes.")
    return result


def failures(result: dg.ExecuteInProcessResult) -> list[str]:
    messages = []
    for event in result.all_events:
        if event.is_step_failure:
            data = event.step_failure_data
            described = data.user_failure_data and data.user_failure_data.description
            error = data.error and (data.error.cause or data.error)
            messages.append(described or explain(RuntimeError(error.message if error else "")))
    if not result.success and not messages:
        messages.append("The run stopped early. Its log is in the UI, and the next run resumes it.")
    return list(dict.fromkeys(messages))
