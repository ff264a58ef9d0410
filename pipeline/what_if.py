"""Makes a stored projection again, so that it can answer what-if questions. Nothing is written."""

from dataclasses import dataclass, replace

import pandas as pd

from betaarma_core import Projection
from pipeline.backtest.flow_inputs import can_project, case_at
from pipeline.errors import PipelineError, some
from pipeline.home import Home
from pipeline.methods.method import LIMITS, Case
from pipeline.methods.projection import PROJECTION, base_case, from_newest_day, with_months_ahead
from pipeline.methods.scenarios import Answer, apply_scenario, scenario_horizon
from pipeline.report.bands import Bands
from pipeline.report.newest import Ahead, NewestForecast, Risk
from pipeline.settings import MIN_MONTHS, Scenario, SeriesSettings
from pipeline.sources.files.scenario_file import read_traces
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection
from pipeline.warehouse.repository import FLOWS_QUERY, with_months
from pipeline.warehouse.series_status import retired_series, stored_settings
from pipeline.warehouse.waiting import newest_results

_FURTHEST = 120
_OLDER_FLOWS = (
    "SELECT *, NULL::DOUBLE AS transfer, 1.0::DOUBLE AS capacity, NULL::DOUBLE AS upper_bound "
    "FROM flows"
)


@dataclass(frozen=True)
class StoredProjection:
    #: The settings with which the projection was made.
    series: SeriesSettings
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
        """Return the base case, extended to the scenario's horizon, and the scenario's answer."""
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

    def as_forecast(self, projection: Projection, level: float) -> NewestForecast:
        """Describe an answer as a stored forecast is, so that the two are worded alike."""
        bands, volume, risks = Bands.of(self.series), projection.record.volume, []
        for label, edges in zip(bands.thresholds, bands.edges(projection.months), strict=True):
            chances = projection.chances_above if label in bands.above else projection.chances_below
            by_horizon = enumerate(zip(edges, *chances(edges), strict=True), 1)
            risks += [Risk(label, horizon, *figures) for horizon, figures in by_horizon]
        limits = projection.interval(level)[LIMITS].set_axis(projection.months)
        return NewestForecast(
            settings=self.series,
            title=self.title,
            unit=self.unit,
            bounds=projection.bounds,
            origin=self.origin,
            month_value=float(volume.iloc[-1]),
            day=self.days.index[-1].date() if len(self.days) else None,
            day_value=float(self.days.iloc[-1]) if len(self.days) else None,
            moved=volume.max() - volume.min(),
            method=PROJECTION.name,
            level=level,
            months=[Ahead(*row) for row in limits.itertuples()],
            risks=risks,
        )


def load(
    home: Home, name: str | None, through: pd.Period | None, with_days: bool = True
) -> StoredProjection:
    """Read what a series' projection needs, from its newest month or as of `through`."""
    with database.reading(newest_results(home)) as connection:
        version = database.format_of(connection)
        if version < 2:
            raise PipelineError("This home has no flows yet. Run `betaarma run` first.")
        name = _chosen(name, _series_with_inflow(connection, name))

        def select(query: str) -> Connection:
            return connection.execute(query, [name])

        all_flows = FLOWS_QUERY if version >= 4 else _OLDER_FLOWS
        flows = with_months(select(f"{all_flows} WHERE series = ? ORDER BY month").df())
        [(title, unit, low, high)] = select(
            "SELECT title, unit, lower_bound, upper_bound FROM series WHERE series = ?"
        ).fetchall()
        [(newest,)] = select("SELECT max(month) FROM observations WHERE series = ?").fetchall()
        days = select("SELECT day, value FROM recent_days WHERE series = ? ORDER BY day").df()
        settings = stored_settings(connection)[name]
    if through or not with_days:
        days = days.iloc[:0]
    return StoredProjection(
        settings,
        title,
        unit,
        bounds=(low, high),
        flows=flows.set_index("month"),
        origin=through or pd.Period(newest, "M"),
        days=days.set_index("day")["value"],
        is_hindcast=bool(through),
    )


def _series_with_inflow(connection: Connection, asked_for: str | None) -> list[str]:
    """A retired series is listed only if it was asked for by name."""
    rows = connection.execute("SELECT DISTINCT series FROM flows ORDER BY 1").fetchall()
    retired = retired_series(connection) - {asked_for}
    return [name for (name,) in rows if name not in retired]


def _chosen(name: str | None, known: list[str]) -> str:
    if not known:
        raise PipelineError("No series here has inflow. Run one with --inflow-column first.")
    if name in known or (name is None and len(known) == 1):
        return name or known[0]
    problem = "Several series have inflow" if name is None else f"No series {name!r} has inflow"
    raise PipelineError(f"{problem}. Choose one with --series: {some(known, 30)}.")
