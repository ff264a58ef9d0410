"""A total's readings come from what its members' steps have stored."""

from collections.abc import Collection
from dataclasses import replace

from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Readings
from pipeline.sources.totals import total_of
from pipeline.steps.outcome import StepResult
from pipeline.steps.series import load_readings
from pipeline.steps.session import Session
from pipeline.steps.work import Work


def read_total(session: Session, total: SeriesSettings) -> Readings:
    """Add up the members' stored readings, or say which member is in the way."""
    members: dict[str, Readings] = {}
    aggregates: dict[str, str] = {}
    for entry in session.settings.members_of(total):
        found = _checked_readings(session, entry, total.sum_of or ())
        members |= found
        aggregates |= dict.fromkeys(found, entry.aggregate)
    if lacking := [name for name in total.sum_of or () if name not in members]:
        raise PipelineError(
            f"Its member {lacking[0]} is retired, or is in no file that could be read. Correct "
            "`sum_of`, or that series."
        )
    if len(set(aggregates.values())) > 1:
        raise PipelineError(
            "Its members must all be monthly means or all month ends, but their `aggregate` is "
            f"{aggregates}."
        )
    return total_of({name: members[name] for name in total.sum_of or ()}, total)


def _checked_readings(
    session: Session, entry: SeriesSettings, names: Collection[str]
) -> dict[str, Readings]:
    """The readings of these series of the entry, without any flows that failed their check."""
    # The step after a member's checks is ready exactly if the member has passed them.
    next_step = "projections" if entry.has_inflow else "models"
    work = Work(session, entry, next_step, StepResult, only_look=True)
    wanted = [series for series in work.series if series.name in names]
    for series in wanted:
        if failure := work.outcome.failures.get(series.name):
            raise PipelineError(stopped_by(series.name, failure))

    read = load_readings(session, entry.name, wanted)
    if entry.has_inflow:
        for series in wanted:
            if not work.earlier_result(series, "flows", StepResult).checks["valid"].passed:
                read[series.name] = replace(read[series.name], flows=None)
    return read


def stopped_by(member: str, failure: Failure) -> str:
    return f"Its member {member} has stopped. {failure.message}"
