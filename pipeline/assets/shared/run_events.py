"""Reads from Dagster's event log what our step records do not say about a run."""

from collections import defaultdict

import dagster as dg

from pipeline.errors import Failure
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.settings.catalog import Catalog
from pipeline.steps import records
from pipeline.steps.outcome import PUBLISHING_STEPS
from pipeline.steps.session import Session

#: Our assets put this key in the metadata of a failure that they have recorded themselves.
RECORDED = "betaarma_step"
INTERRUPTED = "Interrupted. Finished work is kept, and the next run resumes."
_KINDS = dg.DagsterEventType


def unrecorded_failures(instance: dg.DagsterInstance, run_id: str) -> dict[str, str]:
    """Return, by Dagster's step, why a user's check, a crash or an interrupt has failed it."""
    return {
        str(event.step_key): _message(event)
        for event in _events(instance, run_id, _KINDS.STEP_FAILURE)
        if not (known := event.step_failure_data.user_failure_data)
        or RECORDED not in known.metadata
    }


def record_outside_failures(session: Session, instance: dg.DagsterInstance) -> None:
    """Record such failures of this run, each for the entry whose asset or check it was in.

    The record of an earlier one goes when a run has published a series of that entry.
    """
    run_id, working = session.request.run_id, session.storage.working
    working.connection.execute(
        "DELETE FROM work.steps WHERE step = $1 AND entry IN (SELECT entry FROM work.steps "
        "WHERE run_id = $2 AND list_contains($3, step) AND failure IS NULL)",
        [records.OUTSIDE_OUR_STEPS, run_id, list(PUBLISHING_STEPS)],
    )
    if not (failed := unrecorded_failures(instance, run_id)):
        return
    planned, found = _planned_steps(instance, run_id), []
    for name in {
        *Catalog.of(session.home).series,
        *(each.name for each in session.settings.series),
    }:
        steps = set().union(*planned[slug(name)].values())
        if messages := [message for step, message in failed.items() if step in steps]:
            failure = records.failure_as_json(Failure(messages[0]))
            step = records.OUTSIDE_OUR_STEPS
            found.append(records.Record(name, name, step, "", "", None, failure, run_id))
    records.write_records(working, found)


def cleared_to_publish(session: Session, instance: dg.DagsterInstance) -> list[SeriesSettings]:
    """Return the entries that this run is to publish, and whose earlier steps have all succeeded.

    Those include the user's checks, any of which could still stop an entry.
    """
    run_id = session.request.run_id
    planned = _planned_steps(instance, run_id)
    succeeded = {event.step_key for event in _events(instance, run_id, _KINDS.STEP_SUCCESS)}

    def is_cleared(steps: dict[str, set[str]]) -> bool:
        earlier = (steps[asset] for asset in steps if asset not in PUBLISHING_STEPS)
        return "warehouse" in steps and set().union(*earlier) <= succeeded

    return [entry for entry in session.settings.series if is_cleared(planned[slug(entry.name)])]


def _planned_steps(instance: dg.DagsterInstance, run_id: str) -> dict[str, dict[str, set[str]]]:
    """Return the run's steps that make or check each of our assets, by its group and its name."""
    planned: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    kinds = _KINDS.ASSET_MATERIALIZATION_PLANNED, _KINDS.ASSET_CHECK_EVALUATION_PLANNED
    for event in _events(instance, run_id, *kinds):
        *prefix, name = event.event_specific_data.asset_key.path  # type: ignore[union-attr]
        if len(prefix) == 1 and name in records.UPSTREAM:
            planned[prefix[0]][name].add(str(event.step_key))
    return planned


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
