"""What a run is given: a home to work in, and the options that it was started with."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd
from pydantic import Field, PrivateAttr

from pipeline.errors import PipelineError, explain
from pipeline.home import Home
from pipeline.settings import SeriesSettings, known_methods
from pipeline.store.working import Run, SeriesStore, open_store, prepare_store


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


class Workspace(dg.ConfigurableResource):
    """A home, held for the length of a run so that runs take turns."""

    home: str
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler.")
    _prepared: set[str] = PrivateAttr(default_factory=set)

    @property
    def paths(self) -> Home:
        return Home(Path(self.home))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Workspace"]:
        self._prepared = set()
        holder = self.paths.root / "run.holder"
        with self.paths.turn(context.log.info if context.log else print):
            if context.instance and context.run:
                if holder.exists():
                    _mark_killed(context.instance, holder.read_text())
                holder.write_text(context.run.run_id)
            try:
                yield self
            finally:
                holder.unlink(missing_ok=True)

    def prepare(self, series: SeriesSettings) -> None:
        if series.name not in self._prepared:
            with explained():
                prepare_store(self.paths, series.name)
            self._prepared.add(series.name)

    @contextmanager
    def store(
        self, series: SeriesSettings, run_id: str, options: RunOptions
    ) -> Iterator[SeriesStore]:
        settings = series.model_dump(mode="json") | {"options": options.model_dump()}
        self.prepare(series)
        with explained(), open_store(self.paths, series.name, Run(run_id, settings)) as store:
            yield store


def _mark_killed(instance: dg.DagsterInstance, run_id: str) -> None:
    """A run that lost the lock without leaving was killed, and would show as running for ever."""
    run = instance.get_run_by_id(run_id)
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
