"""A stored projection, made again so that it can be asked questions. It only reads the home."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core import Projection
from pipeline.backtest.cases import can_project, flows_up_to
from pipeline.errors import PipelineError, some
from pipeline.home import Home
from pipeline.methods.method import Case, Origin
from pipeline.methods.projection import base_case, under
from pipeline.settings import MIN_MONTHS, Scenario, SeriesSettings
from pipeline.sources.files.reader import read_inflow
from pipeline.warehouse import database
from pipeline.warehouse.repository import with_months
from pipeline.warehouse.series_status import retired_series, stored_settings

_FURTHEST = 120


@dataclass(frozen=True)
class Stored:
    series: SeriesSettings  # as when the projection was made
    title: str
    unit: str
    bounds: tuple[float, float]
    flows: pd.DataFrame
    origin: pd.Period

    @property
    def inflow_unit(self) -> str:
        return self.flows["inflow_unit"].iloc[-1]

    def base(self, reaching: pd.Period | None = None) -> Projection:
        """To the stored horizon. One that must reach further draws other random numbers."""
        months = (reaching - self.origin).n if reaching else 1
        if not 1 <= months <= max(_FURTHEST, self.series.horizon):
            raise PipelineError(
                f"--by takes a month from {self.origin + 1} to {self.origin + _FURTHEST}."
            )
        inputs = flows_up_to(self.flows, self.origin)
        if not can_project(inputs):
            raise PipelineError(
                f"Nothing can be projected from {self.origin}: that needs its inflow, and "
                f"{MIN_MONTHS} months before. The flows run from {self.flows.index[0]} to "
                f"{self.flows.index[-1]}: choose another --through."
            )
        settings = self.series.model_dump() | {"horizon": max(months, self.series.horizon)}
        origin = Origin(self.origin, np.empty(0), np.empty(0), self.bounds, "")
        return base_case(Case(origin, settings, None, inputs))


def changed(base: Projection, scenario: Scenario) -> Projection:
    own = read_inflow(scenario.inflow_file) if scenario.inflow_file else None
    return under(base, scenario.model_dump(), own)


def load(home: Home, name: str | None, through: pd.Period | None) -> Stored:
    with database.reading(home.warehouse) as connection:
        if database.format_of(connection) < 2:
            raise PipelineError("This home has no flows yet. Run `betaarma run` first.")
        flowing = connection.execute("SELECT DISTINCT series FROM flows ORDER BY 1").fetchall()
        retired = retired_series(connection) - {name}
        name = _chosen(name, [one for (one,) in flowing if one not in retired])
        flows = with_months(
            connection.execute("FROM flows WHERE series = ? ORDER BY month", [name]).df()
        )
        about = "SELECT title, unit, lower_bound, upper_bound FROM series WHERE series = ?"
        [(title, unit, low, high)] = connection.execute(about, [name]).fetchall()
        newest = "SELECT max(month) FROM observations WHERE series = ?"
        origin = through or pd.Period(connection.execute(newest, [name]).fetchall()[0][0], "M")
        settings = stored_settings(connection)[name]
    return Stored(settings, title, unit, (low, high), flows.set_index("month"), origin)


def _chosen(name: str | None, known: list[str]) -> str:
    if not known:
        raise PipelineError("No series here has inflow. Run one with --inflow-column first.")
    if name in known or (name is None and len(known) == 1):
        return name or known[0]
    problem = "Several series have inflow" if name is None else f"No series {name!r} has inflow"
    raise PipelineError(f"{problem}. Choose one with --series: {some(known, 30)}.")
