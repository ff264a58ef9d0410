"""The design of a Monte Carlo study: its scenarios, methods and sizes."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from betaarma_core.evaluation.monte_carlo import PAPER_SCENARIOS, Scenario
from pipeline.errors import PipelineError, some
from pipeline.methods.method import RESULTS_VERSION
from pipeline.methods.model_based import MODEL_METHODS
from pipeline.research import QUICK_N_BOOT, QUICK_REPLICATIONS
from pipeline.settings import section
from pipeline.settings.forecasting import BETA_ONLY, known_methods

WHY_UNSUITED = f"The formulas of {' and '.join(BETA_ONLY)} belong to the beta distribution."


class ScenarioSettings(section.Section):
    name: str = Field(min_length=1, max_length=200)
    alpha: float = 0.0
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    precision: float = Field(default=Scenario.precision, gt=0)
    link: section.LinkName = "logit"
    n: int = Field(default=Scenario.n, ge=10, le=100_000)
    horizon: section.Horizon = Scenario.horizon
    level: section.Level = Scenario.level
    seasonal_ar: tuple[float, ...] = ()
    seasonal_ma: tuple[float, ...] = ()
    period: int | None = Field(default=None, ge=2, le=1000)
    harmonics: tuple[float, ...] = ()
    precision_harmonics: tuple[float, ...] = ()
    d: float | None = Field(default=None, gt=-0.5, lt=0.5)
    family: Literal["beta", "kumaraswamy"] = "beta"

    @model_serializer
    def _given(self) -> dict[str, object]:
        return self.scenario().given

    def scenario(self) -> Scenario:
        return Scenario(**dict(self))


class Design(section.Section):
    scenario: tuple[ScenarioSettings, ...] = Field(min_length=1)
    replications: int = Field(default=QUICK_REPLICATIONS, ge=2, le=1_000_000)
    n_boot: section.Replicates = QUICK_N_BOOT
    methods: tuple[str, ...] = MODEL_METHODS
    seed: int = Field(default=0, ge=0)

    @field_validator("methods")
    @classmethod
    def _known(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        return known_methods(methods, MODEL_METHODS)

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        section.refuse_too_many_draws(
            max(scenario.horizon for scenario in self.scenario), self.n_boot
        )
        return self

    def methods_for(self, scenario: ScenarioSettings) -> tuple[str, ...]:
        unsuited = () if scenario.family == "beta" else BETA_ONLY
        return tuple(method for method in self.methods if method not in unsuited)

    @property
    def name(self) -> str:
        return f"R{self.replications}-B{self.n_boot}-{digest(self.model_dump())[:6]}"


def digest(*inputs: object) -> str:
    return hashlib.sha256(repr((RESULTS_VERSION, inputs)).encode()).hexdigest()[:16]


def load_design(
    file: Path | None, only: Sequence[str] | None, options: Mapping[str, Any]
) -> Design:
    """Load the scenarios in `file`, or else the paper's, and keep those named in `only`."""
    given = section.read_toml(file) if file else {"scenario": list(map(asdict, PAPER_SCENARIOS))}
    if file and given.keys() - {"scenario"}:
        raise PipelineError(f"{file} may hold only [[scenario]] tables. Pass the rest as options.")
    design = section.validated(Design, {**given, **options}, file or "the options")
    by_name = {scenario.name.casefold(): scenario for scenario in design.scenario}
    if len(by_name) < len(design.scenario):
        raise PipelineError(f"Two scenarios in {file} have the same name. Rename one.")
    wanted = [name.casefold() for name in only or by_name]
    if not set(wanted) <= set(by_name):
        names = some(scenario.name for scenario in design.scenario)
        raise PipelineError(f"Unknown scenario in {some(only or ())}. Choose from {names}.")
    chosen = tuple(scenario for name, scenario in by_name.items() if name in wanted)
    for scenario in chosen:
        if not design.methods_for(scenario):
            raise PipelineError(f"Scenario {scenario.name} has no method. {WHY_UNSUITED}")
    return design.model_copy(update={"scenario": chosen})
