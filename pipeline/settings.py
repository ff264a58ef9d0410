"""The TOML settings, and the checks that refuse bad ones before any work starts."""

import difflib
import tomllib
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from pipeline.errors import PipelineError
from pipeline.home import packaged

PAPER_METHODS = ("bj", "qbeta", "bpe", "bca", "block", "residual")
MODEL_METHODS = (*PAPER_METHODS, "predictive")
BASELINES = ("arma", "seasonal_naive")
METHODS = ("auto", *MODEL_METHODS, *BASELINES)
MIN_MONTHS = 36
UNIT_BOUNDS = {"percent": (0.0, 100.0), "fraction": (0.0, 1.0)}


def known_methods(methods: tuple[str, ...], known: tuple[str, ...] = METHODS) -> tuple[str, ...]:
    unknown = [method for method in methods if method not in known]
    if unknown or not methods:
        problem = f"unknown method {unknown[0]!r}" if unknown else "no method is named"
        raise ValueError(f"{problem}; choose from {', '.join(known)}")
    return tuple(method for method in known if method in methods)


def _fraction(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"a level is a fraction, such as 0.9 for 90%, not {level:g}")
    return level


Level = Annotated[float, AfterValidator(_fraction)]
Horizon = Annotated[int, Field(ge=1, le=1200, strict=True)]
Replicates = Annotated[int, Field(ge=20, le=1_000_000, strict=True)]
Order = Annotated[int, Field(ge=0, le=120)] | tuple[Annotated[int, Field(ge=1, le=120)], ...]
LinkName = Literal["logit", "probit", "cloglog", "loglog"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(key, cls.model_fields, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"use {list(cls.model_fields)}"
                raise ValueError(f"unknown key {key!r}; {hint}")
        return given


class ModelSettings(Section):
    ar: Order = 0
    ma: Order = 0
    link: LinkName = "logit"
    ma_error: Literal["link", "original"] = "link"


class Forecasting(Section):
    """Keys that may stand at the top of the file, or in one series."""

    horizon: Horizon = 12
    levels: tuple[Level, ...] = Field(default=(0.8, 0.9, 0.95), min_length=1, max_length=100)
    methods: Annotated[tuple[str, ...], AfterValidator(known_methods)] = METHODS
    n_boot: Replicates = 1000
    seed: int = Field(default=0, ge=0)
    block_length: int | None = Field(default=None, ge=1)
    first_origin: int | None = Field(default=None, ge=MIN_MONTHS)

    @field_validator("levels")
    @classmethod
    def _ordered(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))


class SeriesSettings(Forecasting):
    name: str = Field(min_length=1, max_length=200)
    title: str | None = None
    input: Path | None = None
    bundled: bool = False
    sabesp_id: int | None = Field(default=None, ge=0)
    date_column: str | None = None
    value_column: str | None = None
    where: dict[str, str] = {}
    unit: Literal["percent", "fraction"] | None = None
    unit_label: str | None = None
    bounds: tuple[float, float] | None = None
    aggregate: Literal["mean", "last"] = "mean"
    min_readings: int = Field(default=20, ge=1, le=31)
    fill_gaps: int = Field(default=0, ge=0, le=6)
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    model: ModelSettings | None = None
    thresholds: dict[str, float] = {}
    top_band: str = "Above all thresholds"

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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.input is None and not self.bundled and self.sabesp_id is None:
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
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds are LOW then HIGH")
        if len(set(self.thresholds.values())) < len(self.thresholds):
            raise ValueError("two thresholds have the same value")
        return self


class ScheduleSettings(Section):
    enabled: bool = True
    day: int = Field(default=1, ge=1, le=28)
    hour: int = Field(default=10, ge=0, le=23)
    timezone: str = "America/Sao_Paulo"
    live: bool = True

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in zoneinfo.available_timezones():
            raise ValueError(f"unknown time zone {name!r}; write it like America/Sao_Paulo")
        return name


class Settings(Forecasting):
    scheduler: str | None = None
    schedule: ScheduleSettings = ScheduleSettings()
    series: tuple[SeriesSettings, ...] = ()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [series.name for series in self.series]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two series are named {name!r}; rename one")
        return self

    def with_input(self, file: Path, options: Mapping[str, Any]) -> SeriesSettings:
        """The series that a file and command-line options describe."""
        given = self.model_dump(include=set(Forecasting.model_fields)) | {"name": file.stem}
        for series in self.series:
            if series.name == options.get("name") and not series.bundled:
                given = series.model_dump()
        return validated(SeriesSettings, {**given, **options, "input": file}, "the options")


AnySection = TypeVar("AnySection", bound=Section)


def validated(section: type[AnySection], given: Mapping[str, Any], origin: object) -> AnySection:
    try:
        return section.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        steps = [f"#{step + 1}" if isinstance(step, int) else step for step in first["loc"]]
        place = "".join(f", {step}" for step in steps if not set(step) & set("[-"))
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing"):
            message += f", not {first['input']!r}"
        raise PipelineError(f"In {origin}{place}: {message}".rstrip(".") + ".") from None


def read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise PipelineError(f"There is no settings file {file}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise PipelineError(f"{file} is not valid TOML in UTF-8: {error}.") from None


def load_settings(file: Path | None = None) -> Settings:
    """The settings in `file`, or the defaults. A file that lists no series gets the bundled one."""
    default_file = packaged("data") / "settings.toml"
    (bundled,) = read_toml(default_file)["series"]
    file = (file or default_file).resolve()
    given = read_toml(file)
    listed = given.get("series") or [bundled]
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise PipelineError(f"In {file}: begin each series with [[series]], in double brackets.")
    shared = {key: given[key] for key in Forecasting.model_fields if key in given}
    series = []
    for entry in listed:
        inherited = bundled if entry.get("bundled") is True else {}
        series.append({**inherited, **shared, **entry})
        if isinstance(entry.get("input"), str):
            series[-1]["input"] = file.parent / Path(entry["input"]).expanduser()
    return validated(Settings, {**given, "series": series}, file)
