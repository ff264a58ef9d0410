"""The settings of one series, or of one file of many."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from pipeline.settings.bands import BandSettings
from pipeline.settings.dated import DATED_KEYS, is_for, split_series
from pipeline.settings.forecasting import BETA_ONLY, METHOD_NAMES, RELEASED_DEFAULTS, Forecasting
from pipeline.settings.location import listed, matching
from pipeline.settings.model import Model, ModelSettings
from pipeline.settings.reading import ReadOptions
from pipeline.settings.scenario import BASE, Scenario
from pipeline.units import share_in


class SeriesSettings(BandSettings, ReadOptions, Forecasting):
    """Users write all keys side by side. Each base class holds one group of them."""

    name: str = Field(min_length=1)
    title: str | None = None
    model: Model | None = None
    reservoir: bool | None = None
    scenarios: tuple[Scenario, ...] = ()
    #: The first and the last year of a drought, whose coverage is given beside the whole's.
    drought: tuple[int, int] | None = None

    @classmethod
    def from_stored(cls, keys: Mapping[str, Any]) -> Self:
        """Read the settings as this or any earlier release stored them."""
        was_chosen = set(keys["methods"]) not in RELEASED_DEFAULTS
        return cls.model_validate({"methods_are_chosen": was_chosen, **keys})

    @property
    def all_methods(self) -> tuple[str, ...]:
        """The methods to run. Naming an inflow adds the projection, even if `methods` omits it."""
        asked = {*self.methods, *(["projection"] if self.names_inflow else [])}
        built_in = (name for name in METHOD_NAMES if name in asked - self.unsuited_methods)
        return (*built_in, *self.custom_methods)

    @property
    def is_reservoir(self) -> bool:
        """What the key `reservoir` says, or else whether the series has a capacity or an inflow."""
        if self.reservoir is not None:
            return self.reservoir
        return self.has_inflow or self.capacity is not None or self.sum_of is not None

    @property
    def is_pooled(self) -> bool:
        return self.is_reservoir and self.pooling

    @property
    def unsuited_methods(self) -> set[str]:
        """The methods that do not hold for this series, or for its model's distribution."""
        is_beta = not isinstance(self.model, ModelSettings) or self.model.family == "beta"
        return {*(() if is_beta else BETA_ONLY), *(() if self.is_pooled else ["pooled"])}

    @property
    def paths(self) -> list[Path]:
        """Every path and pattern that the series reads."""
        named = [self.input, self.inflow_input, self.attributes, self.expectations]
        named += self.custom_methods.values()
        named += [scenario.inflow_file for scenario in self.scenarios]
        return [path for given in named for path in listed(given) if isinstance(path, Path)]

    @property
    def files(self) -> list[Path]:
        return [file for path in self.paths for file in matching(path)]

    def of_one_series(self, name: str, column: str) -> Self:
        """Return the settings of one of the series in a file of many."""
        changed = {"name": name, "series_column": None, "value_column": column, "title": None}
        return self.model_copy(update=changed).with_own_dates()

    @property
    def own_names(self) -> list[str]:
        """The names by which an option such as --drop may mean this series."""
        return [self.name, self.name.removeprefix(self.series_prefix), *self.where.values()]

    def with_own_dates(self) -> Self:
        """Return the settings without the dates that are meant for other series."""
        own = {
            key: tuple(
                dates
                for series, dates in map(split_series, getattr(self, key))
                if is_for(series, self.own_names)
            )
            for key in DATED_KEYS
        }
        return self.model_copy(update=own)

    def with_files(self, moved: Callable[[Path], Path]) -> Self:
        """Return the settings with each path replaced by `moved(path)`."""
        changed: dict[str, object] = {}
        if self.custom_methods:
            changed["methods"] = self.methods_with_files(moved)
        for key in ("input", "inflow_input", "attributes", "expectations"):
            given = listed(getattr(self, key))
            places = [moved(path) if isinstance(path, Path) else path for path in given]
            changed[key] = tuple(places) if len(places) > 1 else next(iter(places), None)
        changed["scenarios"] = tuple(
            scenario.model_copy(update={"inflow_file": moved(scenario.inflow_file)})
            if scenario.inflow_file
            else scenario
            for scenario in self.scenarios
        )
        return self.model_copy(update=changed)

    def portable(self) -> str:
        """Return the settings as JSON, without the files' folders and the language.

        Neither changes a result, so a fingerprint of this text survives moving the files.
        """
        return self.portable_keys(set(type(self).model_fields) - {"language"})

    def portable_keys(self, keys: set[str]) -> str:
        given = self.model_dump(include=keys)
        if "methods" in given:
            given["methods"] = self.methods_with_files(lambda file: Path(file.name))
        return json.dumps(given, default=lambda file: file.name, ensure_ascii=False)

    @model_validator(mode="after")
    def _groups_agree(self) -> Self:
        # A list of every method that a release had asks for those that suit, as the default does.
        asks_for_all = not self.methods_are_chosen or {*self.methods} >= RELEASED_DEFAULTS[1]
        unsuited = set() if asks_for_all else self.unsuited_methods & {*self.methods}
        if "pooled" in unsuited:
            raise ValueError(
                "pooled is only for a reservoir with pooling on; set reservoir = true and "
                "pooling = true, or leave it out of this series' methods"
            )
        if unsuited:
            raise ValueError(
                f"the formula of {min(unsuited)} belongs to the beta distribution, so it does not "
                "apply to a Kumaraswamy model; leave it out of this series' methods"
            )
        # A total gets its members' projection later.
        able = [name for name in self.all_methods if name != "projection" or self.has_inflow]
        if self.lead and self.lead not in [*able, *(["projection"] if self.sum_of else [])]:
            raise ValueError(
                f"lead = {self.lead!r} is no method of this series; choose from {', '.join(able)}"
            )
        if self.drought and self.drought[0] > self.drought[1]:
            raise ValueError("drought is its first year and then its last")
        are_shares = all(text.endswith("%") for text in self.relative_thresholds.values())
        if not are_shares and self.input is None:
            raise ValueError("it names a column or a second file, so it needs an input")
        draws_the_limit = any(scenario.withdrawal == "limit" for scenario in self.scenarios)
        if draws_the_limit and (lacking := self.bands_without_limit):
            raise ValueError(
                f"withdrawal = 'limit' needs band_limits, which lacks {min(lacking)!r}"
            )
        for goal in (scenario.goal for scenario in self.scenarios):
            if isinstance(goal, str) and goal not in self.thresholds and share_in(goal) is None:
                raise ValueError(self.about_unknown_goal(goal).removesuffix("."))
        names = [BASE, *(scenario.name for scenario in self.scenarios)]
        if len(set(names)) < len(names):
            raise ValueError(f"each scenario needs a name of its own, other than {BASE!r}")
        return self
