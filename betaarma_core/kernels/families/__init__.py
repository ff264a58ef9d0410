"""The conditional distributions: a `density`, a `start` for ln φ, a `draw` and `error_moments`.

A density scores the values at the means and precisions in the workspace, fills in its `scores`,
and returns the log-likelihood. Second derivatives are the observed ones if `observed` is 1, and
their expectations if it is 0.

The functions here take a family first, and pass their other arguments on to its own.
"""

from betaarma_core.kernels.compile import by_type
from betaarma_core.kernels.families import beta, kumaraswamy
from betaarma_core.kernels.layout import BetaFamily, KumaraswamyFamily

density = by_type({BetaFamily: beta.density, KumaraswamyFamily: kumaraswamy.density})
start = by_type({BetaFamily: beta.start, KumaraswamyFamily: kumaraswamy.start})
draw = by_type({BetaFamily: beta.draw, KumaraswamyFamily: kumaraswamy.draw})
error_moments = by_type(
    {BetaFamily: beta.error_moments, KumaraswamyFamily: kumaraswamy.error_moments}
)
