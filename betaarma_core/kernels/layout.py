"""The arguments of the kernels: a model, a series, and memory to work in.

A parameter vector holds, in this order: α, the AR parameters (ordinary, then seasonal), the MA
parameters (ordinary, seasonal, then d), the mean's covariates, the precision's covariates, and ln
φ.
"""

from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers


# Each family has a type of its own, so that numba compiles only the one that a model has.
class BetaFamily(NamedTuple):
    # The variance of g(y) is about proportional to φ to minus this power.
    variance_power: float = 1.0


class KumaraswamyFamily(NamedTuple):
    variance_power: float = 2.0


#: These are in the order of their codes, which `Shape.family` holds.
KERNEL_FAMILIES = BetaFamily(), KumaraswamyFamily()


class Shape(NamedTuple):
    """A model's terms. `estimation.lags` turns them into a `Model` and a `Region`."""

    ar_lags: Integers
    ma_lags: Integers
    link: int
    # The likelihood conditions on this many first values.
    first: int
    # If this is 0, the MA error is g(y) − η. Otherwise the error is (y − μ) times this. That brings
    # it to about the link's scale, so that invertibility and the ψ weights mean the same for both
    # kinds of error.
    error_scale: float
    # This is true if the MA lags are evenly spaced. The invertible region is then a box in the
    # reflection coefficients.
    ma_in_box: bool
    # Seasonal lags are counted in steps, so one season of monthly data is 12.
    seasonal_ar_lags: tuple[int, ...] = ()
    seasonal_ma_lags: tuple[int, ...] = ()
    long_memory: bool = False
    family: int = 0
    precision_covariates: int = 0


class Model(NamedTuple):
    """The recursion, with its lag polynomials multiplied out."""

    ar_lags: Integers
    ma_lags: Integers
    # A row (at, i, j, k) adds weight × params[i] × params[j] × π_k(d) to coefficient `at`,
    # counting the AR lags and then the MA lags. Index 0 stands for a factor of 1.
    terms: Integers
    weights: Floats
    # This is true if each coefficient is a single parameter, and not a product of several.
    is_linear: bool
    link: int
    family: BetaFamily | KumaraswamyFamily
    first: int
    error_scale: float
    # These are the positions at which each kind of parameter begins. `d` is 0 without long memory.
    ma: int
    d: int
    covariates: int
    precision: int


class Region(NamedTuple):
    """The region in which the MA parameters are allowed."""

    # There is a row (start, stop, is a box) for θ(B), and one for Θ(Bˢ).
    factors: Integers
    # The lag of each parameter.
    lags: Integers
    # The largest absolute value that each coordinate of the search may have.
    limits: Floats


class Series(NamedTuple):
    # g(y), which feeds the recursion.
    linked: Floats
    # ln y and ln(1 − y), which the density scores.
    log_y: Floats
    log_rest: Floats
    # There is a row for each covariate. The mean's come before the precision's.
    exog: Floats


class Lags(NamedTuple):
    """The multiplied lag polynomials at given parameters."""

    coefficients: Floats
    # Row i holds the coefficients' derivatives by parameter i.
    jacobian: Floats
    # The rows are the coefficients π_k of (1 − B)^−d, and their first two derivatives by d.
    fractional: Floats

    @classmethod
    def allocate(cls, model: Model) -> "Lags":
        count = len(model.ar_lags) + len(model.ma_lags)
        fractional = np.zeros((3, len(model.ma_lags) + 1 if model.d else 1))
        fractional[0, 0] = 1
        return cls(np.zeros(count), np.zeros((model.covariates, count)), fractional)


class Workspace(NamedTuple):
    """Scratch arrays. Those over time cover the scored values only, except `centred`."""

    lags: Lags
    centred: Floats  # g(y) − x′β
    eta: Floats
    error: Floats  # the MA error r
    error_slope: Floats  # −dr/dη
    # These are the six rows that `links.inverse_all` writes.
    mean: Floats
    # The rows are φ_t and ln φ_t.
    precision: Floats
    # The beta's μφ for every t, followed by (1 − μ)φ, and then by φ.
    shapes: Floats
    # The rows are the three Stirling remainders of `shapes`.
    remainders: Floats
    # The rows are dℓ/dη, −d²ℓ/dη², −d²ℓ/dη dlnφ, dℓ/dlnφ and −d²ℓ/dlnφ².
    scores: Floats
    spare: Floats
    # There is a row dη/dγ for each parameter γ of the mean.
    tangents: Floats

    @classmethod
    def allocate(cls, model: Model, n: int) -> "Workspace":
        scored = n - model.first
        return cls(
            lags=Lags.allocate(model),
            centred=np.zeros(n),
            eta=np.zeros(scored),
            error=np.zeros(scored),
            error_slope=np.ones(scored),
            mean=np.zeros((6, scored)),
            precision=np.zeros((2, scored)),
            shapes=np.zeros(3 * scored),
            remainders=np.zeros((3, 3 * scored)),
            scores=np.zeros((5, scored)),
            spare=np.zeros(scored),
            tangents=np.zeros((model.precision, scored)),
        )


class Search(NamedTuple):
    """The optimiser's scratch arrays."""

    region: Region
    # The parameters, except that an MA factor in a box is given by its reflection coefficients.
    point: Floats
    # The mean of the maxima found so far.
    centre: Floats
    trial: Floats
    step: Floats
    gradient: Floats
    # Minus the Hessian.
    curvature: Floats
    factor: Floats
    # This is 1 for a coordinate that may move, and 0 for one that is held.
    free: Floats
    # Row i is dθ/dκ_i, the derivative by the i-th reflection coefficient.
    jacobian: Floats
    polynomials: Floats

    @classmethod
    def allocate(cls, region: Region) -> "Search":
        size = len(region.limits)
        return cls(
            region=region,
            point=np.zeros(size),
            centre=np.zeros(size),
            trial=np.zeros(size),
            step=np.zeros(size),
            gradient=np.zeros(size),
            curvature=np.zeros((size, size)),
            factor=np.zeros((size, size)),
            free=np.zeros(size),
            jacobian=np.zeros((size, size)),
            polynomials=np.zeros((2, max(region.lags.tolist()))),
        )
