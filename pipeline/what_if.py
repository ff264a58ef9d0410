"""Makes a stored projection again, so that it can answer what-if questions. Nothing is written."""

from dataclasses import dataclass

import pandas as pd

from betaarma_core import Projection
from pipeline.backtest.flow_inputs import StoredFlows, can_project, with_members
from pipeline.errors import PipelineError, some
from pipeline.home import Home
from pipeline.methods.base_case import base_case, from_newest_day, with_months_ahead
from pipeline.methods.goals import drawn_flow
from pipeline.methods.members import Members
from pipeline.methods.method import LIMITS, Case
from pipeline.methods.projection import PROJECTION
from pipeline.methods.scenarios import Answer, apply_scenario, flow_columns, scenario_horizon
from pipeline.report.bands import Bands
from pipeline.report.newest import Ahead, NewestForecast, Risk
from pipeline.report.planning import SAFE_SCORES_QUERY, Planning, SafeScore
from pipeline.settings import MIN_MONTHS, Scenario, SeriesSettings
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
    #: Its days are left out if the question starts from a month end.
    record: StoredFlows
    #: The records of a total's members.
    members: dict[str, StoredFlows]
    origin: pd.Period
    is_hindcast: bool
    safe_scores: list[SafeScore]

    @property
    def flows(self) -> pd.DataFrame:
        return self.record.months

    @property
    def days(self) -> pd.Series:
        return self.record.days

    @property
    def inflow_unit(self) -> str:
        return self.flows["inflow_unit"].iloc[-1]

    def case(self) -> Case:
        case = self.record.case_at(self.series, self.origin)
        if not can_project(case.flows):
            raise PipelineError(
                f"Nothing can be projected from {self.origin}: that needs its inflow, and "
                f"{MIN_MONTHS} months before. The flows run from {self.flows.index[0]} to "
                f"{self.flows.index[-1]}: choose another --through."
            )
        return case

    def ask(self, scenario: Scenario) -> tuple[Projection, Answer]:
        """Return the base case, extended to the scenario's horizon, and the scenario's answer."""
        case = self.case()
        if scenario.by and not 1 <= (pd.Period(scenario.by) - self.origin).n <= _FURTHEST:
            raise PipelineError(
                f"--by takes a month from {self.origin + 1} to {self.origin + _FURTHEST}."
            )
        plans_withdrawal = scenario.withdrawal is not None and not scenario.safe_withdrawal
        if plans_withdrawal and not case.flows.withdrawal.count():
            raise PipelineError(
                "This series has no record of its withdrawal. Run it with --withdrawal-column, "
                "or plan the whole outflow with --outflow."
            )
        months = scenario_horizon(scenario, self.origin, self.series.horizon)
        base = from_newest_day(case, with_months_ahead(base_case(case), months))
        file = self.record.read_inflow_file(scenario.inflow_file) if scenario.inflow_file else None
        later_inflow = self.flows["inflow"] if self.is_hindcast else None
        return base, apply_scenario(base, scenario, case, file, later_inflow)

    def planning(self, scenario: Scenario, base: Projection, answer: Answer) -> Planning:
        """Return what the answer is to be set beside."""
        flow, own = drawn_flow(base), {}
        if self.members and scenario.safe_withdrawal and answer.goal:
            members = Members(with_members(self.case(), self.members))
            own = members.safe_withdrawals(answer.goal, flow, scenario)
        return Planning(
            inflow_unit=self.inflow_unit,
            bands=Bands.of(self.series),
            base_flows=flow_columns(Answer(base)),
            flow=flow,
            safe_scores=self.safe_scores,
            is_total=bool(self.series.sum_of),
            members_sums={(scenario.name, None): sum(own.values())} if own else {},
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
            is_nowcast=bool(len(self.days)),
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
        [(title, unit, newest)] = connection.execute(
            "SELECT title, unit, (SELECT max(month) FROM observations WHERE series = $1) "
            "FROM series WHERE series = $1",
            [name],
        ).fetchall()
        settings, origin = stored_settings(connection)[name], through or pd.Period(newest, "M")
        record = _read_flows(connection, name)
        members = {member: _read_flows(connection, member) for member in settings.sum_of or ()}
        scores = []
        if version >= 5:
            month = origin.start_time.date()
            scores = connection.execute(SAFE_SCORES_QUERY, [name, month]).fetchall()
    if through or not with_days:
        record = record._replace(days=record.days.iloc[:0])
    return StoredProjection(
        settings, title, unit, record, members, origin,
        is_hindcast=bool(through), safe_scores=[SafeScore(*row) for row in scores],
    )  # fmt: skip


def _read_flows(connection: Connection, name: str) -> StoredFlows:
    def select(query: str) -> Connection:
        return connection.execute(query, [name])

    version = database.format_of(connection)
    all_flows = FLOWS_QUERY if version >= 4 else _OLDER_FLOWS
    capacity = "coalesce(capacity, upper_bound)" if version >= 5 else "upper_bound"
    flows = with_months(select(f"{all_flows} WHERE series = ? ORDER BY month").df())
    [(low, high, full)] = select(
        f"SELECT lower_bound, upper_bound, {capacity} FROM series WHERE series = ?"
    ).fetchall()
    days = select("SELECT day, value FROM recent_days WHERE series = ? ORDER BY day").df()
    return StoredFlows(flows.set_index("month"), (low, high), full, days.set_index("day")["value"])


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
