"""The settings of one series, or of one file of many."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    field_validator,
    model_serializer,
    model_validator,
)

from pipeline.errors import some
from pipeline.methods import METHODS
from pipeline.methods.model_based import BETA_ONLY
from pipeline.methods.projection import BASE, PROJECTION
from pipeline.settings.location import Location, Locations, is_url, listed, matching, shown
from pipeline.settings.section import (
    Horizon,
    Level,
    LinkName,
    Order,
    Replicates,
    Section,
    refuse_too_many_draws,
    validated,
)

MIN_MONTHS = 36
EVERY_COLUMN = "*"
#: The keys that name where a series' history comes from. The first that is set counts.
SOURCE_KEYS = ("bundled", "input", "sabesp_id")


def known_methods(methods: tuple[str, ...], known: Collection[str] = METHODS) -> tuple[str, ...]:
    unknown = [method for method in methods if method not in known]
    if unknown or not methods:
        problem = f"unknown method {unknown[0]!r}" if unknown else "no method is named"
        raise ValueError(f"{problem}; choose from {', '.join(known)}")
    return tuple(method for method in known if method in methods)


def _month(text: str) -> str:
    try:
        date.fromisoformat(f"{text}-01")
    except ValueError:
        raise ValueError(f"write a month as YYYY-MM, not {text!r}") from None
    return text


def _dates(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?(\.\.\d{4}-\d\d(-\d\d)?)?", text):
            raise ValueError(f"write a date as 2020-10-14 or 2020-10, or FIRST..LAST, not {text!r}")
    return texts


def _texts(given: Any) -> Any:
    return [str(one) for one in (given if isinstance(given, list | tuple) else [given])]


def _number_if_one(given: Any) -> Any:
    """On the command line a number and a column's name are both text."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


def _one_or_twelve(given: Any) -> Any:
    if isinstance(given, list | tuple) and len(given) != 12:
        raise ValueError(f"give one number, or twelve from January on, not {len(given)}")
    return _number_if_one(given)


def _by_month(given: Any) -> Any:
    """On the command line, several are separated by commas."""
    parts = given.split(",") if isinstance(given, str) else given
    if isinstance(parts, list | tuple) and len(parts) < 2:
        return parts[0] if parts else ""
    return parts


