"""Fits the paper's model: a βARMA with the logit link and a constant precision.

`optimiser.fit_all` fits this model too, by the same steps, and tests compare the two. This kernel
exists because it is quicker to compile and to run, and most users' first model is of this kind.

`ma_lags` is None for an autoregression. numba then leaves out every branch that tests it, provided
that the test is a bare `if ma_lags is not None`.
"""

import math

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.kernels.algebra import add_scaled, copy, dot, fill, multiplied, solve
from betaarma_core.kernels.compile import kernel, part
from betaarma_core.kernels.families import beta
from betaarma_core.kernels.layout import Search, Series, Workspace
from betaarma_core.kernels.links import logit_inverse_all
from betaarma_core.kernels.optimiser import (
    BOUNDARY,
    EVALUATE_EXPECTED,
    FIT_WARM,
    INTERIOR,
    MAX_HALVINGS,
    MAX_LOG_PHI,
    MAX_LOG_PHI_STEP,
    MAX_STEPS,
    SHORT_STEP,
    STOPPED,
    TOLERANCE,
    by_reflection,
    load,
    newton_step,
)
from betaarma_core.kernels.polynomials import expand

# numba would compile the filter once for each plain integer that it is called with.
_FORWARDS, _BACKWARDS = np.int64(1), np.int64(-1)


@part
def _ma_filter(ma_lags: Integers, theta: Floats, values: Floats, direction: np.int64) -> None:
    """Replace each v_t by v_t − Σ θ_j v_{t−j}, going forwards or backwards."""
    t = np.int64(0 if direction == _FORWARDS else len(values) - 1)
    if ma_lags[-1] == 1:
        # The value before stays in a register, which halves the time.
        coefficient, previous = theta[0], 0.0
        for _ in range(len(values)):
            previous = values[t] = values[t] - coefficient * previous
            t += direction
        return
    for done in range(len(values)):
        for j in range(len(ma_lags)):
            if ma_lags[j] <= done:
                values[t] -= theta[j] * values[t - direction * ma_lags[j]]
        t += direction


@part
def _predict(
    ar_lags: Integers, ma_lags: Integers | None, linked: Floats, exog: Floats, params: Floats,
    centred: Floats, error: Floats, eta: Floats, tangents: Floats,
) -> None:  # fmt: skip
    """Fill in η_t, and its derivative by each parameter of the mean."""
    p, first, covariates = len(ar_lags), len(linked) - len(eta), len(tangents) - len(exog)
    fill(eta, params[0])
    fill(tangents[0], 1.0)
    copy(centred, linked)
    for c in range(len(exog)):
        covariate, row = exog[c], tangents[covariates + c]
        add_scaled(centred, -params[covariates + c], covariate)
        add_scaled(eta, params[covariates + c], covariate[first:])
        copy(row, covariate[first:])
        for i in range(p):
            add_scaled(row, -params[1 + i], covariate[first - ar_lags[i] :])
    for i in range(p):
        copy(tangents[1 + i], centred[first - ar_lags[i] :])
        add_scaled(eta, params[1 + i], tangents[1 + i])
    if ma_lags is not None:
        theta = params[1 + p :]
        copy(error, linked[first:])
        add_scaled(error, -1.0, eta)
        _ma_filter(ma_lags, theta, error, _FORWARDS)
        copy(eta, linked[first:])
        add_scaled(eta, -1.0, error)
        for j in range(len(ma_lags)):
            fill(tangents[1 + p + j], 0.0)
            copy(tangents[1 + p + j][ma_lags[j] :], error)
        for i in range(len(tangents)):
            _ma_filter(ma_lags, theta, tangents[i], _FORWARDS)


@part
def _differentiate(
    ar_lags: Integers, ma_lags: Integers | None, exog: Floats, params: Floats, observed: float,
    tangents: Floats, scores: Floats, spare: Floats, gradient: Floats, curvature: Floats,
) -> None:  # fmt: skip
    """Fill in the gradient and the curvature. `beta.density` must have been called first.

    The curvature is minus the Hessian if `observed` is 1, and Fisher's information if it is 0.
    """
    p, last, first = len(ar_lags), len(tangents), exog.shape[1] - len(spare)
    score, covariates = scores[0], last - len(exog)
    gradient[last], curvature[last, last] = scores[3, 0], scores[4, 0]
    for i in range(last):
        gradient[i] = dot(tangents[i], score)
        curvature[i, last] = curvature[last, i] = dot(tangents[i], scores[2])
        multiplied(spare, tangents[i], scores[1])
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(spare, tangents[j])
    if not observed:
        return
    if ma_lags is not None:
        # With the score filtered backwards, each Σ dℓ/dη · d²η is one dot product.
        _ma_filter(ma_lags, params[1 + p :], score, _BACKWARDS)
        for j in range(len(ma_lags)):
            for i in range(last):
                term = dot(score[ma_lags[j] :], tangents[i])
                curvature[i, 1 + p + j] += term
                curvature[1 + p + j, i] += term
    for c in range(len(exog)):
        for i in range(p):
            term = dot(score, exog[c][first - ar_lags[i] :])
            curvature[1 + i, covariates + c] += term
            curvature[covariates + c, 1 + i] += term


@part
def _least_squares(
    fitted: int, residuals: Floats, tangents: Floats, free: Floats, gradient: Floats,
    curvature: Floats, factor: Floats, step: Floats,
) -> None:  # fmt: skip
    """Write to `step` the change in the first `fitted` parameters that best fits the residuals."""
    fill(free, 0.0)
    for i in range(fitted):
        free[i], gradient[i] = 1.0, dot(tangents[i], residuals)
        for j in range(i + 1):
            curvature[i, j] = dot(tangents[i], tangents[j])
    if not solve(curvature, gradient, free, 1e-10, factor, step):
        fill(step, 0.0)


