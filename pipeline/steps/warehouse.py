"""The step `warehouse`: publish the series that are whole and current. It computes nothing."""

from collections.abc import Sequence

from pydantic import Field

from pipeline.backtest.origins import newest_origins
from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.settings.catalog import Catalog
from pipeline.steps.outcome import Outcome, R, StepResult
from pipeline.steps.scores import Scored
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.warehouse import marks
from pipeline.warehouse.database import HeldError
from pipeline.warehouse.export import export
from pipeline.warehouse.series_status import SeriesStatus, read_statuses, write_statuses


class Published(StepResult):
    changed: bool = Field(default=False, exclude=True)


def warehouse(
    session: Session, entry: SeriesSettings, along_with: Sequence[SeriesSettings] = ()
) -> Outcome[Published]:
    """Publish the entry's series, and those of the entries `along_with`.

    Each publication copies the whole file, so one is cheaper than many. The steps of the other
    entries then find nothing left to publish.
    """
    work = Work(session, entry, "warehouse", Published)
    works = [work, *(Work(session, other, "warehouse", Published) for other in along_with)]
    changed: list[str] = []
    with work.failing_only(*work.due):
        ready = [status for each in works for status in _statuses(each)]
        known = read_statuses(session.storage.working)
        renewed = [status for status in ready if status != known.get(status.series)]
        write_statuses(session.storage.working, renewed)
        marks.publish_statuses(session.storage, _no_longer_listed(session))
        try:
            changed = session.storage.publish([status.series for status in ready])
        except HeldError:
            # The warehouse is held, but the results that wait for it can still be exported.
            export(session.home, session.settings.export)
            raise
        marks.mark_outdated(session.storage, dict.fromkeys(status.series for status in ready))
        export(session.home, session.settings.export)

    def describe(series: Series) -> Published:
        version = work.earlier_result(series, "scores", Scored).version
        return Published(version=version, changed=series.name in changed)

    return work.finish(work.each(describe))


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
