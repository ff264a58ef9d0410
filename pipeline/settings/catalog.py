"""The catalog records which settings file a home uses, and the entries that it has run."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, field_validator

from pipeline.errors import PipelineError
from pipeline.home import Home, write_file
from pipeline.settings.location import is_present
from pipeline.settings.project import Settings, load_settings
from pipeline.settings.series import SeriesSettings


class Catalog(BaseModel):
    config: Path | None = None
    series: dict[str, SeriesSettings] = {}
    #: The entries that came from --input. Homes before storage format 3 did not record this.
    by_hand: list[str] | None = None
    #: For each file that was missing when the home was restored, its copy from the backup.
    copies: dict[Path, Path] = {}

    @field_validator("series", mode="before")
    @classmethod
    def _as_stored(cls, given: Any) -> Any:
        return {name: SeriesSettings.from_stored(keys) for name, keys in dict(given).items()}

    @classmethod
    def of(cls, home: Home) -> "Catalog":
        file = home.root / "catalog.json"
        try:
            return cls(**json.loads(file.read_bytes())) if file.exists() else cls()
        except (ValueError, TypeError, KeyError):
            raise PipelineError(f"{file} is damaged. Delete it, and run with --config.") from None

    def save(self, home: Home) -> None:
        """The caller holds the home's lock."""
        if self != Catalog.of(home) or not is_set_up(home):
            write_file(home.root / "catalog.json", self.model_dump_json(indent=2))

    def settings(self) -> Settings:
        """Load the settings file, without the bundled series if a user's has its name."""
        if self.config and not self.config.exists():
            raise PipelineError(
                f"This home's settings file, {self.config}, is gone. Name it with --config."
            )
        settings = self.with_copies(load_settings(self.config))
        stored = self.series.get(settings.series[0].name)
        if not settings.names_are_chosen and stored and not stored.bundled:
            return settings.with_series(names_are_chosen=True)
        return settings

    def with_copies(self, settings: Settings) -> Settings:
        """Replace each missing file in the settings by its copy from a backup, if there is one."""
        if not self.copies:
            return settings
        series = (entry.with_files(self._original_or_copy) for entry in settings.series)
        code = settings.definitions and self._original_or_copy(settings.definitions)
        return settings.model_copy(update={"series": tuple(series), "definitions": code})

    def _original_or_copy(self, path: Path) -> Path:
        return path if is_present(path) else self.copies.get(path, path)

    def unscheduled(self, settings: Settings) -> list[SeriesSettings]:
        listed = {series.name for series in settings.series}
        return [series for name, series in self.series.items() if name not in listed]


def is_set_up(home: Home) -> bool:
    """Say whether a command was ever run on this home, or settings were given to it."""
    return (home.root / "catalog.json").exists()


def remember(
    home: Home, config: Path | None, entries: Iterable[SeriesSettings], by_hand: bool = False
) -> None:
    """Record a settings file and some entries. `by_hand` says that they came from --input."""
    catalog, new = Catalog.of(home), {entry.name: entry for entry in entries}
    if catalog.by_hand is None and new:
        # An older home did not record which entries came from --input. Those that read another file
        # than the settings' entries are taken to be such.
        renamed = {entry.input for entry in new.values() if not by_hand}
        inputs = ((name, entry.input) for name, entry in catalog.series.items())
        catalog.by_hand = [name for name, file in inputs if file and file not in renamed]
    if catalog.by_hand is not None:
        kept = [name for name in catalog.by_hand if name not in new]
        catalog.by_hand = sorted([*kept, *(new if by_hand else ())])
    catalog.config = config.resolve() if config else catalog.config
    catalog.series |= new
    catalog.save(home)


def forget(home: Home, entry: str) -> None:
    catalog = Catalog.of(home)
    catalog.series.pop(entry, None)
    catalog.by_hand = catalog.by_hand and [name for name in catalog.by_hand if name != entry]
    catalog.save(home)
