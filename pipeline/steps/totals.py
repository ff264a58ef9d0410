"""A total's readings come from what its members' steps have stored."""

from dataclasses import replace

from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Readings
from pipeline.sources.totals import total_of
from pipeline.steps.outcome import Outcome, StepResult
from pipeline.steps.series import load_readings, series_of
from pipeline.steps.session import Session
from pipeline.steps.work import Work


def read_total(session: Session, total: SeriesSettings) -> Readings:
    members, aggregates = {}, {}
    for entry in session.settings.members_of(total):
        wanted = [
            series for series in series_of(session, entry) if series.name in (total.sum_of or ())
        ]
        # The step after a member's checks is ready exactly if the member has passed them.
        after = Work(
            session,
            entry,
            "projections" if entry.has_inflow else "models",
            StepResult,
            only_look=True,
        )
        for series in wanted:
            if failure := after.outcome.failures.get(series.name):
                raise PipelineError(_stopped_by(series.name, failure))
        read = load_readings(session, entry.name, wanted)
        for series in wanted:
            is_sound = (
                not entry.has_inflow
                or after.earlier_result(series, "flows", StepResult).checks["valid"].passed
            )
            members[series.name] = (
                read[series.name] if is_sound else replace(read[series.name], flows=None)
            )
            aggregates[series.name] = entry.aggregate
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


def note_stopped_totals(session: Session) -> None:
    """Dagster skips a total whose member's step has failed, so the total could not say why."""
    log = session.log
    for total in (entry for entry in session.settings.series if entry.sum_of):
        stopped = [
            (series.name, failure)
            for entry in session.settings.members_of(total)
            for series in log.entries.get(entry.name, {}).values()
            if series.name in (*(total.sum_of or ()), entry.name)
            for step, failure in series.failures.items()
            if step in ("readings", "observations", "flows")
        ]
        stopped += [
            (e.name, log.dagster_failures[e.name])
            for e in session.settings.members_of(total)
            if e.name in log.dagster_failures
        ]
        if stopped and total.name not in log.entries:
            failures = {total.name: Failure(_stopped_by(*stopped[0]))}
            log.add(
                total.name, Outcome[StepResult]("readings", {total.name: total}, failures=failures)
            )


def _stopped_by(member: str, failure: Failure) -> str:
    return f"Its member {member} has stopped. {failure.message}"
