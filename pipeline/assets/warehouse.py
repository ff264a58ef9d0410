"""The asset `warehouse`: publish the series that are whole and current. It computes nothing."""

import dagster as dg

from pipeline.assets.scores import Scored
from pipeline.assets.shared import samples
from pipeline.assets.shared.events import Events, Metadata, fail_unless_whole, materialise
from pipeline.assets.shared.run_events import cleared_to_publish
from pipeline.assets.shared.specs import (
    as_step,
)
from pipeline.backtest.origins import newest_origins
from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.settings.catalog import Catalog
from pipeline.steps.outcome import R, StepResult
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.warehouse import marks
from pipeline.warehouse.export import export
from pipeline.warehouse.series_status import SeriesStatus, read_statuses, write_statuses


class Published(StepResult):
    changed: bool = False


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**as_step(entry, "warehouse"), kinds={"duckdb"})
    def warehouse(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """The series' rows in forecasts.duckdb, published at once, and only if they are whole."""
        work = Work(betaarma, entry, "warehouse", Published)
        # Each publication copies the whole file, so the first takes along all that are ready.
        others = _also_ready(context, betaarma, entry) if work.due else []
        works = [work, *(Work(betaarma, other, "warehouse", Published) for other in others)]
        if work.due or not work.series:
            _publish(betaarma, works)
        else:
            work.finish({})
        yield from materialise(context, betaarma, work.outcome, lambda made: _metadata(work, made))
        fail_unless_whole(work.outcome)

    return warehouse


def _metadata(work: Work[Published], results: list[Published]) -> Metadata:
    folder = work.session.settings.export
    return samples.newest_rows(work, "forecasts") | {
        "path": dg.MetadataValue.path(work.session.home.warehouse),
        "export": folder and dg.MetadataValue.path(folder),
        "changed": any(result.changed for result in results),
        "notes": list(map(str, work.session.storage.notes)),
    }


def _also_ready(
    context: dg.AssetExecutionContext, session: Session, entry: SeriesSettings
) -> list[SeriesSettings]:
    """Return the other entries that this run may now publish, and has not yet tried to."""
    query = "SELECT entry FROM work.steps WHERE step = 'warehouse' AND run_id = ?"
    rows = session.storage.working.connection.execute(query, [session.request.run_id]).fetchall()
    tried = {entry.name, *(name for (name,) in rows)}
    if all(other.name in tried for other in session.settings.series):
        return []
    return [
        other for other in cleared_to_publish(session, context.instance) if other.name not in tried
    ]


def _publish(session: Session, works: list[Work[Published]]) -> None:
    """Publish the series that are due in all these, export them, and record how it went."""
    storage, changed, export_error = session.storage, [], None
    try:
        ready = [status for work in works for status in _statuses(work)]
        known = read_statuses(storage.working)
        write_statuses(storage.working, [new for new in ready if new != known.get(new.series)])
        marks.publish_statuses(storage, _no_longer_listed(session))
        changed = storage.publish([status.series for status in ready])
        marks.mark_outdated(storage, dict.fromkeys(status.series for status in ready))
    except Exception as error:
        if not any(work.due for work in works):
            raise
        for work in works:
            work.fail(Failure.of(error), *work.due)
    # Even if a client holds the warehouse, the results that wait for it can be exported.
    try:
        export(session.home, session.settings.export)
    except Exception as error:
        export_error = Failure.of(error).logged(session.home.log).message

    for work in works:
        results = {
            series.name: Published(
                version=work.earlier_result(series, "scores", Scored).version,
                changed=series.name in changed,
                side_error=export_error,
            )
            for series in work.due
        }
        work.finish(results)


def refuse_without_forecast(work: Work[R]) -> None:
    """Stop a series for which every method failed at the newest origin."""
    newest = newest_origins(work.session.storage.working, work.scope.through)
    for series in work.due:
        error = work.outcome.earlier_errors.get(series.name)
        query = "SELECT 1 FROM forecasts WHERE origin = ? LIMIT 1"
        is_limited = work.scope.methods is not None or work.scope.through is not None
        if (error or not is_limited) and not series.store.rows(query, newest.get(series.name)):
            work.fail(error or Failure("No method gave a forecast. Check `methods`."), series)


def _statuses(work: Work[Published]) -> list[SeriesStatus]:
    refuse_without_forecast(work)
    return [
        SeriesStatus(
            series.name,
            work.entry.name,
            fingerprint=work.earlier_result(series, "scores", Scored).inputs,
            settings=series.settings.portable(),
        )
        for series in work.due
    ]


def _no_longer_listed(session: Session) -> list[SeriesStatus]:
    """The new status of each series that has left the settings, or its entry's file."""
    catalog, working = Catalog.of(session.home), session.storage.working
    try:
        entries = {entry.name for entry in (*catalog.settings().series, *session.settings.series)}
    except PipelineError:
        # The home's settings cannot be read, so nothing is known about what has left them.
        return []
    entries |= set(catalog.series if catalog.by_hand is None else catalog.by_hand)
    listed = working.connection.execute(
        "SELECT entry, series, value_column IS NOT NULL OR readings IS NOT NULL FROM work.sources"
    ).fetchall()
    present = {name for source, name, _ in listed if source in entries}
    # A file of many that could not be opened says nothing about which series it has.
    opened = {source for source, _, is_open in listed if is_open}
    gone = []
    for name, status in read_statuses(working).items():
        is_known = status.fingerprint is not None or name in catalog.series
        has_left = status.entry in opened or (is_known and status.entry not in entries)
        if has_left and status.in_settings and not status.retired and name not in present:
            gone.append(status._replace(in_settings=False))
    return gone
