"""The forecasting methods, as the pipeline runs them at one origin.

Start at `method.py`, which says what a method is given and what it returns. `docs/architecture.md`
has the recipe for a new one.
"""

from collections.abc import Collection, Iterable

from pipeline.methods import auto, baselines, model_based, projection
from pipeline.methods.custom import custom_method
from pipeline.methods.method import Method
from pipeline.settings import SeriesSettings

METHODS = {
    method.name: method
    for method in (
        projection.PROJECTION,
        auto.AUTO,
        auto.POOLED,
        model_based.BJ,
        model_based.QBETA,
        model_based.BPE,
        model_based.BCA,
        model_based.BLOCK,
        model_based.RESIDUAL,
        model_based.PREDICTIVE,
        baselines.ARMA,
        baselines.SEASONAL_NAIVE,
    )
}
#: These are all the computations at an origin, by their `step` in the table `attempts`.
COMPUTED = METHODS | {extra.name: extra for extra in (projection.NOWCAST, projection.DECISIONS)}


def method_named(name: str) -> Method:
    """Return a method by name. A name that is not one of ours is that of a user's function."""
    return COMPUTED.get(name) or custom_method(name)


def leading_method(made: Collection[str], series: SeriesSettings) -> str | None:
    """Of the methods that `made` a forecast, return the one that pages and alerts lead with."""
    preferred = (series.lead, "projection", "auto", "bca", *series.methods_as_listed, *METHODS)
    return next((name for name in preferred if name and name in made), None)


def main_level(levels: Iterable[float]) -> float:
    """Return the level to lead with: the nearest to 90%, and of two such the lower."""
    return float(min(levels, key=lambda level: (round(abs(level - 0.9), 9), level), default=0.9))
