"""Suspect readings in real series: python -m tests.benchmarks.false_alarms FOLDER

FOLDER holds the agencies' files that are named below.
"""

import contextlib
import sys
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.sources.outliers import find_outliers

_LOOSE = {"aggregate": "last", "fill_gaps": 1}
FILES = {
    "cantareira_2000.csv": {"value_column": "volume_end_pct", "bounds": (-29.27, 100)},
    "cantareira_daily_2003_2015.csv": {},
    "itaparica.csv": {},
    "paper_series.csv": {},
    "practice_series.csv": {"series_column": "series"},
    "practice_flows.csv": {
        "series_column": "series",
        "value_column": "storage",
        "capacity": "capacity",
    },
    "sabesp_systems_2010_2026.csv": {
        "series_column": "sistema",
        "value_column": "volume",
        **_LOOSE,
    },
    "sabesp_portal_export.xlsx": {"series_column": "Represa"},
}


def real_series(folder):
    for name, options in FILES.items():
        entry = SeriesSettings(name=name, input=Path(folder, name), **options)
        for series, read in series_in(entry) if entry.is_many else ():
            try:
                yield f"{name}: {series.name}", read()
            except PipelineError as error:
                print(f"Not read: {series.name}: {error}")
        if not entry.is_many:
            yield name, read_series(entry)


def as_the_last(found):
    """How many months were tried as the newest, and those whose newest reading was suspect."""
    tried, alarms = 0, []
    for name, one in found.items():
        readings = one.months.value if one.days is None else one.days
        for month in one.months.index[35:]:
            so_far = readings[: month if one.days is None else month.end_time]
            outliers = find_outliers(so_far, one.bounds[1] - one.bounds[0])
            alarms += [f"{name} {outlier}" for outlier in outliers if outlier.is_newest]
            tried += 1
    return tried, alarms


def suspect_inflows(folder):
    """For each real record of inflow, the readings that the screen stops."""
    files = {
        "practice_flows.csv": {
            "capacity": "capacity",
            "unit": "storage_unit",
            "inflow_unit": "inflow_unit",
        },
        "practice_reservoirs.csv": {"unit": "fraction", "inflow_unit": "own"},
    }
    for name, options in files.items():
        entry = SeriesSettings(
            name="x", input=folder / name, series_column="series", value_column="storage",
            inflow_column="inflow", clip_to_bounds=True, **options,
        )  # fmt: skip
        for series, read in series_in(entry):
            with contextlib.suppress(PipelineError):
                flows = read().flows
                if isinstance(flows, str) or flows.months["inflow"].count():
                    yield series.name, flows


if __name__ == "__main__":
    records = dict(suspect_inflows(Path(sys.argv[1])))
    stopped = {name: flows for name, flows in records.items() if isinstance(flows, str)}
    months = sum(
        one.months["inflow"].count() for name, one in records.items() if name not in stopped
    )
    print(f"Inflow: {len(stopped)} of {len(records)} records stopped; {months:,} months passed.")
    print(*(f"{name}: {why[:200]}" for name, why in stopped.items()), sep="\n")
    found = dict(real_series(sys.argv[1]))
    for name, readings in found.items():
        for outlier in readings.outliers:
            print(name, outlier, "stops it" if outlier.material else "")
    count = sum(len(one.months if one.days is None else one.days) for one in found.values())
    print(f"{len(found)} series, {count:,} readings.")
    tried, alarms = as_the_last(found)
    print(
        f"With each month taken as the last: {len(alarms)} alarms in {tried:,}.", *alarms, sep="\n"
    )
