"""The recursion of the beta-binomial model, whose lags enter as shares of the trials.

Only a model of counts compiles this file.
"""

from betaarma_core.foundation.arrays import EDGE, Flags, Floats
from betaarma_core.kernels.algebra import add_scaled, dot
from betaarma_core.kernels.compile import kernel
from betaarma_core.kernels.layout import Model
from betaarma_core.kernels.links import inverse


@kernel
def predict(
    model: Model, params: Floats, exog: Floats, shares: Floats, missing: Flags, errors: Floats,
    mean: Floats, tangents: Floats,
) -> None:  # fmt: skip
    """Fill in μ_t, and row t of `tangents` with its derivatives. These and `errors` start at 0.

    A missing share is replaced by μ_t, so that it can serve as a lag.
    """
    for t in range(model.first, len(shares)):
        # The row first holds the regressors, whose products with the parameters add up to η.
        row = tangents[t]
        row[0] = 1.0
        for i in range(len(model.ar_lags)):
            row[1 + i] = shares[t - model.ar_lags[i]]
        for j in range(len(model.ma_lags)):
            row[model.ma + j] = errors[t - model.ma_lags[j]]
        for c in range(len(exog)):
            row[model.covariates + c] = exog[c, t]
        found = inverse(model.link, dot(row, params))
        # A missing share is its own μ, and an error that was seen is its share less μ.
        for i in range(len(model.ar_lags)):
            if missing[t - model.ar_lags[i]]:
                add_scaled(row, params[1 + i], tangents[t - model.ar_lags[i]])
        for j in range(len(model.ma_lags)):
            if not missing[t - model.ma_lags[j]]:
                add_scaled(row, -params[model.ma + j], tangents[t - model.ma_lags[j]])
        for k in range(len(row)):
            row[k] *= found[4]
        mean[t] = min(max(found[0], EDGE), 1.0 - EDGE)
        if missing[t]:
            shares[t] = mean[t]
        errors[t] = shares[t] - mean[t]
