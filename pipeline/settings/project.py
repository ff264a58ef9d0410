"""A settings file as a whole: its series, its schedule and its alerts."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, SecretStr, model_validator

from pipeline.errors import PipelineError
from pipeline.home import packaged
from pipeline.settings.fields import TimeZone
from pipeline.settings.forecasting import Forecasting, split_custom_method
from pipeline.settings.location import default_name, is_url, listed
from pipeline.settings.secrets import refuse_written_secrets
from pipeline.settings.section import Level, Section, read_toml, validated
from pipeline.settings.series import SeriesSettings

_PATH_KEYS = (
    "input",
    "inflow_input",
    "attributes",
    "inflow_file",
    "definitions",
    "expectations",
    "export",
)


class ScheduleSettings(Section):
    enabled: bool = True
    day: int = Field(default=1, ge=1, le=28)
    hour: int = Field(default=10, ge=0, le=23)
    timezone: TimeZone = "America/Sao_Paulo"
    live: bool = True


class AlertSettings(Section):
    urls: tuple[SecretStr, ...] = ()
    lower_band_chance: Level | None = None
    within_months: int = Field(default=3, ge=1)
    monthly_summary: bool = False


class Settings(Forecasting):
    scheduler: str | None = None
    schedule: ScheduleSettings = ScheduleSettings()
    alerts: AlertSettings = AlertSettings()
    definitions: Path | None = None
    #: The folder that gets every table and view as Parquet, after each publication.
    export: Path | None = None
    series: tuple[SeriesSettings, ...] = ()
    _names_are_chosen: bool = PrivateAttr(default=True)

    @property
    def names_are_chosen(self) -> bool:
        """False if the series are named by default: after a file, or as the bundled one."""
        return self._names_are_chosen

    def with_series(self, *series: SeriesSettings, names_are_chosen: bool) -> Self:
        changed = self.model_copy(update={"series": series})
        changed._names_are_chosen = names_are_chosen
        return changed

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for name, count in Counter(series.name for series in self.series).items():
            if count > 1:
                raise ValueError(f"two series are named {name!r}; rename one")
        return self

    @model_validator(mode="after")
    def _totals_have_members(self) -> Self:
        totals = [entry.name for entry in self.series if entry.sum_of]
        for place, name in enumerate(totals):
            [members] = [entry.sum_of or () for entry in self.series if entry.name == name]
            if later := set(members) & set(totals[place:]):
                raise ValueError(
                    f"the total {name!r} holds the total {min(later)!r}, which must be listed "
                    "before it"
                )
            for member in members:
                if not self.entries_giving(member):
                    raise ValueError(
                        f"the total {name!r} holds {member!r}, which is no series in this file"
                    )
        return self

    def entries_giving(self, series: str) -> list[SeriesSettings]:
        """Return the entry of that name, or else each file of many that could hold it."""
        named = [entry for entry in self.series if entry.name == series and not entry.is_many]
        return named or [
            entry
            for entry in self.series
            if entry.is_many and series.startswith(entry.series_prefix)
        ]

    def members_of(self, total: SeriesSettings) -> list[SeriesSettings]:
        """Return the entries that a total's members come from."""
        found = (entry for name in total.sum_of or () for entry in self.entries_giving(name))
        return list({entry.name: entry for entry in found}.values())

    def updated_with(self, entry: SeriesSettings) -> list[SeriesSettings]:
        """Return the entry, with every total and member that must be updated in the same run."""
        found, totals = {entry.name: entry}, [other for other in self.series if other.sum_of]
        # Totals can be linked through shared members, and each pass follows one more link.
        for _ in totals:
            for total in totals:
                group = {other.name: other for other in (total, *self.members_of(total))}
                if group.keys() & found.keys():
                    found |= group
        return list(found.values())

    def with_input(
        self, file: Path | tuple[Path | str, ...], options: Mapping[str, Any]
    ) -> SeriesSettings:
        """Return the settings of the series that a file and command-line options describe."""
        given = self.model_dump(include=set(Forecasting.model_fields)) | {
            "name": default_name(listed(file))
        }
        for series in self.series:
            if series.name == options.get("name") and not series.bundled:
                given = series.model_dump()
        entry = validated(SeriesSettings, {**given, **options, "input": file}, "the options")
        refuse_written_secrets(entry, "the options")
        return entry


