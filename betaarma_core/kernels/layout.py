"""What the kernels are handed: a model, a series, and memory to work in.

A parameter vector is α, the AR parameters (ordinary, then seasonal), the MA parameters
(ordinary, seasonal, then d), the mean's covariates, the precision's covariates, and ln φ.
"""

from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers


class Shape(NamedTuple):
    """A model's terms. `estimation.lags` turns them into a `Model` and a `Region`."""

    ar_lags: Integers
    ma_lags: Integers
    link: int
    first: int  # how many leading values the likelihood conditions on
    # 0: the MA error is g(y) − η. Otherwise it is (y − μ) times this, which brings it to about
    # the link scale, so that invertibility and the ψ weights mean the same for both errors.
    error_scale: float
    # MA lags s, 2s, 3s…, whose invertible region is a box in reflection coefficients
    ma_in_box: bool
    seasonal_ar_lags: tuple[int, ...] = ()  # in steps, not seasons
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
    is_linear: bool  # each coefficient is one parameter
    link: int
    family: int
    first: int
    error_scale: float
    # Where each kind of parameter begins. `d` is 0 without long memory.
    ma: int
    d: int
    covariates: int
    precision: int


class Region(NamedTuple):
    """Where the MA parameters may go."""

    factors: Integers  # a row (start, stop, is a box) for θ(B), and one for Θ(Bˢ)
    lags: Integers  # each parameter's own
    limits: Floats  # on the size of each search coordinate


class Series(NamedTuple):
    linked: Floats  # g(y), which feeds the recursion
    log_y: Floats  # ln y and ln(1 − y), which the density scores
    log_rest: Floats
    exog: Floats  # one row per covariate: the mean's, then the precision's


class Lags(NamedTuple):
    """The multiplied polynomials at some parameters."""

    coefficients: Floats
    jacobian: Floats  # row i: their derivatives by parameter i
    fractional: Floats  # rows: the coefficients π_k of (1 − B)^−d, and two derivatives by d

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
    mean: Floats  # the rows of links.inverse_all
    precision: Floats  # rows: φ_t and ln φ_t
    shapes: Floats  # the beta's μφ for every t, then (1 − μ)φ, then φ
    remainders: Floats  # the three Stirling remainders of `shapes`
    # rows: dℓ/dη, −d²ℓ/dη², −d²ℓ/dη dlnφ, dℓ/dlnφ, −d²ℓ/dlnφ²
    scores: Floats
    spare: Floats
    tangents: Floats  # dη/dγ, one row per parameter of the mean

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
    point: Floats  # the parameters, with reflection coefficients for MA factors in a box
    centre: Floats  # the mean of the maxima so far
    trial: Floats
    step: Floats
    gradient: Floats
    curvature: Floats  # minus the Hessian
    factor: Floats
    free: Floats  # 1 for a coordinate that may move, 0 for one that is held
    jacobian: Floats  # row i: dθ/dκ_i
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
