"""The TOML settings, and the checks that refuse bad ones before any work starts."""

from pipeline.settings.project import AlertSettings, ScheduleSettings, Settings, load_settings
from pipeline.settings.series import MIN_MONTHS, ModelSettings, Scenario, SeriesSettings

__all__ = [
    "MIN_MONTHS",
    "AlertSettings",
    "ModelSettings",
    "Scenario",
    "ScheduleSettings",
    "SeriesSettings",
    "Settings",
    "load_settings",
]
