"""Runs a job in this process, recorded in the home's Dagster instance so that the UI shows it."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipeline.assets.shared.run_events import INTERRUPTED, record_outside_failures
from pipeline.cli.terminal import showing_progress
from pipeline.defs import build_definitions
from pipeline.defs.user import with_users_own
from pipeline.errors import Failure, PipelineError
from pipeline.home import Home
from pipeline.monitoring.instance import LOCATION, job_name, mark_killed, open_instance, prune
from pipeline.monitoring.standing import Standing
from pipeline.settings.catalog import Catalog
from pipeline.steps.session import Session


def run_series(session: Session) -> Standing:
    """Run the same asset job as the schedule starts, with the user's own checks on our assets."""
    home, settings = session.home, session.settings
    held = dg.ResourceDefinition.hardcoded_resource(session)
    # The user's definitions may refer to any of the home's entries, so all are included.
    others = Catalog.of(home).unscheduled(settings) if settings.definitions else []
    definitions = with_users_own(
        build_definitions(home, settings, others, held), home, settings.definitions
    )
    run_id = session.request.run_id
    with open_instance(home) as instance:
        mark_killed(instance, session.killed_run)
        result = execute(definitions, job_name(settings.series), instance, {}, run_id)
        record_outside_failures(session, instance)
        standing = Standing.of(session.storage.working, settings).watched()
        if not result.success and not (standing.errors or standing.side_errors):
            raise PipelineError(" ".join(failures(result, home)))
        prune(instance, home)
    return standing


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
            raise PipelineError(INTERRUPTED)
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
    if not messages and not result.success:
        return ["The run stopped early. Its log is in the UI, and the next run resumes it."]
    return list(dict.fromkeys(messages))