Month = Annotated[str, AfterValidator(_month)]
ByMonth = Annotated[float | tuple[float, ...], BeforeValidator(_by_month)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
NumberOrColumn = Annotated[float | str, BeforeValidator(_number_if_one)]
#: A number, twelve, a share of the capacity as in "30%", or a column.
Threshold = Annotated[float | tuple[float, ...] | str, BeforeValidator(_one_or_twelve)]


class ModelSettings(Section):
    ar: Order = 0
    ma: Order = 0
    link: LinkName = "logit"
    ma_error: Literal["link", "original"] = "link"
    seasonal_ar: Order = 0
    seasonal_ma: Order = 0
    period: int | None = Field(default=None, ge=2, le=1000)
    harmonics: int = Field(default=0, ge=0, le=500)
    precision_harmonics: int = Field(default=0, ge=0, le=500)
    long_memory: bool = False
    family: Literal["beta", "kumaraswamy"] = "beta"

    @model_validator(mode="after")
    def _fits_the_period(self) -> Self:
        if max(self.harmonics, self.precision_harmonics) > (most := (self.period or 12) // 2):
            raise ValueError(f"this period has at most {most} harmonics")
        return self

    @model_serializer(mode="wrap")
    def _without_unused_terms(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that the results stored for one of the paper's models keep their fingerprints."""
        kept = ("ar", "ma", "link", "ma_error")
        return {
            key: value
            for key, value in dump(self).items()
            if key in kept or value != ModelSettings.model_fields[key].default
        }


Model = Annotated[
    Annotated[Literal["seasonal"], Tag("[name]")] | Annotated[ModelSettings, Tag("[terms]")],
    Discriminator(lambda given: "[name]" if isinstance(given, str) else "[terms]"),
]


class Scenario(Section):
    name: str = Field(min_length=1, max_length=200)
    inflow_percent: float | None = Field(default=None, ge=0, le=1000)
    inflow_like: int | None = Field(default=None, ge=1000, le=9999)
    inflow_file: Path | None = None
    saving: ByMonth = 0.0
    outflow: ByMonth | None = None
    withdrawal: Literal["limit"] | ByMonth | None = None
    horizon: Horizon | None = None
    target: float | None = None
    never_below: float | None = None
    by: Month | None = None
    chance: Level | None = None

    @property
    def inflows_given(self) -> int:
        return 3 - [self.inflow_percent, self.inflow_like, self.inflow_file].count(None)

    @property
    def goal(self) -> float | None:
        """The volume that the least saving is to hold."""
        return self.target if self.never_below is None else self.never_below

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inflows_given > 1:
            raise ValueError("give one inflow: a percent of the mean, a past year, or a file")
        if self.outflow is not None and self.withdrawal is not None:
            raise ValueError("the outflow includes the withdrawal, so give only one of them")
        if self.target is not None and self.never_below is not None:
            raise ValueError("give a target or never_below, not both")
        if (self.goal is None) != (self.by is None) or (self.chance and self.goal is None):
            raise ValueError("target or never_below goes together with by, and chance needs them")
        if self.goal is not None and self.saving:
            raise ValueError("a target finds the saving, so leave out the saving")
        return self


class Forecasting(Section):
    """Keys that may stand at the top of the file, or in one series."""

    horizon: Horizon = 12
    levels: tuple[Level, ...] = Field(default=(0.8, 0.9, 0.95), min_length=1, max_length=100)
    methods: Annotated[tuple[str, ...], AfterValidator(known_methods)] = tuple(METHODS)
    n_boot: Replicates = 1000
    seed: int = Field(default=0, ge=0)
    block_length: int | None = Field(default=None, ge=1)
    first_origin: int | None = Field(default=None, ge=MIN_MONTHS)
    language: Literal["en", "pt"] = "en"

    @field_validator("levels")
    @classmethod
    def _ordered(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        refuse_too_many_draws(self.horizon, self.n_boot)
        return self


class SeriesSettings(Forecasting):
    name: str = Field(min_length=1, max_length=200)
    title: str | None = None
    input: Locations | None = None
    inflow_input: Locations | None = None
    attributes: Location | None = None
    bundled: bool = False
    sabesp_id: int | None = Field(default=None, ge=0)
    date_column: str | None = None
    value_column: str | tuple[str, ...] | None = None
    series_column: str | None = None
    series_prefix: str = ""
    where: dict[str, str] = Field(default_factory=dict)
    unit: str | None = None
    unit_label: str | None = None
    bounds: tuple[NumberOrColumn, NumberOrColumn] | None = None
    clip_to_bounds: bool = False
    capacity: NumberOrColumn | None = None
    inflow_column: str | None = None
    inflow_unit: str | None = None
    withdrawal_column: str | None = None
    start: Month | None = None
    missing: Texts = ()
    real: Texts = ()
    drop: Annotated[Texts, AfterValidator(_dates)] = ()
    first_year: int | None = Field(default=None, ge=1700, le=2199)
    inflow_period: Literal["day", "month"] | None = None
    aggregate: Literal["mean", "last"] = "mean"
    min_readings: int = Field(default=20, ge=1, le=31)
    fill_gaps: int = Field(default=0, ge=0, le=6)
    date_order: Literal["dmy", "mdy"] | None = None
    year_is: Literal["calendar", "ending", "starting"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    model: Model | None = None
    thresholds: dict[str, Threshold] = Field(default_factory=dict)
    thresholds_above: dict[str, Threshold] = Field(default_factory=dict)
    top_band: str = "Above all thresholds"
    reservoir: bool | None = None
    band_limits: dict[str, float] = Field(default_factory=dict)
    limit_unit: str = "m³/s"
    scenarios: tuple[Scenario, ...] = ()

    @property
    def is_many(self) -> bool:
        """Whether this describes a file of many series, whose names only the file knows."""
        wide = isinstance(self.value_column, tuple) or self.value_column == EVERY_COLUMN
        return wide or self.series_column is not None

    @property
    def source(self) -> str | None:
        given = ((key, getattr(self, key)) for key in SOURCE_KEYS)
        return next((key for key, value in given if value is not None and value is not False), None)

    @property
    def has_inflow(self) -> bool:
        return self.names_inflow or self.source in ("bundled", "sabesp_id")

    @property
    def is_fetched(self) -> bool:
        return self.sabesp_id is not None or any(map(is_url, listed(self.input)))

    @property
    def names_inflow(self) -> bool:
        return self.inflow_column is not None or self.inflow_input is not None

    def edges(self, side: Literal["below", "above"]) -> dict[str, float | tuple[float, ...]]:
        """The thresholds on that side that are numbers, as all are once the source is read."""
        given = self.thresholds if side == "below" else self.thresholds_above
        return {band: edge for band, edge in given.items() if not isinstance(edge, str)}

    @property
    def relative_thresholds(self) -> dict[str, str]:
        """Those that are shares or columns, and so become numbers only once the source is read."""
        every = self.thresholds | self.thresholds_above
        return {band: given for band, given in every.items() if isinstance(given, str)}

    def with_thresholds(self, found: Mapping[str, float]) -> Self:
        """A series whose column is empty does not have that band."""
        if not (relative := self.relative_thresholds):
            return self
        given = self.model_dump()
        for key in ("thresholds", "thresholds_above", "band_limits"):
            own = {b: one for b, one in given[key].items() if b in found or b not in relative}
            given[key] = own if key == "band_limits" else {b: found.get(b, own[b]) for b in own}
        return validated(type(self), given, "its bands")

    @property
    def input_names(self) -> str:
        return some(map(shown, listed(self.input)), 4)

    @property
    def all_methods(self) -> tuple[str, ...]:
        """Naming an inflow asks for the projection, listed or not."""
        asked = {*self.methods, *([PROJECTION.name] if self.names_inflow else [])}
        return tuple(name for name in METHODS if name in asked - self.unsuited_methods)

    @property
    def unsuited_methods(self) -> set[str]:
        """Those whose formula does not hold for the model's distribution."""
        is_beta = not isinstance(self.model, ModelSettings) or self.model.family == "beta"
        return set() if is_beta else set(BETA_ONLY)

    @property
    def files(self) -> list[Path]:
        """Every file that it reads."""
        own = (
            self.input,
            self.inflow_input,
            self.attributes,
            *(s.inflow_file for s in self.scenarios),
        )
        paths = (one for given in own for one in listed(given) if isinstance(one, Path))
        return [file for path in paths for file in matching(path)]

    def with_files(self, moved: Callable[[Path], Path]) -> Self:
        changed: dict[str, object] = {}
        for key in ("input", "inflow_input", "attributes"):
            own = [
                moved(one) if isinstance(one, Path) else one for one in listed(getattr(self, key))
            ]
            changed[key] = tuple(own) if len(own) > 1 else next(iter(own), None)
        return self.model_copy(update=changed)

    def portable(self) -> str:
        """As JSON, without what changes no result: the files' folders, and the language."""
        given = self.model_dump(exclude={"language"})
        return json.dumps(given, default=lambda file: file.name, ensure_ascii=False)

    @field_validator("value_column", mode="before")
    @classmethod
    def _one_is_no_list(cls, given: Any) -> Any:
        return given[0] if isinstance(given, list | tuple) and len(given) == 1 else given

    @field_validator("where", mode="before")
    @classmethod
    def _conditions(cls, given: Any) -> Any:
        """A table, or COLUMN=VALUE as on the command line."""
        if isinstance(given, Mapping):
            return {column: str(value) for column, value in given.items()}
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).split("=", 1) for text in texts]
        if any(len(pair) < 2 for pair in pairs):
            raise ValueError("write it as COLUMN=VALUE")
        return dict(pairs)

    @model_validator(mode="before")
    @classmethod
    def _normal_is_not_on_top(cls, given: Any) -> Any:
        is_unnamed = isinstance(given, Mapping) and "top_band" not in given
        return (
            {**given, "top_band": "Normal"}
            if is_unnamed and given.get("thresholds_above")
            else given
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.source is None:
            raise ValueError("it has no source; set input, sabesp_id or bundled = true")
        if self.bundled and self.input:
            raise ValueError("set input or bundled, not both")
        if self.bundled and (self.aggregate != "mean" or self.sabesp_id != 64):
            raise ValueError(
                "the bundled history holds the monthly means of system 64; for another aggregate "
                "or system, give a series its own name and only a sabesp_id or an input"
            )
        if self.sabesp_id is not None and self.unit == "fraction":
            raise ValueError("Sabesp reports percent, so unit cannot be fraction")
        if self.methods != tuple(METHODS) and (unsuited := self.unsuited_methods & {*self.methods}):
            raise ValueError(
                f"the formula of {min(unsuited)} belongs to the beta distribution, so it does not "
                "apply to a Kumaraswamy model; leave it out of this series' methods"
            )
        numbers = [bound for bound in self.bounds or () if isinstance(bound, float)]
        if len(numbers) == 2 and numbers[0] >= numbers[1]:
            raise ValueError("bounds are LOW then HIGH")
        if isinstance(self.capacity, float) and self.capacity <= 0:
            raise ValueError("a capacity is above 0")
        return self

    @model_validator(mode="after")
    def _columns_have_a_file(self) -> Self:
        named = (
            self.is_many
            or self.names_inflow
            or self.attributes
            or str in map(type, self.bounds or ())
        )
        named = named or not all(text.endswith("%") for text in self.relative_thresholds.values())
        if named and self.input is None:
            raise ValueError("it names a column or a second file, so it needs an input")
        if self.drop and self.input is None:
            raise ValueError("drop applies to a file, so it needs an input")
        if self.is_many and self.sabesp_id is not None:
            raise ValueError("a sabesp_id belongs to one series, not to a file of many")
        if self.is_many and not self.series_column and self.inflow_column and not self.inflow_input:
            raise ValueError("one inflow column cannot serve several value columns")
        if self.series_column and isinstance(self.value_column, tuple):
            raise ValueError("with a series column, name one value column")
        return self

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        if len(set(self.thresholds.values())) < len(self.thresholds):
            raise ValueError("two thresholds have the same value")
        if twice := self.thresholds_above.keys() & {self.top_band, *self.thresholds}:
            raise ValueError(f"two bands are named {min(twice)!r}")
        edges = [
            [np.broadcast_to(one, 12) for one in own.values() if not isinstance(one, str)]
            for own in (self.thresholds, self.thresholds_above)
        ]
        if all(edges) and (np.max(edges[0], axis=0) >= np.min(edges[1], axis=0)).any():
            raise ValueError("thresholds_above must all be higher than thresholds")
        if unknown := self.band_limits.keys() - {self.top_band, *self.thresholds}:
            raise ValueError(f"band_limits names {min(unknown)!r}, which is no band")
        lacking = {self.top_band, *self.thresholds} - self.band_limits.keys()
        if lacking and any(scenario.withdrawal == "limit" for scenario in self.scenarios):
            raise ValueError(
                f"withdrawal = 'limit' needs band_limits, which lacks {min(lacking)!r}"
            )
        names = [BASE, *(scenario.name for scenario in self.scenarios)]
        if len(set(names)) < len(names):
            raise ValueError(f"each scenario needs a name of its own, other than {BASE!r}")
        return self
