"""What the kernels are handed: the model's shape, a series, and memory to work in.

A parameter vector is α, the AR, MA and covariate coefficients, then ln φ.
"""

from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers


class Shape(NamedTuple):
    ar_lags: Integers
    ma_lags: Integers
    link: int
    first: int  # how many leading values the likelihood conditions on
    # 0: the MA error is g(y) − η. Otherwise it is (y − μ) times this, which brings it to about
    # the link scale, so that invertibility and the ψ weights mean the same for both errors.
    error_scale: float
    # MA lags s, 2s, 3s…, whose invertible region is a box in reflection coefficients
    ma_in_box: bool


class Series(NamedTuple):
    linked: Floats  # g(y), which feeds the recursion
    log_y: Floats  # ln y and ln(1 − y), which the density scores
    log_rest: Floats
    exog: Floats  # one row per covariate


class Workspace(NamedTuple):
    """Scratch arrays. Those over time cover the scored values only, except `centred`."""

    centred: Floats  # g(y) − x′β
    eta: Floats
    error: Floats  # the MA error r
    error_slope: Floats  # −dr/dη
    mean: Floats  # the rows of links.inverse_all
    shapes: Floats  # μφ for every t, then (1 − μ)φ for every t, then φ
    remainders: Floats  # the three Stirling remainders of `shapes`
    by_eta: Floats  # rows: dℓ/dη, −d²ℓ/dη², −d²ℓ/dη dlnφ
    spare: Floats
    tangents: Floats  # dη/dγ, one row per coefficient

    @classmethod
    def allocate(cls, n: int, first: int, n_params: int) -> "Workspace":
        scored = n - first
        return cls(
            centred=np.zeros(n),
            eta=np.zeros(scored),
            error=np.zeros(scored),
            error_slope=np.ones(scored),
            mean=np.zeros((6, scored)),
            shapes=np.zeros(2 * scored + 1),
            remainders=np.zeros((3, 2 * scored + 1)),
            by_eta=np.zeros((3, scored)),
            spare=np.zeros(scored),
            tangents=np.zeros((n_params - 1, scored)),
        )


class Search(NamedTuple):
    """The optimiser's scratch arrays."""

    point: Floats  # the parameters, with reflection coefficients for MA if `ma_in_box`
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
    def allocate(cls, shape: Shape, n_params: int) -> "Search":
        q, degree = len(shape.ma_lags), int(shape.ma_lags.max(initial=0))
        return cls(
            point=np.zeros(n_params),
            centre=np.zeros(n_params),
            trial=np.zeros(n_params),
            step=np.zeros(n_params),
            gradient=np.zeros(n_params),
            curvature=np.zeros((n_params, n_params)),
            factor=np.zeros((n_params, n_params)),
            free=np.zeros(n_params),
            jacobian=np.zeros((q, q)),
            polynomials=np.zeros((2, degree)),
        )
