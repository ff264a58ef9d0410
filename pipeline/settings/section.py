"""What all parts of the settings share: strict keys, common types, and one kind of error."""

import difflib
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from betaarma_core.foundation.validation import MAX_DRAWS
from pipeline.errors import PipelineError


def _fraction(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"a level is a fraction, such as 0.9 for 90%, not {level:g}")
    return level


Level = Annotated[float, AfterValidator(_fraction)]
Horizon = Annotated[int, Field(ge=1, le=1200, strict=True)]
Replicates = Annotated[int, Field(ge=20, le=1_000_000, strict=True)]
Order = Annotated[int, Field(ge=0, le=120)] | tuple[Annotated[int, Field(ge=1, le=120)], ...]
LinkName = Literal["logit", "probit", "cloglog", "loglog"]
#: An error never quotes the value of one of these.
_KEYS_WITH_SECRETS = {"alerts", "headers", "attributes", "input", "inflow_input"}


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

    def keys_in_use(self, dumped: dict[str, Any], always: Collection[str]) -> dict[str, Any]:
        """Leave out of a dump each key that is at its default, unless it is among `always`.

        Fingerprints hash such dumps, so a new key then outdates only the results that use it.
        """
        fields = type(self).model_fields
        return {
            key: value
            for key, value in dumped.items()
            if key in always or getattr(self, key) != fields[key].default
        }


def refuse_too_many_draws(horizon: int, n_boot: int) -> None:
    if horizon * n_boot > MAX_DRAWS:
        raise ValueError(
            f"horizon times n_boot is {horizon * n_boot:,}, over the limit of {MAX_DRAWS:,} that "
            "keeps a forecast in memory; lower one of them"
        )


AnySection = TypeVar("AnySection", bound=Section)


def validated(section: type[AnySection], given: Mapping[str, Any], origin: object) -> AnySection:
    try:
        return section.model_validate(given)
    except ValidationError as error:
        raise PipelineError(f"In {origin}{_first_mistake(error)}".rstrip(".") + ".") from None


def _first_mistake(error: ValidationError) -> str:
    """Word the most useful of pydantic's errors, with the keys that lead to it."""
    # For a key that may have several types, there is an error for each. Our own message is best.
    ranked = sorted(error.errors(), key=lambda mistake: mistake["type"] != "value_error")
    useful = (mistake for mistake in ranked if mistake["type"] != "literal_error")
    first = next(useful, error.errors()[0])
    steps = [f"#{step + 1}" if isinstance(step, int) else step for step in first["loc"]]
    # A step with [ or - in it is the name of a type, and not a key.
    place = "".join(f", {step}" for step in steps if not set(step) & set("[-"))
    message = first["msg"].removeprefix("Value error, ")
    if first["type"] not in ("value_error", "missing") and _KEYS_WITH_SECRETS.isdisjoint(steps):
        message += f", not {first['input']!r}"
    return f"{place}: {message}"


def read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise PipelineError(f"There is no settings file {file}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise PipelineError(f"{file} is not valid TOML in UTF-8: {error}.") from None
