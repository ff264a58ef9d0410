"""Reads Dagster's event log for failures that our own steps did not record."""

from collections.abc import Iterable

import dagster as dg

from pipeline.errors import Failure
from pipeline.home import slug
from pipeline.steps.records import UPSTREAM

#: Our assets put this key in the metadata of a failure that they have recorded themselves.
RECORDED = "betaarma_step"
INTERRUPTED = "Interrupted. Finished work is kept, and the next run resumes."


def failures_outside_our_steps(
    instance: dg.DagsterInstance, run_id: str, entries: Iterable[str]
) -> dict[str, Failure]:
    """Return, by entry, a failure caused by a user's check, a crash or an interrupt."""
    unrecorded = {}
    for event in _events(instance, run_id, dg.DagsterEventType.STEP_FAILURE):
        known = event.step_failure_data.user_failure_data
        if not known or RECORDED not in known.metadata:
            unrecorded[event.step_key] = _message(event)
    if not unrecorded:
        return {}
    by_slug, found = {slug(name): name for name in entries}, {}
    kinds = dg.DagsterEventType
    for event in _events(
        instance, run_id, kinds.ASSET_MATERIALIZATION_PLANNED, kinds.ASSET_CHECK_EVALUATION_PLANNED
    ):
        *prefix, name = event.event_specific_data.asset_key.path  # type: ignore[union-attr]
        is_ours = len(prefix) == 1 and prefix[0] in by_slug and name in UPSTREAM
        if is_ours and event.step_key in unrecorded:
            found[by_slug[prefix[0]]] = Failure(unrecorded[event.step_key])
    return found


def _events(
    instance: dg.DagsterInstance, run_id: str, *kinds: dg.DagsterEventType
) -> list[dg.DagsterEvent]:
    entries = instance.all_logs(run_id, of_type=set(kinds))
    return [entry.dagster_event for entry in entries if entry.dagster_event]


def _message(event: dg.DagsterEvent) -> str:
    error = event.step_failure_data.error
    if error and error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
        return INTERRUPTED
    cause = (error.cause or error).message.strip().partition("\n")[0] if error else ""
    cause = cause.partition(": ")[2] if cause.startswith("dagster.") else cause
    return (
        f"Dagster's step {event.step_key} failed: {cause.rstrip('.')}. The run's log is in the UI."
    )
