"""Newton's method with a line search, kept inside the invertible region."""

import math

from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.kernels import families
from betaarma_core.kernels.algebra import add_scaled, copy, dot, fill, solve
from betaarma_core.kernels.compile import kernel, part
from betaarma_core.kernels.layout import Model, Search, Series, Workspace
from betaarma_core.kernels.likelihood import derivatives, loglik_at, predictor, tangents
from betaarma_core.kernels.polynomials import derivative, expand, is_stable
from betaarma_core.kernels.special import log

STOPPED, INTERIOR, BOUNDARY = range(3)
# These are the tasks of `fit_all`. It also evaluates, because a separate kernel for that would
# compile the likelihood a second time.
FIT, FIT_WARM, EVALUATE_EXPECTED, EVALUATE_OBSERVED = range(4)

MAX_STEPS = 200
# The search ends when the Newton decrement, which is twice the log-likelihood still to be gained,
# is under this.
TOLERANCE = 1e-9
# Under this decrement, one short Newton step squares it. So that step is the last, and its result
# need not be evaluated.
LAST_STEP_TOLERANCE = 1e-5
# A step is short if its squared length is under this times the tolerance above.
SHORT_STEP = 0.1
MAX_HALVINGS = 40
MAX_LOG_PHI = 40.0
MAX_LOG_PHI_STEP = 3.0


@part
def _to_params(point: Floats, search: Search, params: Floats) -> bool:
    """Turn a search point into parameters. Return False if they are not allowed."""
    copy(params, point)
    factors, lags = search.region.factors, search.region.lags
    for factor in range(len(factors)):
        start, stop = factors[factor, 0], factors[factor, 1]
        if factors[factor, 2]:
            expand(params[start:stop])
        elif not is_stable(lags[start:stop], params[start:stop], search.polynomials[0]):
            return False
    return params[-1] < MAX_LOG_PHI


@part
def _least_squares(
    model: Model, series: Series, params: Floats, work: Workspace, search: Search
) -> None:
    """Start α and the AR part by least squares on g(y), given the rest, and φ by moments."""
    fitted = model.ma
    point, rows, spare = search.point, work.tangents, work.spare
    _to_params(point, search, params)
    predictor(model, series, params, work)
    tangents(model, series, work)
    copy(spare, series.linked[model.first :])
    add_scaled(spare, -1.0, work.eta)
    fill(search.free, 0.0)
    for i in range(fitted):
        search.free[i] = 1.0
        search.gradient[i] = dot(rows[i], spare)
        for j in range(i + 1):
            search.curvature[i, j] = dot(rows[i], rows[j])
    if solve(search.curvature, search.gradient, search.free, 1e-10, search.factor, search.step):
        add_scaled(point, 1.0, search.step)
    _to_params(point, search, params)
    predictor(model, series, params, work)
    log_y, log_rest = series.log_y[model.first :], series.log_rest[model.first :]
    point[-1] = families.start(model.family, log_y, log_rest, work.mean)


@part
def by_reflection(
    kappa: Floats, start: int, gradient: Floats, curvature: Floats, jacobian: Floats,
    polynomials: Floats,
) -> None:  # fmt: skip
    """Restate the gradient and curvature from MA coefficients to reflection coefficients.

    The coefficients begin at position `start`, and `kappa` holds their reflection coefficients.
    """
    size, q = len(gradient), len(kappa)
    by_theta, scratch, result = gradient[start : start + q], polynomials[0][:q], polynomials[1][:q]
    for i in range(q):
        derivative(kappa, i, i, scratch, jacobian[i][:q])
    # J C J′ is computed by twice multiplying the rows and then transposing.
    for _ in range(2):
        for row in range(size):
            copy(scratch, curvature[row][start:])
            for i in range(q):
                curvature[row, start + i] = dot(scratch, jacobian[i])
        for row in range(size):
            for column in range(row):
                below = curvature[row, column]
                curvature[row, column] = curvature[column, row]
                curvature[column, row] = below
    for i in range(q):
        for j in range(i):
            derivative(kappa, i, j, scratch, result)
            curvature[start + i, start + j] -= dot(by_theta, result)
            curvature[start + j, start + i] = curvature[start + i, start + j]
    copy(scratch, by_theta)
    for i in range(q):
        by_theta[i] = dot(scratch, jacobian[i])


@part
def newton_step(
    point: Floats, limits: Floats, gradient: Floats, curvature: Floats, free: Floats,
    factor: Floats, step: Floats,
) -> float:  # fmt: skip
    """Compute the Newton step, and return the damping that it needed.

    A coordinate that is on its limit, and would move further out, is held where it is.
    """
    for i in range(len(point)):
        free[i] = 0.0 if abs(point[i]) >= limits[i] and point[i] * gradient[i] >= 0 else 1.0
    damping = 0.0
    while damping < 1e9:
        if not solve(curvature, gradient, free, 2 * damping, factor, step):
            damping = max(4.0 * damping, 1e-5)
            continue
        settled = True
        for i in range(len(point)):
            if abs(point[i]) >= limits[i] and point[i] * step[i] > 0:
                free[i], settled = 0.0, False
        if settled:
            return damping
    return math.inf


