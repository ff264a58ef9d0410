"""What a step is given: the home with its database open, the workers, and the run's options."""

from dataclasses import dataclass, field
from datetime import date

from pipeline.backtest.origins import Scope
from pipeline.backtest.workers import Workers
from pipeline.home import Home
from pipeline.settings import SeriesSettings, Settings
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.repository import RunRecord, SeriesStore


@dataclass(frozen=True)
class Request:
    run_id: str
    scope: Scope = field(default_factory=Scope)
    live: bool = False
    #: The day by which freshness is judged, if not today.
    freshness_day: date | None = None

    @property
    def options(self) -> dict[str, object]:
        """The options as they are stored in the table `runs`."""
        through, day = self.scope.through, self.freshness_day
        return {
            "live": self.live,
            "methods": self.scope.methods,
            "through": through and str(through),
            "today": day and str(day),
        }


@dataclass
class Session:
    """One process' use of a home, for a whole run or for one step of a multiprocess run."""

    home: Home
    settings: Settings
    request: Request
    storage: Storage
    workers: Workers
    #: The Dagster run that was killed while it held the home, if any.
    killed_run: str | None = None

    def store(self, series: str) -> SeriesStore:
        """A series' rows as they stand now, which may be newer than the published ones."""
        return SeriesStore(self.storage.working, series, RunRecord(self.request.run_id, {}))

    def store_for(self, settings: SeriesSettings) -> SeriesStore:
        """Like `store`, but each write is recorded with the settings that made it."""
        given = settings.model_dump(mode="json") | {"options": self.request.options}
        return SeriesStore(
            self.storage.working, settings.name, RunRecord(self.request.run_id, given)
        )