@kernel
def fit_plain(
    ar_lags: Integers,
    ma_lags: Integers | None,
    y: Floats,
    linked: Floats,
    series: Series,
    work: Workspace,
    search: Search,
    task: int,
    last_step_tolerance: float,
    points: Floats,
    all_params: Floats,
    loglik: Floats,
    status: Integers,
) -> None:
    """Fit each row of `y`. The arguments are those of `optimiser.fit_all`.

    numba optimises a function again inside each of its callers. To keep compilation short, the
    starting values, Newton's method and its line search are therefore written as one loop.
    """
    point, trial, step, free = search.point, search.trial, search.step, search.free
    gradient, curvature, tangents, eta = search.gradient, search.curvature, work.tangents, work.eta
    first, last, found = len(series.linked) - len(eta), len(tangents), 0
    log_y, log_rest, exog = series.log_y[first:], series.log_rest[first:], series.exog
    limits, factor, spare = search.region.limits, search.factor, work.spare
    ma, ma_stop = 1 + len(ar_lags), last - len(exog)
    observed, is_search = 0.0 if task == EVALUATE_EXPECTED else 1.0, task < EVALUATE_EXPECTED
    for row in range(len(points)):
        params = all_params[row]
        load(y[row], linked[row] if len(linked) else y[row][:0], series)
        copy(trial, search.centre if found else points[row])
        # A search with no earlier maximum to start from takes two passes to find its start.
        steps = -2 if is_search and not found else 0
        best, ended, halvings = -math.inf, STOPPED, 0
        length, decrement, damping = 0.0, 0.0, 0.0
        while steps <= MAX_STEPS:
            copy(params, trial)
            if ma_lags is not None:
                expand(params[ma : ma_stop if is_search else ma])
            _predict(
                ar_lags, ma_lags, series.linked, exog, params, work.centred, work.error, eta,
                tangents,
            )  # fmt: skip
            logit_inverse_all(eta, work.mean)
            if steps == -2:
                # Start α and the AR part by least squares on g(y).
                copy(spare, series.linked[first:])
                add_scaled(spare, -1.0, eta)
                _least_squares(ma, spare, tangents, free, gradient, curvature, factor, step)
                add_scaled(trial, 1.0, step)
                steps = -1
                continue
            if steps == -1:
                # Start φ by moments.
                trial[last], steps = beta.start(log_y, log_rest, work.mean), 0
            fill(work.precision[0], math.exp(trial[last]))
            work.precision[1, 0] = trial[last]
            reached = beta.density(log_y, log_rest, False, observed, work)
            improved = best + 1e-4 * length * decrement < reached < math.inf
            if steps and not (improved and trial[last] < MAX_LOG_PHI):
                # The trial point is rejected, so try a shorter step.
                length, halvings = 0.4 * length, halvings + 1
                if halvings == MAX_HALVINGS:
                    # This near a maximum, rounding errors can hide the gain.
                    if damping == 0 and decrement < last_step_tolerance:
                        ended = INTERIOR
                    break
            else:
                # The trial point is accepted, so work out the next Newton step from it.
                copy(point, trial)
                best, steps, halvings = reached, steps + 1, 0
                _differentiate(
                    ar_lags, ma_lags, exog, params, observed, tangents, work.scores, spare,
                    gradient, curvature,
                )  # fmt: skip
                if not is_search:
                    break
                if ma_lags is not None:  # noqa: SIM102
                    if len(ma_lags) > 1:
                        by_reflection(
                            point[ma:ma_stop], ma, gradient, curvature, search.jacobian,
                            search.polynomials,
                        )  # fmt: skip
                damping = newton_step(point, limits, gradient, curvature, free, factor, step)
                decrement = dot(step, gradient)
                if not (math.isfinite(damping) and math.isfinite(decrement)):
                    break
                if damping == 0 and decrement < TOLERANCE:
                    ended = INTERIOR
                    break
                length = min(1.0, MAX_LOG_PHI_STEP / abs(step[last]))
                for i in range(ma, ma_stop):
                    if step[i] != 0:
                        room = (math.copysign(limits[i], step[i]) - point[i]) / step[i]
                        length = min(length, room * (1.0 + 1e-9))
                # The limit on the squared step grows in proportion to the tolerance.
                is_short = dot(step, step) < SHORT_STEP * last_step_tolerance
                is_allowed = length == 1.0 and point[last] + step[last] < MAX_LOG_PHI
                if damping == 0 and decrement < last_step_tolerance and is_short and is_allowed:
                    add_scaled(point, 1.0, step)
                    best, ended = best + 0.5 * decrement, INTERIOR
                    break
            for i in range(len(point)):
                trial[i] = min(max(point[i] + length * step[i], -limits[i]), limits[i])

        copy(points[row], point)
        copy(params, point)
        if ma_lags is not None:
            expand(params[ma : ma_stop if is_search else ma])
            for i in range(ma, ma_stop):
                if ended == INTERIOR and abs(point[i]) >= limits[i]:
                    ended = BOUNDARY
        loglik[row], status[row] = best, ended
        if task == FIT_WARM and ended != STOPPED:
            found += 1
            for i in range(len(point)):
                search.centre[i] += (point[i] - search.centre[i]) / found