@part
def _maximise(
    model: Model, series: Series, params: Floats, work: Workspace, search: Search
) -> tuple[float, int]:
    """Climb from `search.point`, leaving the result in `params`."""
    point, trial, step = search.point, search.trial, search.step
    gradient, curvature = search.gradient, search.curvature
    boxed = range(model.ma, model.covariates)
    limits, factors = search.region.limits, search.region.factors
    _to_params(point, search, params)
    reached = loglik_at(model, series, params, 1.0, work)
    status = STOPPED
    for _ in range(MAX_STEPS):
        loglik = reached
        derivatives(model, series, params, 1.0, work, gradient, curvature)
        for factor in range(len(factors)):
            start, stop = factors[factor, 0], factors[factor, 1]
            if factors[factor, 2] and stop > start + 1:
                kappa = point[start:stop]
                by_reflection(
                    kappa, start, gradient, curvature, search.jacobian, search.polynomials
                )
        damping = newton_step(point, limits, gradient, curvature, search.free, search.factor, step)
        decrement = dot(step, gradient)
        if not (math.isfinite(damping) and math.isfinite(decrement)):
            break
        if damping == 0 and decrement < TOLERANCE:
            status = INTERIOR
            break
        length = min(1.0, MAX_LOG_PHI_STEP / abs(step[-1]))
        for i in boxed:
            if step[i] != 0:
                room = (math.copysign(limits[i], step[i]) - point[i]) / step[i]
                length = min(length, room * (1.0 + 1e-9))
        if damping == 0 and decrement < LAST_STEP_TOLERANCE and length == 1.0:
            copy(trial, point)
            add_scaled(trial, 1.0, step)
            is_short = dot(step, step) < SHORT_STEP * LAST_STEP_TOLERANCE
            if is_short and _to_params(trial, search, params):
                copy(point, trial)
                reached, status = loglik + 0.5 * decrement, INTERIOR
                break
        improved = False
        for _ in range(MAX_HALVINGS):
            copy(trial, point)
            add_scaled(trial, length, step)
            for i in boxed:
                trial[i] = min(max(trial[i], -limits[i]), limits[i])
            if _to_params(trial, search, params):
                reached = loglik_at(model, series, params, 1.0, work)
                improved = loglik + 1e-4 * length * decrement < reached < math.inf
                if improved:
                    break
            length *= 0.4
        if not improved:
            # This near a maximum, rounding errors can hide the gain.
            if damping == 0 and decrement < LAST_STEP_TOLERANCE:
                status = INTERIOR
            reached = loglik
            break
        copy(point, trial)
    _to_params(point, search, params)
    for i in boxed:
        if status == INTERIOR and abs(point[i]) >= limits[i]:
            status = BOUNDARY
    return reached, status


@part
def load(y: Floats, linked: Floats, series: Series) -> None:
    """Fill in `series` from one row of data. If `linked` is empty, the link is the logit."""
    recursion_input, log_y, log_rest = series.linked, series.log_y, series.log_rest
    for t in range(len(y)):
        rest = 1.0 - y[t]
        log_y[t] = log(y[t])
        # The second term restores what rounding took from 1 − y.
        log_rest[t] = log(rest) + ((1.0 - rest) - y[t]) / rest
        recursion_input[t] = log_y[t] - log_rest[t]
    for t in range(len(linked)):
        recursion_input[t] = linked[t]


@kernel
def fit_all(
    model: Model,
    y: Floats,
    linked: Floats,
    series: Series,
    work: Workspace,
    search: Search,
    task: int,
    points: Floats,
    params: Floats,
    loglik: Floats,
    status: Integers,
) -> None:
    """Fit each row of `y`. `points` holds the starts on entry, and the maxima on return.

    `linked` feeds the recursion. If it has no rows, the logit of `y` is used. `series` is scratch
    space. With FIT_WARM the rows are replicates, and each starts from the mean of the maxima before
    it. The EVALUATE tasks stay at `params`, and leave the derivatives in `search`.
    """
    found = 0
    for row in range(len(points)):
        load(y[row], linked[row] if len(linked) else y[row][:0], series)
        if task >= EVALUATE_EXPECTED:
            row_params, observed = params[row], 1.0 if task == EVALUATE_OBSERVED else 0.0
            loglik[row] = loglik_at(model, series, row_params, observed, work)
            derivatives(
                model, series, row_params, observed, work, search.gradient, search.curvature
            )
            continue
        copy(search.point, search.centre if found else points[row])
        if not (found and _to_params(search.point, search, params[row])):
            copy(search.point, points[row])
            _least_squares(model, series, params[row], work, search)
        loglik[row], status[row] = _maximise(model, series, params[row], work, search)
        copy(points[row], search.point)
        if task == FIT_WARM and status[row] != STOPPED:
            found += 1
            for i in range(len(search.centre)):
                search.centre[i] += (search.point[i] - search.centre[i]) / found
