"""Opens a home for a run's steps, and afterwards shows how they went.

With a process for each step, this happens around every step. So all that it shows must also be
true of a run that is half done.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from pipeline import clock
from pipeline.assets.shared.run_events import INTERRUPTED
from pipeline.backtest.workers import open_workers
from pipeline.errors import Failure, PipelineError, some
from pipeline.home import Home
from pipeline.monitoring import alerts, showing
from pipeline.monitoring.last_run import LastRun, holder
from pipeline.monitoring.standing import Standing
from pipeline.notes import of_kind, texts
from pipeline.report.newest import StoredForecast
from pipeline.report.stored import read_published
from pipeline.settings import Settings
from pipeline.steps.session import Request, Session
from pipeline.validation import data_docs
from pipeline.warehouse.opening import open_storage


@contextmanager
def open_session(
    home: Home, settings: Settings, request: Request, say: Callable[[str], object]
) -> Iterator[Session]:
    """Hold the home's lock and database. Afterwards, bring the index and the alerts up to date."""
    with home.locked(say):
        standing, failure, repairs, run_id = Standing(settings), None, [], request.run_id
        forecasts: dict[str, StoredForecast] = {}
        # A run removes this file when it ends. So if the file is there, the run that it names was
        # killed.
        killed = holder(home).read_text(encoding="utf-8") if holder(home).exists() else None
        try:
            if killed is not None:
                alerts.send_home_alert(home, settings.alerts, "killed", alerts.KILLED)
            holder(home).write_text(run_id, encoding="utf-8")
            with open_storage(home) as storage, open_workers(settings.scheduler) as workers:
                repairs = texts(of_kind("repair", storage.notes))
                session = Session(home, settings, request, storage, workers, killed)
                yield session
                everything = Standing.of(storage.working, settings)
                standing = everything.watched(everything.entries_in(run_id))
                forecasts, troubles = _show(session, everything, standing)
            _tell(troubles, standing, forecasts, say)
        except BaseException as error:
            failure = Failure.of(error) if isinstance(error, Exception) else Failure(INTERRUPTED)
            raise
        finally:
            last = LastRun(
                run_id=run_id,
                finished=datetime.now(UTC).replace(microsecond=0),
                entries=standing.entries_in(run_id),
                error=failure.message if failure else None,
                succeeded=standing.is_well and not failure,
            )
            # An error here, as on a full disk, must not hide why the run itself failed.
            with suppress(OSError):
                last.save(home)
            with suppress(OSError):
                for text in alerts.send_alerts(home, standing, run_id, forecasts, failure, repairs):
                    say(f"warning: {text}")
            holder(home).unlink(missing_ok=True)


def _show(
    session: Session, everything: Standing, standing: Standing
) -> tuple[dict[str, StoredForecast], list[str]]:
    """Update all that shows the standing. Return the published forecasts, and what has failed."""
    home, forecasts, troubles = session.home, {}, []

    @contextmanager
    def trying(what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            troubles.append(f"{what} {Failure.of(error).logged(home.log).message}")

    with trying("The table outdated_series or its export is not updated."):
        showing.mark_outdated(session.storage, standing)
    with trying("The index of the Data Docs is not updated."):
        data_docs.update_index(home)
    with trying("The index is not updated, and neither are the band alerts."):
        forecasts = read_published(home)
        today = session.request.freshness_day or clock.today()
        showing.show_index(home, everything, forecasts, today)
        # The alerts go by the chances of the bands, whichever method leads the pages.
        if any(newest.settings.lead for newest in forecasts.values()):
            forecasts = read_published(home, by_lead=False)
    return forecasts, troubles


def _tell(
    troubles: list[str],
    standing: Standing,
    forecasts: dict[str, StoredForecast],
    say: Callable[[str], object],
) -> None:
    if gone := [name for name, newest in forecasts.items() if not newest.in_settings]:
        say(
            f"warning: No longer updated, having left the settings or their file: {some(gone)}. "
            "Their results are kept. `betaarma retire NAME` takes one off the index."
        )
    # If the run has failed already, the cause is most likely the same, so these only warn.
    if troubles and not (standing.errors or standing.side_errors):
        raise PipelineError(" ".join(troubles))
    for trouble in troubles:
        if not any(said in trouble for said in standing.side_errors.values()):
            say(f"warning: {trouble}")
