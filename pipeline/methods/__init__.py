"""The forecasting methods. A new one is a `Method`, a line in this list, and a name in
`pipeline/settings/forecasting.py`. Start at `method.py`, which says what a method is given.
"""

from pipeline.methods import auto, baselines, model_based, projection
from pipeline.methods.method import Method
from pipeline.methods.own import own_method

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
#: Whatever computes rows at an origin, by its `step` in the table `attempts`.
COMPUTED = METHODS | {extra.name: extra for extra in (projection.NOWCAST, projection.DECISIONS)}


def method_named(name: str) -> Method:
    """Any name that is not one of ours is that of a function of the user's."""
    return COMPUTED.get(name) or own_method(name)
