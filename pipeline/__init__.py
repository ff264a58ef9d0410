"""From a series' source to stored forecasts and reports, as Dagster assets.

`make_definitions` gives the assets, jobs and schedules. Start reading in `assets`, which has a
file for each. The command line is in `cli`.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import dagster as dg


def make_definitions(home: str | Path, config: str | Path | None = None) -> dg.Definitions:
    """Our Dagster definitions, ready to merge with anyone's. They name no executor.

    Args:
        home: The folder that holds the results.
        config: A settings file. The default is the one that the home was last given.
    """
    # This import is deferred because Dagster takes seconds to load.
    from pipeline.defs import definitions_for

    return definitions_for(home, config)
