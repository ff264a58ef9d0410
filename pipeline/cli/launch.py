"""Runs a job in this process, recorded in the home's Dagster instance so that the UI shows it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dagster as dg

from pipeline.cli.terminal import say, showing_progress
from pipeline.errors import PipelineError, explain
from pipeline.home import Home, packaged, write_file

LOCATION = "betaarma"
# Capturing output takes the terminal from the progress bars. The UI still has every event.
_NO_CAPTURE = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


@contextmanager
def instance_of(home: Home) -> Iterator[dg.DagsterInstance]:
    """Holds the home's lock."""
    with home.turn(say):
        if not (home.dagster / "dagster.yaml").exists():
            write_file(home.dagster / "dagster.yaml", packaged("dagster.yaml").read_bytes())
        with dg.DagsterInstance.local_temp(str(home.dagster), _NO_CAPTURE) as instance:
            yield instance


def execute(
    definitions: dg.Definitions,
    job: str,
    subject: str,
    instance: dg.DagsterInstance,
    run_config: Mapping[str, Any],
) -> dg.ExecuteInProcessResult:
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with showing_progress(subject):
        result = definitions.resolve_job_def(job).execute_in_process(
            run_config={**quiet, **run_config},
            instance=instance,
            raise_on_error=False,
            # The UI lists a run under its job only if it names the code location.
            tags={".dagster/repository": f"__repository__@{LOCATION}", "betaarma/from": "cli"},
        )
    # Dagster turns Ctrl+C into a failed step, which would leave the next series to start.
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
