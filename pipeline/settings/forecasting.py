"""What is forecast and how: the keys that all series may share."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from pipeline.settings.section import Horizon, Level, Replicates, Section, refuse_too_many_draws

MIN_MONTHS = 36
#: Every method in `pipeline.methods`, in the order of tables and plots.
METHOD_NAMES = (
    "projection", "auto", "pooled", "bj", "qbeta", "bpe", "bca", "block", "residual", "predictive",
    "arma", "seasonal_naive",
)  # fmt: skip
_FIRST_DEFAULT = {
    "auto", "bj", "qbeta", "bpe", "bca", "block", "residual", "predictive", "arma",
    "seasonal_naive",
}  # fmt: skip
#: Up to storage format 4, stored settings did not say whether `methods` was chosen. These were its
#: defaults then, so this list never changes.
RELEASED_DEFAULTS = (
    _FIRST_DEFAULT,
    _FIRST_DEFAULT | {"projection"},
    _FIRST_DEFAULT | {"projection", "pooled"},
)
#: The table `attempts` lists these beside the methods.
_OTHER_COMPUTATIONS = ("model", "nowcast", "decisions")
#: The formulas of these methods hold only for the beta distribution.
BETA_ONLY = ("qbeta", "bca")


def known_methods(methods: tuple[str, ...], known: Collection[str]) -> tuple[str, ...]:
    unknown = [method for method in methods if method not in known]
    if unknown or not methods:
        problem = f"unknown method {unknown[0]!r}" if unknown else "no method is named"
        raise ValueError(f"{problem}; choose from {', '.join(known)}")
    return tuple(method for method in known if method in methods)


def split_custom_method(method: str) -> tuple[Path, str] | None:
    """Return the file and the function of a method written as "mine.py:walk", or else None."""
    file, _, function = method.rpartition(":")
    return (Path(file), function) if file.endswith(".py") and function.isidentifier() else None


def _known_or_custom(methods: tuple[str, ...]) -> tuple[str, ...]:
    custom_names = {
        method: parts[1] for method in methods if (parts := split_custom_method(method))
    }
    names = [*METHOD_NAMES, *_OTHER_COMPUTATIONS, *custom_names.values()]
    if taken := [name for name in custom_names.values() if names.count(name) > 1]:
        raise ValueError(f"another method is called {taken[0]!r}, so rename your function")
    try:
        known_methods(methods, [*METHOD_NAMES, *custom_names])
    except ValueError as error:
        raise ValueError(f'{error}, or name your own as "mine.py:walk"') from None
    return tuple(dict.fromkeys(methods))


class Forecasting(Section):
    """Keys that may stand at the top of the file, or in one series."""

    horizon: Horizon = 12
    levels: tuple[Level, ...] = Field(default=(0.8, 0.9, 0.95), min_length=1, max_length=100)
    methods: Annotated[tuple[str, ...], AfterValidator(_known_or_custom)] = METHOD_NAMES
    n_boot: Replicates = 1000
    seed: int = Field(default=0, ge=0)
    block_length: int | None = Field(default=None, ge=1)
    first_origin: int | None = Field(default=None, ge=MIN_MONTHS)
    language: Literal["en", "pt"] = "en"
    #: The user's own Great Expectations suite.
    expectations: Path | None = None
    #: Whether a reservoir's forecast draws on what was learnt from other reservoirs.
    pooling: bool = True
    #: The seconds that a user's own method may take at one origin.
    method_timeout: float = Field(default=600, gt=0, le=1e6)
    #: The method that heads the summary, the report and the index.
    lead: str | None = None

    @property
    def methods_are_chosen(self) -> bool:
        """False if `methods` is the default, which grows with each method that we add."""
        return "methods" in self.model_fields_set

    @property
    def custom_methods(self) -> dict[str, Path]:
        """The file of each of the user's own methods, by the name of its function."""
        return {name: file for file, name in filter(None, map(split_custom_method, self.methods))}

    def methods_with_files(self, moved: Callable[[Path], Path]) -> tuple[str, ...]:
        parts = ((method, split_custom_method(method)) for method in self.methods)
        return tuple(f"{moved(own[0])}:{own[1]}" if own else method for method, own in parts)

    @property
    def methods_as_listed(self) -> list[str]:
        """The names of the methods, in the user's order."""
        return [own[1] if (own := split_custom_method(name)) else name for name in self.methods]

    @model_serializer(mode="wrap")
    def _with_the_choice(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self)
        return keys | {"methods_are_chosen": self.methods_are_chosen} if "methods" in keys else keys

    @model_validator(mode="before")
    @classmethod
    def _with_todays_default(cls, given: Any) -> Any:
        """Read the choice that `_with_the_choice` stored. A default list gives way to today's."""
        if not isinstance(given, Mapping):
            return given
        keys = dict(given)
        if not keys.pop("methods_are_chosen", True):
            keys.pop("methods", None)
        return keys

    @field_validator("levels")
    @classmethod
    def _ordered(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        refuse_too_many_draws(self.horizon, self.n_boot)
        return self
