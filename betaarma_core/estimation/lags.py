"""Multiplies out a model's lag polynomials, as tables that the kernels evaluate."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from betaarma_core.kernels.layout import KERNEL_FAMILIES, Model, Region, Shape

KAPPA_LIMIT = 0.9999
D_LIMIT = 0.4999

# A lag polynomial, as a pair (lag, index of its parameter) for each term. The first pair, (0, 0),
# is the constant.
Factor = list[tuple[int, int]]


def are_multiples(lags: Sequence[int]) -> bool:
    """Say whether the lags are evenly spaced, as in s, 2s, 3s."""
    return all(lag == lags[0] * (i + 1) for i, lag in enumerate(lags))


def multiplied_out(shape: Shape, covariates: int, length: int) -> tuple[Model, Region]:
    """Return the kernels' description of a model, and the region of its allowed parameters.

    `length` is that of the series. It matters only for long memory, which reaches back to the first
    value.
    """
    plain = tuple(shape.ar_lags.tolist()), tuple(shape.ma_lags.tolist())
    return _multiplied_out((*plain, *shape[2:]), covariates, length if shape.long_memory else 1)


@lru_cache(maxsize=256)
def _multiplied_out(fields: tuple, covariates: int, memory: int) -> tuple[Model, Region]:
    shape, factors, starts = Shape(*fields), [], [1]
    for lags_of_factor in (
        shape.ar_lags,
        shape.seasonal_ar_lags,
        shape.ma_lags,
        shape.seasonal_ma_lags,
    ):
        factors.append([(0, 0), *((lag, i) for i, lag in enumerate(lags_of_factor, starts[-1]))])
        starts.append(starts[-1] + len(lags_of_factor))
    ar, ma = _products(factors[0], factors[1], 1), _products(factors[2], factors[3], memory)
    ar_lags, ar_at = np.unique(ar[:, 0], return_inverse=True)
    ma_lags, ma_at = np.unique(ma[:, 0], return_inverse=True)
    # The AR polynomial is (1 − Σφ)(1 − ΣΦ), so a product of two parameters has a minus sign. Each
    # MA parameter multiplies a scaled error, but a product of two must be scaled only once.
    signs = np.where(ar[:, 1] * ar[:, 2], -1.0, 1.0)
    scales = (shape.error_scale or 1.0) ** (np.count_nonzero(ma[:, 1:3], axis=1) - 1.0)
    ar[:, 0], ma[:, 0] = ar_at, len(ar_lags) + ma_at
    stop = starts[-1] + shape.long_memory
    model = Model(
        ar_lags=ar_lags,
        ma_lags=ma_lags,
        terms=np.vstack([ar, ma]),
        weights=np.concatenate([signs, scales]),
        is_linear=not (shape.seasonal_ar_lags or shape.seasonal_ma_lags or shape.long_memory),
        link=shape.link,
        family=KERNEL_FAMILIES[shape.family],
        first=shape.first,
        error_scale=shape.error_scale,
        ma=starts[2],
        d=starts[-1] if shape.long_memory else 0,
        covariates=stop,
        precision=stop + covariates - shape.precision_covariates,
    )
    return model, _region(shape, model, stop + covariates + 1)


def _products(ordinary: Factor, seasonal: Factor, memory: int) -> np.ndarray:
    """Multiply out two polynomials and the long-memory one, and leave out the constant term.

    A row holds a term's lag, the indices of its ordinary and seasonal parameters, and its lag in
    the long-memory polynomial.
    """
    rows = [
        (lag + season + k, i, j, k)
        for (season, j), (lag, i), k in product(seasonal, ordinary, range(memory))
    ]
    return np.array(rows, dtype=np.int64)[1:]


def _region(shape: Shape, model: Model, size: int) -> Region:
    lags, limits = np.zeros(size, dtype=np.int64), np.full(size, np.inf)
    factors, start = [], model.ma
    for factor_lags in (list(shape.ma_lags), list(shape.seasonal_ma_lags)):
        stop = start + len(factor_lags)
        lags[start:stop] = factor_lags
        limits[start:stop] = KAPPA_LIMIT if are_multiples(factor_lags) else np.inf
        if factor_lags:
            factors.append((start, stop, are_multiples(factor_lags)))
        start = stop
    limits[start : model.covariates] = D_LIMIT
    return Region(np.array(factors, dtype=np.int64).reshape(-1, 3), lags, limits)
