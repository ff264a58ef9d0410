"""What is forecast and how: the keys that all series may share."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from pipeline.settings.section import Horizon, Level, Replicates, Section, refuse_too_many_draws

MIN_MONTHS = 36
#: Every method in `pipeline.methods`, in the order of tables and plots. A report leads with the
#: first that has a forecast.
METHOD_NAMES = (
    "projection", "auto", "bj", "qbeta", "bpe", "bca", "block", "residual", "predictive", "arma",
    "seasonal_naive",
)  # fmt: skip
#: The formulas of these methods hold only for the beta distribution.
BETA_ONLY = ("qbeta", "bca")


def known_methods(
    methods: tuple[str, ...], known: Collection[str] = METHOD_NAMES
) -> tuple[str, ...]:
    unknown = [method for method in methods if method not in known]
    if unknown or not methods:
        problem = f"unknown method {unknown[0]!r}" if unknown else "no method is named"
        raise ValueError(f"{problem}; choose from {', '.join(known)}")
    return tuple(method for method in known if method in methods)


class Forecasting(Section):
    """Keys that may stand at the top of the file, or in one series."""

    horizon: Horizon = 12
    levels: tuple[Level, ...] = Field(default=(0.8, 0.9, 0.95), min_length=1, max_length=100)
    methods: Annotated[tuple[str, ...], AfterValidator(known_methods)] = METHOD_NAMES
    n_boot: Replicates = 1000
    seed: int = Field(default=0, ge=0)
    block_length: int | None = Field(default=None, ge=1)
    first_origin: int | None = Field(default=None, ge=MIN_MONTHS)
    language: Literal["en", "pt"] = "en"
    #: The user's own Great Expectations suite.
    expectations: Path | None = None

    @field_validator("levels")
    @classmethod
    def _ordered(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        refuse_too_many_draws(self.horizon, self.n_boot)
        return self