def load_settings(file: Path | None = None) -> Settings:
    """Load `file`, or the default settings. A file that lists no series gets the bundled one."""
    default_file = packaged("data") / "settings.toml"
    (bundled,) = read_toml(default_file)["series"]
    file = (file or default_file).resolve()
    given = read_toml(file)
    entries = given.get("series") or [bundled]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise PipelineError(f"In {file}: begin each series with [[series]], in double brackets.")
    shared = {key: given[key] for key in Forecasting.model_fields if key in given}
    series = []
    for entry in entries:
        inherited = _bundled_defaults(bundled, entry) if entry.get("bundled") is True else {}
        series.append(_with_paths({**inherited, **shared, **entry}, file.parent))
    is_chosen = file != default_file.resolve() and bool(given.get("series"))
    settings = validated(Settings, {**_with_paths(given, file.parent), "series": series}, file)
    for series_settings in settings.series:
        refuse_written_secrets(series_settings, file)
    return settings.with_series(*_with_totals_completed(settings), names_are_chosen=is_chosen)


def _bundled_defaults(bundled: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any]:
    """Return the bundled series' keys, less those that need bands which the entry replaces."""
    defaults = dict(bundled)
    if entry.keys() & {"thresholds", "top_band", "band_limits"}:
        del defaults["band_limits"]
        defaults["scenarios"] = [
            scenario for scenario in bundled["scenarios"] if "withdrawal" not in scenario
        ]
    return defaults


def _with_totals_completed(settings: Settings) -> list[SeriesSettings]:
    """Give each total its members' `aggregate` and projection, and an inflow if all have one."""
    entries = {entry.name: entry for entry in settings.series}
    for name, total in entries.items():
        if total.sum_of and "sum_inflow" not in total.model_fields_set:
            flowing = (
                any(entries[giver.name].has_inflow for giver in settings.entries_giving(member))
                for member in total.sum_of
            )
            entries[name] = total.model_copy(update={"sum_inflow": all(flowing)})
        if total.sum_of:
            members = [entries[member.name] for member in settings.members_of(total)]
            completed: dict[str, object] = {"aggregate": members[0].aggregate}
            is_projected = any("projection" in member.all_methods for member in members)
            if is_projected and entries[name].sum_inflow and "projection" not in total.methods:
                completed["methods"] = ("projection", *total.methods)
            entries[name] = entries[name].model_copy(update=completed)
    return list(entries.values())


def alert_settings_in(file: Path | None) -> AlertSettings:
    """Find the alert URLs in a file that has a mistake, so that the mistake can be reported."""
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace") if file else ""
        found = re.search(r"^\s*(?:alerts\.)?(urls\s*=\s*\[.*?\])\s*(#.*?)?$", text, re.M | re.S)
        return AlertSettings(**tomllib.loads(found[1])) if found else AlertSettings()
    except (OSError, ValueError):
        return AlertSettings()


def _with_paths(given: Any, folder: Path) -> Any:
    """Make each path in some settings absolute. A relative one starts at the settings' folder."""
    if not isinstance(given, dict):
        return given

    def placed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(placed, value))
        return (
            folder / Path(value).expanduser()
            if isinstance(value, str) and not is_url(value)
            else value
        )

    given = given | {key: placed(given[key]) for key in _PATH_KEYS if key in given}
    if isinstance(given.get("methods"), list):
        methods = [(method, split_custom_method(str(method))) for method in given["methods"]]
        given["methods"] = [
            f"{placed(str(parts[0]))}:{parts[1]}" if parts else method for method, parts in methods
        ]
    if isinstance(given.get("scenarios"), list):
        given["scenarios"] = [_with_paths(scenario, folder) for scenario in given["scenarios"]]
    return given
