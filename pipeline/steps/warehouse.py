"""The step `warehouse`."""

from pipeline.errors import PipelineError
from pipeline.settings.catalog import Catalog
from pipeline.steps.run import Run, StepResult
from pipeline.steps.scores import scores
from pipeline.steps.step import Batch, step
from pipeline.warehouse.series_status import write_statuses


class Published(StepResult):
    changed: bool


@step(Published, cached=False)
def warehouse(batch: Batch) -> dict[str, Published]:
    """Publish every series that is ready, all at once. Later entries find that done."""
    run, current = batch.run, scores(batch.run, batch.entry).results
    if any(series.name not in run.published for series in batch) or not run.published:
        ready = [s.name for s in run.all_series if s.passed("scores") and not s.is_stopped]
        changed, notes = run.storage.publish([*ready, *_mark_unlisted(run)])
        run.storage.notes += notes
        run.published = {name: name in changed for name in ready} | run.published
    return {
        s.name: Published(fingerprint=current[s.name].fingerprint, changed=run.published[s.name])
        for s in batch
    }


def _mark_unlisted(run: Run) -> list[str]:
    """Mark the series that no entry gives any more. Returns all that are so marked."""
    catalog = Catalog.of(run.home)
    try:
        entries = {entry.name for entry in (*catalog.settings().series, *run.settings.series)}
    except PipelineError:  # this run has settings of its own, and cannot judge the home's
        return []
    entries |= set(catalog.series if catalog.by_hand is None else catalog.by_hand)
    present, gone = {series.name for series in run.all_series}, []
    # A file of many that could not be read stands for itself, and says nothing of its series.
    read = {e for e, own in run.entries.items() if not any(s.settings.is_many for s in own)}
    for name, status in run.statuses.items():
        is_known = status.fingerprint is not None or name in catalog.series
        is_gone = status.entry in read or (is_known and status.entry not in entries)
        if is_gone and status.in_settings and not status.retired and name not in present:
            gone.append(status._replace(in_settings=False))
    write_statuses(run.storage.working, gone)
    run.statuses |= {status.series: status for status in gone}
    return [name for name, status in run.statuses.items() if not status.in_settings]
