"""Runs a job in this process, recorded in the home's Dagster instance so that the UI shows it."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipeline.cli.terminal import showing_progress
from pipeline.defs import build_definitions, job_name
from pipeline.defs.lifecycle import STOPPED
from pipeline.errors import Failure, PipelineError
from pipeline.home import Home
from pipeline.monitoring.instance import LOCATION, mark_killed, open_instance, prune
from pipeline.steps.run import Run


def run_series(run: Run) -> None:
    """The same asset job as the schedule starts."""
    held = dg.ResourceDefinition.hardcoded_resource(run)
    definitions = build_definitions(run.home, run.settings, run=held)
    with open_instance(run.home) as instance:
        mark_killed(instance, run.killed_run)
        result = execute(
            definitions, job_name(run.settings.series), instance, {}, run.request.run_id
        )
        if not result.success and not any(series.failures for series in run.all_series):
            raise PipelineError(" ".join(failures(result, run.home)))
        prune(instance, run.home)


def execute(
    definitions: dg.Definitions,
    job: str,
    instance: dg.DagsterInstance,
    run_config: Mapping[str, Any],
    run_id: str | None = None,
) -> dg.ExecuteInProcessResult:
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with showing_progress():
        result = definitions.resolve_job_def(job).execute_in_process(
            run_config={**quiet, **run_config},
            instance=instance,
            raise_on_error=False,
            run_id=run_id,
            # The UI lists a run under its job only if it names the code location, and Dagster
            # has no public way to say so.
            tags={".dagster/repository": f"__repository__@{LOCATION}", "betaarma/from": "cli"},
        )
    # Dagster turns Ctrl+C into a failed step.
    for event in result.all_events:
        error = getattr(event.event_specific_data, "error", None)
        if error and error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise PipelineError("Interrupted. Finished work is kept, and the next run resumes.")
    return result


def failures(result: dg.ExecuteInProcessResult, home: Home) -> list[str]:
    messages = []
    for data in (event.step_failure_data for event in result.all_events if event.is_step_failure):
        if data.user_failure_data and data.user_failure_data.description:
            messages.append(data.user_failure_data.description)
        elif data.error:
            found = Failure.of(RuntimeError((data.error.cause or data.error).message))
            where = found.traceback and data.error.to_string()
            messages.append(found._replace(traceback=where).logged(home.log).message)
    return list(dict.fromkeys(messages)) or [STOPPED] * (not result.success)
