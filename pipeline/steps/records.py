"""What steps leave for each other in the working database, besides the published tables.

The table `sources` lists each entry's series, with their readings. The table `steps` has a record
for each series and step that has finished or failed. Before a step changes anything, it deletes its
own record and those of all later steps, so a record that exists describes the rows as they are.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pipeline.errors import Failure
from pipeline.settings import ReadOptions, SeriesSettings
from pipeline.steps.outcome import R, digest
from pipeline.version import build
from pipeline.warehouse.repository import WorkingDatabase

#: Each step, in order, with the steps that it reads from.
UPSTREAM = {
    "readings": (),
    "observations": ("readings",),
    "flows": ("readings", "observations"),
    "models": ("observations",),
    "forecasts": ("models",),
    "projections": ("flows", "observations"),
    "scores": ("forecasts", "projections"),
    "warehouse": ("scores",),
    "report": ("scores",),
}
#: A failure in Dagster that no step of ours recorded, such as a user's check, has a record of this
#: step, under its entry's name.
OUTSIDE_OUR_STEPS = "dagster"
_READING_KEYS = {*ReadOptions.model_fields, "title"}


class Record(NamedTuple):
    entry: str
    series: str
    step: str
    #: A hash of the code and the settings that the step ran with.
    fingerprint: str
    #: What `--methods` and `--through` asked for.
    scope: str
    #: The step's result and its failure, both as JSON.
    result: str | None
    failure: str | None
    run_id: str

    def result_as(self, kind: type[R]) -> R:
        return kind.model_validate_json(self.result or "{}")

    def failed_with(self) -> Failure | None:
        if self.failure is None:
            return None
        message, cause, checks = json.loads(self.failure)
        return Failure(message, cause, None, tuple(checks))


_SELECT = f"SELECT {', '.join(Record._fields)} FROM work.steps"


def failure_as_json(failure: Failure | None) -> str | None:
    return failure and json.dumps([failure.message, failure.shared_cause, failure.failed_checks])


def direct_upstream(step: str, entry: SeriesSettings) -> list[str]:
    """An entry without inflow has neither flows nor projections."""
    absent = () if entry.has_inflow else ("flows", "projections")
    return [earlier for earlier in UPSTREAM[step] if earlier not in absent]


def all_upstream(step: str, entry: SeriesSettings | None = None) -> list[str]:
    """Every step that must come before this one, in order."""
    direct = direct_upstream(step, entry) if entry else UPSTREAM[step]
    found = set(direct)
    for parent in direct:
        found.update(all_upstream(parent, entry))
    return [earlier for earlier in UPSTREAM if earlier in found]


def fingerprint(step: str, entry: SeriesSettings) -> str:
    """The fingerprint that a record of this step must have to be current."""
    if step not in ("readings", "observations", "flows"):
        return digest(build(), settings_digest(entry))
    suite = entry.expectations if step == "observations" else None
    rules = suite and [suite.name, suite.is_file() and suite.read_bytes()]
    return digest(build(), entry.portable_keys(_READING_KEYS), entry.relative_thresholds, rules)


def settings_digest(settings: SeriesSettings) -> str:
    """A hash of the settings and of the files of scenarios and custom methods that they name."""
    inflow_files = [scenario.inflow_file for scenario in settings.scenarios]
    files = filter(None, [*inflow_files, *settings.custom_methods.values()])
    return digest(settings.portable(), [file.is_file() and file.read_bytes() for file in files])


def read_records(working: WorkingDatabase, entry: str) -> dict[tuple[str, str], Record]:
    """The entry's records, keyed by series and step."""
    rows = working.connection.execute(f"{_SELECT} WHERE entry = ?", [entry]).fetchall()
    return {(record.series, record.step): record for record in map(Record._make, rows)}


def all_records(working: WorkingDatabase) -> list[Record]:
    """The records of every series that is not retired, in the order of the steps."""
    retired = "SELECT series FROM work.series_status WHERE retired AND in_settings"
    query = f"{_SELECT} WHERE series NOT IN ({retired}) ORDER BY series, list_position(?, step)"
    return list(map(Record._make, working.connection.execute(query, [[*UPSTREAM]]).fetchall()))


def forget(
    working: WorkingDatabase, step: str, series: Sequence[str], entry: str | None = None
) -> None:
    """Delete the records of this step and of all later ones. Without `entry`, any entry counts."""
    if series:
        later = [other for other in UPSTREAM if other == step or step in all_upstream(other)]
        working.connection.execute(
            "DELETE FROM work.steps WHERE series IN (SELECT unnest($1::VARCHAR[])) "
            "AND list_contains($2, step) AND entry = coalesce($3, entry)",
            [list(series), later, entry],
        )


def forget_series(working: WorkingDatabase, series: Sequence[str]) -> None:
    working.remove("steps", pd.DataFrame({"series": series}), "")


def write_records(working: WorkingDatabase, records: Sequence[Record]) -> None:
    rows = pd.DataFrame(records, columns=Record._fields, dtype=object)
    working.remove("steps", rows[["entry", "series", "step"]], "")
    working.add("steps", rows)
