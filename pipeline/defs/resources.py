"""What a run is given: a home to work in, and the options that it was started with."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd
from pydantic import Field

from pipeline.assets.shared.run_events import record_outside_failures
from pipeline.backtest.origins import Scope
from pipeline.defs.lifecycle import open_session
from pipeline.errors import Failure, PipelineError
from pipeline.home import Home
from pipeline.monitoring.instance import mark_killed
from pipeline.settings import Settings, catalog
from pipeline.settings.forecasting import METHOD_NAMES, known_methods
from pipeline.steps.session import Request, Session
from pipeline.warehouse.database import Connection, reading


class RunOptions(dg.ConfigurableResource):
    live: bool = Field(default=False, description="Ask Sabesp for new months.")
    methods: list[str] | None = Field(default=None, description="Compute only these methods.")
    through: str | None = Field(
        default=None, description="Act as if this YYYY-MM were the newest month."
    )
    today: str | None = Field(default=None, description="The YYYY-MM-DD to judge freshness by.")

    def checked_methods(self, settings: Settings) -> tuple[str, ...] | None:
        custom_names = (name for series in settings.series for name in series.custom_methods)
        known = list(dict.fromkeys([*METHOD_NAMES, *custom_names]))
        try:
            return None if self.methods is None else known_methods(tuple(self.methods), known)
        except ValueError as error:
            raise PipelineError(f"In the methods: {error}.") from None

    def last_month(self) -> pd.Period | None:
        try:
            return (
                pd.Period(date.fromisoformat(f"{self.through}-01"), "M") if self.through else None
            )
        except ValueError:
            raise PipelineError(f"--through takes YYYY-MM, not {self.through!r}.") from None

    def request(self, run_id: str, settings: Settings) -> Request:
        day = date.fromisoformat(self.today) if self.today else None
        return Request(
            run_id, Scope(self.checked_methods(settings), self.last_month()), self.live, day
        )


class Workspace(dg.ConfigurableResource):
    """The home folder. A user's own assets read the warehouse through this resource."""

    home: str
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler.")

    @property
    def paths(self) -> Home:
        return Home(Path(self.home))

    def connect(self) -> AbstractContextManager[Connection]:
        """Open a read-only DuckDB connection to the warehouse, for use in a `with` block."""
        return reading(self.paths.warehouse)


def session_resource(settings: Settings, config: Path | None = None) -> dg.ResourceDefinition:
    """Define the resource `betaarma`, which opens the home for a run.

    The settings hold secrets, so they are not passed as its configuration, which the UI shows. The
    home remembers `config`, so that the command line goes on with the same settings.
    """

    @dg.resource(required_resource_keys={"workspace", "options"})
    def betaarma(context: dg.InitResourceContext) -> Iterator[Session]:
        """The home's working database and workers. Processes take turns to hold it."""
        run, instance, workspace = context.run, context.instance, context.resources.workspace
        assert run and instance and context.log
        home = workspace.paths
        chosen = settings.model_copy(update={"scheduler": workspace.scheduler})
        with explained(home):
            request = context.resources.options.request(run.run_id, settings)
            with open_session(home, chosen, request, context.log.warning) as session:
                if config:
                    catalog.remember(home, config, settings.series)
                if session.killed_run != run.run_id:
                    mark_killed(instance, session.killed_run)
                yield session
                record_outside_failures(session, instance)
                for note in session.storage.notes:
                    context.log.warning(note.text)

    return betaarma


@contextmanager
def explained(home: Home) -> Iterator[None]:
    """Fail the step with a message that names the cause and the fix."""
    try:
        yield
    except (dg.Failure, dg.DagsterError):
        raise
    except Exception as error:
        failure = Failure.of(error).logged(home.log)
        # Dagster shows the cause's traceback, which helps only if the error was not foreseen.
        cause = error if failure.traceback else None
        raise dg.Failure(failure.message, allow_retries=False) from cause
