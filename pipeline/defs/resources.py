"""What a run is given: a home to work in, and the options that it was started with."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd
from pydantic import Field

from pipeline.errors import PipelineError, explain
from pipeline.home import Home
from pipeline.settings import Settings
from pipeline.settings.series import known_methods
from pipeline.steps.batch import Scope
from pipeline.update.lifecycle import updating
from pipeline.update.run import Request, Update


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
        scope = Scope(self.checked_methods(), None, self.last_month(), self.live, self.day())
        return Request(run_id, scope, self.model_dump())


class Workspace(dg.ConfigurableResource):
    home: str
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler.")

    @property
    def paths(self) -> Home:
        return Home(Path(self.home))


def update_resource(settings: Settings) -> dg.ResourceDefinition:
    """The settings are no part of its configuration, which the UI shows: they hold secrets."""

    @dg.resource(required_resource_keys={"workspace", "options"})
    def update(context: dg.InitResourceContext) -> Iterator[Update]:
        """The home, held for the length of a run so that runs take turns."""
        run, workspace = context.run, context.resources.workspace
        assert run and context.instance and context.log
        chosen = run.asset_selection
        to_the_end = not chosen or any(key.path[-1] == "report" for key in chosen)
        own = settings.model_copy(update={"scheduler": workspace.scheduler})
        with (
            explained(),
            updating(
                workspace.paths,
                own,
                context.resources.options.request(run.run_id),
                context.log.warning,
                to_the_end,
            ) as held,
        ):
            mark_killed(context.instance, held.killed_run)
            yield held
            for note in held.storage.notes:
                context.log.warning(note)

    return update


def mark_killed(instance: dg.DagsterInstance, run_id: str | None) -> None:
    """A run that lost the lock without leaving was killed, and would show as running for ever."""
    run = instance.get_run_by_id(run_id) if run_id else None
    if run and not run.is_finished:
        instance.report_run_failed(run, "The run's process was killed. A later run took over.")


@contextmanager
def explained() -> Iterator[None]:
    """Fail the step with a message that names the cause and the fix."""
    try:
        yield
    except (dg.Failure, dg.DagsterError):
        raise
    except Exception as error:
        cause = None if isinstance(error, PipelineError) else error
        raise dg.Failure(explain(error), allow_retries=False) from cause
