"""What a home remembers of its runs, so that the UI shows the same series without being told."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pipeline.home import Home, write_file
from pipeline.settings import SeriesSettings, Settings, load_settings


def remember(home: Home, config: Path | None, series: Iterable[SeriesSettings]) -> None:
    """The caller holds the home's lock."""
    catalog = _read(home)
    if config:
        catalog["config"] = str(config.resolve())
    catalog["series"] |= {one.name: one.model_dump(mode="json") for one in series}
    if catalog != _read(home):
        write_file(home.root / "catalog.json", json.dumps(catalog, indent=2))


def recall(home: Home) -> tuple[Settings, list[SeriesSettings]]:
    """The settings file last named, as it is now, and the other series that have been run."""
    catalog = _read(home)
    settings = load_settings(Path(catalog["config"]) if catalog["config"] else None)
    others = {name: SeriesSettings(**given) for name, given in catalog["series"].items()}
    # A schedule must not overwrite a user's series with the bundled one of the same name.
    kept = tuple(
        series
        for series in settings.series
        if catalog["config"] or others.get(series.name, series).input is None
    )
    for series in kept:
        others.pop(series.name, None)
    return settings.model_copy(update={"series": kept}), list(others.values())


def _read(home: Home) -> dict[str, Any]:
    file = home.root / "catalog.json"
    return json.loads(file.read_bytes()) if file.exists() else {"config": None, "series": {}}
