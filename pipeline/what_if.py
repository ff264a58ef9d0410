"""A stored projection, made again so that it can be asked questions. It only reads the home."""

from dataclasses import dataclass, replace

import pandas as pd

from betaarma_core import Projection
from pipeline.backtest.flow_inputs import can_project, case_at
from pipeline.errors import PipelineError, some
from pipeline.home import Home
from pipeline.methods.method import Case
from pipeline.methods.projection import base_case, from_newest_day, with_months_ahead
from pipeline.methods.scenarios import Answer, apply_scenario, scenario_horizon
from pipeline.settings import MIN_MONTHS, Scenario, SeriesSettings
from pipeline.sources.files.scenario_file import read_traces
from pipeline.warehouse import database
from pipeline.warehouse.repository import FLOWS_QUERY, with_months
from pipeline.warehouse.series_status import retired_series, stored_settings
from pipeline.warehouse.waiting import newest_results

_FURTHEST = 120
_OLDER_FLOWS = (
    "SELECT *, NULL::DOUBLE AS transfer, 1.0::DOUBLE AS capacity, NULL::DOUBLE AS upper_bound "
    "FROM flows"
)


@dataclass(frozen=True)
class Stored:
    series: SeriesSettings  # as when the projection was made
    title: str
    unit: str
    bounds: tuple[float, float]
    flows: pd.DataFrame
    origin: pd.Period
    #: The volumes of the unfinished month, unless the question starts from a month end.
    days: pd.Series
    is_hindcast: bool

    @property
    def inflow_unit(self) -> str:
        return self.flows["inflow_unit"].iloc[-1]

    def case(self) -> Case:
        case = case_at(self.flows, self.series, self.origin, self.bounds)
        if not can_project(case.flows):
            raise PipelineError(
                f"Nothing can be projected from {self.origin}: that needs its inflow, and "
                f"{MIN_MONTHS} months before. The flows run from {self.flows.index[0]} to "
                f"{self.flows.index[-1]}: choose another --through."
            )
        return replace(case, flow_inputs=replace(case.flows, days=self.days))

    def ask(self, scenario: Scenario) -> tuple[Projection, Answer]:
        """The base case, as far ahead as the scenario goes, and the scenario."""
        case = self.case()
        if scenario.by and not 1 <= (pd.Period(scenario.by) - self.origin).n <= _FURTHEST:
            raise PipelineError(
                f"--by takes a month from {self.origin + 1} to {self.origin + _FURTHEST}."
            )
        if scenario.withdrawal is not None and not case.flows.withdrawal.count():
            raise PipelineError(
                "This series has no record of its withdrawal. Run it with --withdrawal-column, "
                "or plan the whole outflow with --outflow."
            )
        base = from_newest_day(
            case,
            with_months_ahead(
                base_case(case), scenario_horizon(scenario, self.origin, self.series.horizon)
            ),
        )
        record, file = self.flows["inflow"], scenario.inflow_file
        traces = read_traces(file, self.inflow_unit, record) if file else None
        return base, apply_scenario(
            base, scenario, case, traces, record if self.is_hindcast else None
        )


def load(home: Home, name: str | None, through: pd.Period | None, with_days: bool = True) -> Stored:
    with database.reading(newest_results(home)) as connection:
        if (version := database.format_of(connection)) < 2:
            raise PipelineError("This home has no flows yet. Run `betaarma run` first.")
        flowing = connection.execute("SELECT DISTINCT series FROM flows ORDER BY 1").fetchall()
        retired = retired_series(connection) - {name}
        name = _chosen(name, [one for (one,) in flowing if one not in retired])
        flows = with_months(
            connection.execute(
                f"{FLOWS_QUERY if version >= 4 else _OLDER_FLOWS} WHERE series = ? ORDER BY month",
                [name],
            ).df()
        )
        about = "SELECT title, unit, lower_bound, upper_bound FROM series WHERE series = ?"
        [(title, unit, low, high)] = connection.execute(about, [name]).fetchall()
        newest = "SELECT max(month) FROM observations WHERE series = ?"
        origin = through or pd.Period(connection.execute(newest, [name]).fetchall()[0][0], "M")
        settings = stored_settings(connection)[name]
        days = (
            connection.execute(
                "SELECT day, value FROM recent_days WHERE series = ? AND ? ORDER BY day",
                [name, with_days and not through],
            )
            .df()
            .set_index("day")["value"]
        )
    return Stored(
        settings, title, unit, (low, high), flows.set_index("month"), origin, days, bool(through)
    )


def _chosen(name: str | None, known: list[str]) -> str:
    if not known:
        raise PipelineError("No series here has inflow. Run one with --inflow-column first.")
    if name in known or (name is None and len(known) == 1):
        return name or known[0]
    problem = "Several series have inflow" if name is None else f"No series {name!r} has inflow"
    raise PipelineError(f"{problem}. Choose one with --series: {some(known, 30)}.")
