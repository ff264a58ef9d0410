"""The TOML settings, and the checks that refuse bad ones before any work starts.

Start at `project.py` for a whole file, and at `series.py` for one series. A series' keys come in
typed groups: `ReadOptions`, `BandSettings` and `Forecasting`. `catalog.py` remembers which
settings a home uses.
"""

from pipeline.settings.bands import BandSettings
from pipeline.settings.forecasting import MIN_MONTHS
from pipeline.settings.model import ModelSettings
from pipeline.settings.project import AlertSettings, ScheduleSettings, Settings, load_settings
from pipeline.settings.reading import ReadOptions
from pipeline.settings.scenario import Scenario
from pipeline.settings.series import SeriesSettings

__all__ = [
    "MIN_MONTHS",
    "AlertSettings",
    "BandSettings",
    "ModelSettings",
    "ReadOptions",
    "Scenario",
    "ScheduleSettings",
    "SeriesSettings",
    "Settings",
    "load_settings",
]
