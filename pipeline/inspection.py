"""Reads and checks a source without a home: the work behind `betaarma check` and `init`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pipeline.errors import OutageError, PipelineError
from pipeline.notes import texts
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in, with_bands
from pipeline.sources.readings import FlowReadings, Readings, UnreadableError
from pipeline.validation.checkpoint import Subject
from pipeline.validation.flows import check_flows, verdict
from pipeline.validation.observations import check_readings, plausibility
from pipeline.validation.user_suite import check_user_suite


@dataclass
class Inspection:
    """All that is wrong with one series, or worth a warning. Each text names its option."""

    #: The series as far as it could be read. Its values may be shown only if `is_read` is true.
    readings: Readings | None = None
    is_read: bool = False
    problems: list[str] = field(default_factory=list)
    #: These stop only the projection.
    flow_problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def inspect(entry: SeriesSettings) -> dict[str, Inspection]:
    """Apply a run's checks to each series of an entry, and collect all that they find."""
    readers = series_in(entry) if entry.is_many else [(entry, lambda: read_series(entry))]
    found = {series.name: _read(series, read) for series, read in readers}
    many = {name: result.readings for name, result in found.items() if result.readings}
    problems = check_readings(many, max_missing=entry.max_missing).problems
    flowing = {name: read for name, read in many.items() if isinstance(read.flows, FlowReadings)}
    flow_problems = check_flows(flowing).problems
    for name, readings in many.items():
        inspection = found[name]
        inspection.problems += problems[name].values()
        inspection.warnings += texts(readings.assumptions)
        if "believable" not in problems[name] and not (suspects := plausibility(readings)).passed:
            inspection.warnings.append(suspects.message)
        if entry.expectations and len(readings.months):
            rules = check_user_suite(entry.expectations, readings, Subject("rules"))
            inspection.problems += rules.errors
            inspection.warnings += rules.warnings
        flows = verdict(readings.flows, flow_problems.get(name, {}), asked_for=True)
        if not flows.passed and flows.severe:
            inspection.flow_problems.append(flows.message)
        elif not flows.passed:
            inspection.warnings.append(flows.message)
    return found


def _read(series: SeriesSettings, read: Callable[[], Readings]) -> Inspection:
    try:
        with_bands(series, readings := read())
    except UnreadableError as error:
        return Inspection(error.readings, problems=texts(error.readings.problems))
    except OutageError:
        raise
    except PipelineError as error:
        return Inspection(problems=[str(error)])
    return Inspection(readings, is_read=True)
