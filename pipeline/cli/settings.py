"""Loads the settings for `run` and `ui`, which may be running unattended."""

from pathlib import Path

from pipeline.cli.terminal import say
from pipeline.errors import PipelineError
from pipeline.home import Home
from pipeline.notes import warning
from pipeline.settings import Settings, load_settings
from pipeline.settings.catalog import Catalog
from pipeline.settings.project import alert_settings_in


def settings_for(home: Home, config: Path | None) -> Settings:
    """Load `config`, or else the home's settings. A mistake in them also sends an alert."""
    catalog = Catalog.of(home)
    try:
        settings = catalog.with_copies(load_settings(config)) if config else catalog.settings()
    except PipelineError as error:
        if home.root.is_dir():
            from pipeline.monitoring.alerts import send_home_alert

            known = alert_settings_in(config or catalog.config)
            send_home_alert(home, known, "settings", f"No run can start. {error}")
        raise
    used = {path for entry in settings.series for path in entry.paths}
    for original, copy in catalog.copies.items():
        if copy in used:
            say(warning(f"{original} is missing, so its copy from the backup is read: {copy}."))
    return settings
