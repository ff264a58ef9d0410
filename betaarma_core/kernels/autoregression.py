"""Fits the commonest model: a beta autoregression with the logit link and a constant precision.

`optimiser.fit_all` fits this model too, by the same steps, and tests compare the two. This kernel
exists because it compiles in a fifth of the time, and most users' first model is of this kind.
"""

import math

from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.kernels.algebra import add_scaled, copy, dot, fill, multiplied, solve
from betaarma_core.kernels.compile import kernel, part
from betaarma_core.kernels.families import beta
from betaarma_core.kernels.layout import Search, Series, Workspace
from betaarma_core.kernels.links import logit_inverse_all
from betaarma_core.kernels.optimiser import (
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
    load,
)


@part
def _predict(
    lags: Integers, linked: Floats, exog: Floats, point: Floats, centred: Floats, eta: Floats,
    tangents: Floats,
) -> None:  # fmt: skip
    """Fill in η_t, and its derivative by each parameter of the mean."""
    p, first = len(lags), len(linked) - len(eta)
    fill(eta, point[0])
    copy(centred, linked)
    for c in range(len(exog)):
        covariate, row = exog[c], tangents[1 + p + c]
        add_scaled(centred, -point[1 + p + c], covariate)
        add_scaled(eta, point[1 + p + c], covariate[first:])
        copy(row, covariate[first:])
        for i in range(p):
            add_scaled(row, -point[1 + i], covariate[first - lags[i] :])
    for i in range(p):
        copy(tangents[1 + i], centred[first - lags[i] :])
        add_scaled(eta, point[1 + i], tangents[1 + i])


@part
def _differentiate(
    lags: Integers, exog: Floats, observed: float, tangents: Floats, scores: Floats, spare: Floats,
    gradient: Floats, curvature: Floats,
) -> None:  # fmt: skip
    """Fill in the gradient and the curvature. `beta.density` must have been called first.

    The curvature is minus the Hessian if `observed` is 1, and Fisher's information if it is 0.
    """
    p, last, first = len(lags), len(tangents), exog.shape[1] - len(spare)
    gradient[last], curvature[last, last] = scores[3, 0], scores[4, 0]
    for i in range(last):
        gradient[i] = dot(tangents[i], scores[0])
        curvature[i, last] = curvature[last, i] = dot(tangents[i], scores[2])
        multiplied(spare, tangents[i], scores[1])
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(spare, tangents[j])
    for c in range(len(exog) if observed else 0):
        for i in range(p):
            term = dot(scores[0], exog[c][first - lags[i] :])
            curvature[1 + i, 1 + p + c] += term
            curvature[1 + p + c, 1 + i] += term


@kernel
def fit_autoregressions(
    lags: Integers,
    y: Floats,
    linked: Floats,
    series: Series,
    work: Workspace,
    search: Search,
    task: int,
    last_step_tolerance: float,
    points: Floats,
    loglik: Floats,
    status: Integers,
) -> None:
    """Fit each row of `y`. The arguments are those of `optimiser.fit_all`.

    numba optimises a function again inside each of its callers. To keep compilation short, Newton's
    method and its line search are therefore written as one loop.
    """
    point, trial, step, free = search.point, search.trial, search.step, search.free
    gradient, curvature, tangents, eta = search.gradient, search.curvature, work.tangents, work.eta
    first, last, found = len(series.linked) - len(eta), len(tangents), 0
    log_y, log_rest, exog = series.log_y[first:], series.log_rest[first:], series.exog
    observed = 0.0 if task == EVALUATE_EXPECTED else 1.0
    fill(tangents[0], 1.0)
    for row in range(len(points)):
        load(y[row], linked[row] if len(linked) else y[row][:0], series)
        copy(trial, search.centre if found else points[row])

        if not found and task < EVALUATE_EXPECTED:
            # Start α and the AR part by least squares on g(y), and φ by moments.
            _predict(lags, series.linked, exog, trial, work.centred, eta, tangents)
            copy(work.spare, series.linked[first:])
            add_scaled(work.spare, -1.0, eta)
            fill(free, 0.0)
            for i in range(1 + len(lags)):
                free[i], gradient[i] = 1.0, dot(tangents[i], work.spare)
                for j in range(i + 1):
                    curvature[i, j] = dot(tangents[i], tangents[j])
            if solve(curvature, gradient, free, 1e-10, search.factor, step):
                add_scaled(trial, 1.0, step)
            _predict(lags, series.linked, exog, trial, work.centred, eta, tangents)
            logit_inverse_all(eta, work.mean)
            trial[last] = beta.start(log_y, log_rest, work.mean)

        fill(free, 1.0)
        best, ended, steps, halvings = -math.inf, STOPPED, 0, 0
        length, decrement, damping = 0.0, 0.0, 0.0
        while steps <= MAX_STEPS:
            _predict(lags, series.linked, exog, trial, work.centred, eta, tangents)
            logit_inverse_all(eta, work.mean)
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
                best, steps, halvings, damping = reached, steps + 1, 0, 0.0
                _differentiate(
                    lags, exog, observed, tangents, work.scores, work.spare, gradient, curvature
                )
                if task >= EVALUATE_EXPECTED:
                    break
                while damping < 1e9:
                    if solve(curvature, gradient, free, 2 * damping, search.factor, step):
                        break
                    damping = max(4.0 * damping, 1e-5)
                decrement = dot(step, gradient)
                if not (damping < 1e9 and math.isfinite(decrement)):
                    break
                if damping == 0 and decrement < TOLERANCE:
                    ended = INTERIOR
                    break
                length = min(1.0, MAX_LOG_PHI_STEP / abs(step[last]))
                # The limit on the squared step grows in proportion to the tolerance.
                is_short = dot(step, step) < SHORT_STEP * last_step_tolerance
                is_allowed = point[last] + step[last] < MAX_LOG_PHI
                if damping == 0 and decrement < last_step_tolerance and is_short and is_allowed:
                    add_scaled(point, 1.0, step)
                    best, ended = best + 0.5 * decrement, INTERIOR
                    break
            copy(trial, point)
            add_scaled(trial, length, step)

        copy(points[row], point)
        loglik[row], status[row] = best, ended
        if task == FIT_WARM and ended != STOPPED:
            found += 1
            for i in range(len(point)):
                search.centre[i] += (point[i] - search.centre[i]) / found
