"""Opens a home for a run's steps, and closes it after them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pipeline.backtest.workers import open_workers
from pipeline.defs.run_end import finish_run, update_storage
from pipeline.defs.run_events import INTERRUPTED
from pipeline.errors import Failure
from pipeline.home import Home
from pipeline.monitoring import alerts
from pipeline.monitoring.journal import holder
from pipeline.settings import Settings
from pipeline.steps.session import Request, Session
from pipeline.warehouse.opening import open_storage


@contextmanager
def open_session(
    home: Home, settings: Settings, request: Request, say: Callable[[str], object]
) -> Iterator[Session]:
    """Hold the home's lock and database. Afterwards, bring the index and the alerts up to date."""
    with home.locked(say):
        session, failure, warnings = None, None, []
        # A run removes this file when it ends. So if the file is there, the run that it names was
        # killed.
        killed = holder(home).read_text(encoding="utf-8") if holder(home).exists() else None
        try:
            if killed is not None:
                alerts.send_home_alert(home, settings.alerts, "killed", alerts.KILLED)
            holder(home).write_text(request.run_id, encoding="utf-8")
            with open_storage(home) as storage, open_workers(settings.scheduler) as workers:
                session = Session(home, settings, request, storage, workers, killed)
                yield session
                warnings = update_storage(session)
        except BaseException as error:
            failure = Failure.of(error) if isinstance(error, Exception) else Failure(INTERRUPTED)
            raise
        finally:
            for warning in warnings + finish_run(home, settings, request.run_id, session, failure):
                say(f"warning: {warning}")
            holder(home).unlink(missing_ok=True)
