"""The assets, each in a file of its name with its work. Start at `readings.py`.

Each entry of the settings has its own assets, which that file's `define` makes. An asset reads its
inputs from the working database, computes what is missing or outdated, stores it, and records how
that went. Nothing passes from one asset to another in memory, so any executor will do.
"""

import dagster as dg

from pipeline.assets import (
    flows,
    forecasts,
    observations,
    projections,
    readings,
    report,
    scores,
    warehouse,
)
from pipeline.settings import SeriesSettings, Settings


def assets_of(entry: SeriesSettings, settings: Settings) -> list[dg.AssetsDefinition]:
    """Define an entry's assets. `forecasts` defines `models` too."""
    modules = [observations, forecasts, scores, warehouse, report]
    modules += [flows, projections] if entry.has_inflow else []
    first = readings.define(entry, settings.members_of(entry))
    return [first, *(module.define(entry) for module in modules)]
