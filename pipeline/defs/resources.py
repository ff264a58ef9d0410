"""What a run is given: a home to work in, and the options that it was started with."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd
from pydantic import Field

from pipeline.backtest.origins import Scope
from pipeline.defs.lifecycle import running
from pipeline.errors import Failure, PipelineError
from pipeline.home import Home
from pipeline.monitoring.instance import mark_killed
from pipeline.settings import Settings
from pipeline.settings.forecasting import known_methods
from pipeline.steps.run import Request, Run
from pipeline.warehouse.database import Connection, reading


class RunOptions(dg.ConfigurableResource):
    live: bool = Field(default=False, description="Ask Sabesp for new months.")
    methods: list[str] | None = Field(default=None, description="Compute only these methods.")
    through: str | None = Field(
        default=None, description="Act as if this YYYY-MM were the newest month."
    )
    today: str | None = Field(default=None, description="The YYYY-MM-DD to judge freshness by.")

    def checked_methods(self) -> tuple[str, ...] | None:
        try:
            return None if self.methods is None else known_methods(tuple(self.methods))
        except ValueError as error:
            raise PipelineError(f"In the methods: {error}.") from None

    def last_month(self) -> pd.Period | None:
        try:
            return (
                pd.Period(date.fromisoformat(f"{self.through}-01"), "M") if self.through else None
            )
        except ValueError:
            raise PipelineError(f"--through takes YYYY-MM, not {self.through!r}.") from None

    def day(self) -> date:
        return date.fromisoformat(self.today) if self.today else date.today()

    def request(self, run_id: str) -> Request:
        scope = Scope(self.checked_methods(), None, self.last_month())
        return Request(run_id, scope, self.live, self.day(), self.model_dump())


class Workspace(dg.ConfigurableResource):
    """The home. A user's own assets read the warehouse through it."""

    home: str
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler.")

    @property
    def paths(self) -> Home:
        return Home(Path(self.home))

    def connect(self) -> AbstractContextManager[Connection]:
        """A read-only DuckDB connection to the warehouse, for a `with` block."""
        return reading(self.paths.warehouse)


def run_resource(settings: Settings) -> dg.ResourceDefinition:
    """The settings are no part of its configuration, which the UI shows: they hold secrets."""

    @dg.resource(required_resource_keys={"workspace", "options"})
    def run(context: dg.InitResourceContext) -> Iterator[Run]:
        """The home, held for the length of a run so that runs take turns."""
        record, workspace = context.run, context.resources.workspace
        assert record and context.instance and context.log
        chosen, home = record.asset_selection, workspace.paths
        to_the_end = not chosen or any(key.path[-1] == "report" for key in chosen)
        own = settings.model_copy(update={"scheduler": workspace.scheduler})
        with explained(home):
            request = context.resources.options.request(record.run_id)
            with running(home, own, request, context.log.warning, to_the_end) as held:
                mark_killed(context.instance, held.killed_run)
                yield held
                for note in held.storage.notes:
                    context.log.warning(note)

    return run


@contextmanager
def explained(home: Home) -> Iterator[None]:
    """Fail the step with a message that names the cause and the fix."""
    try:
        yield
    except (dg.Failure, dg.DagsterError):
        raise
    except Exception as error:
        failure = Failure.of(error).logged(home.log)
        raise dg.Failure(failure.message, allow_retries=False) from (
            error if failure.traceback else None
        )
