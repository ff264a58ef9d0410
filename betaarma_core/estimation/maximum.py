"""Maximises the conditional likelihood from several starting points, and keeps the best result."""

import numpy as np

from betaarma_core.estimation.engine import Engine, Estimates
from betaarma_core.estimation.gaps import GappedSeries
from betaarma_core.estimation.scoring import maximise
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError, EstimationError
from betaarma_core.foundation.missing import count_seen, interpolated
from betaarma_core.foundation.validation import check_varies

# With MA terms the likelihood often has several peaks, some next to the unit circle.
_FIRST_MA_STARTS = (-0.99, -0.9, -0.5, 0.5, 0.9, 0.99)
_SECOND_MA_STARTS = ((0.0, -0.9), (0.0, 0.9), (-0.7, 0.9), (0.7, 0.9), (-0.9, -0.6), (0.9, -0.6))
_SEASONAL_MA_STARTS = (-0.9, -0.5, 0.5, 0.9)
# The search for d always starts at 0. The likelihood has a false peak near d − 1, where an AR root
# near 1 cancels the difference.


def estimate(engine: Engine, y: Floats) -> Estimates:
    """Return the best maximum over all starting points, as a single row."""
    check_identifiable(engine, y)
    if np.isnan(y).any():
        return _best(_maxima_with_gaps(GappedSeries(engine, y)))
    starts = _starts(engine, y)
    return _best(engine.maximise(np.tile(y, (len(starts), 1)), starts))


def _maxima_with_gaps(series: GappedSeries) -> Estimates:
    """Search from the fit to the interpolated series, and from one with no MA part.

    Interpolation makes a series look smooth, which can put its MA part on a false peak.
    """
    engine = series.engine
    smooth = engine.link.inverse(series.linked)
    starts = _starts(engine, smooth)
    points = [_best(engine.maximise(np.tile(smooth, (len(starts), 1)), starts)).points[0]]
    if engine.ma.start < engine.d.stop:
        plain = points[0].copy()
        plain[engine.ma.start : engine.d.stop] = 0
        points.append(plain)
    maxima = [maximise(series, point) for point in points]
    return Estimates(*map(np.concatenate, zip(*maxima, strict=True)))


def _best(found: Estimates) -> Estimates:
    loglik = np.where(np.isfinite(found.loglik), found.loglik, -np.inf)
    if not np.isfinite(loglik).any():
        raise EstimationError(
            "The likelihood is not finite at any start. Try a smaller model or wider bounds."
        )
    # A search that stopped short wins only if it is clearly higher than every true maximum.
    best = int(np.argmax(loglik + 1e-3 * found.converged))
    return Estimates(*(column[best : best + 1] for column in found))  # type: ignore[arg-type]


def refit(
    engine: Engine, samples: Floats, start: Floats, lagged: Floats | None = None
) -> Estimates:
    """Fit each resample, starting from `start`. A fit that fails is tried again with no MA part."""
    found = engine.maximise(samples, start, lagged, warm=True)
    failed = ~found.converged
    if failed.any():
        plain = start.copy()
        plain[engine.ma.start : engine.d.stop] = 0
        again = engine.maximise(samples[failed], plain, None if lagged is None else lagged[failed])
        for column, retried in zip(found, again, strict=True):
            column[failed] = retried
    return found


def plain_start(engine: Engine, y: Floats) -> Floats:
    """Return a starting point whose covariates' coefficients are least squares fits to g(y).

    The optimiser works out its own starting values for α, the AR part and φ.
    """
    start = np.zeros(engine.n_params)
    linked = engine.link(interpolated(y))
    start[0] = linked.mean()
    if len(engine.mean_exog):
        design = np.column_stack([np.ones(len(y)), engine.mean_exog.T])
        start[engine.covariates] = np.linalg.lstsq(design, linked)[0][1:]
    return start


def _starts(engine: Engine, y: Floats) -> Floats:
    q = len(engine.shape.ma_lags)
    ma_parts: list[tuple[float, ...]] = [()]
    if q >= 1:
        ma_parts += [(first,) for first in _FIRST_MA_STARTS]
    if q >= 2 and engine.shape.ma_in_box:
        ma_parts += _SECOND_MA_STARTS
    starts = np.tile(plain_start(engine, y), (len(ma_parts), 1))
    for start, part in zip(starts, ma_parts, strict=True):
        start[engine.ma][: len(part)] = part
    if engine.shape.seasonal_ma_lags:
        more = np.tile(starts[0], (len(_SEASONAL_MA_STARTS), 1))
        more[:, engine.seasonal_ma.start] = _SEASONAL_MA_STARTS
        starts = np.vstack([starts, more])
    return starts


def check_identifiable(engine: Engine, y: Floats) -> None:
    first = engine.shape.first
    needed, seen = first + engine.n_params + 2, ~np.isnan(y)
    if first + count_seen(y[first:]) < needed:
        raise DataError(
            f"{seen.sum()} values are too few: this model conditions on {first} and estimates "
            f"{engine.n_params} parameters, so it needs {needed}. Use a smaller model or more data."
        )
    check_varies(y[first:])
    _check_independent(engine.mean_exog[:, seen], "the intercept alpha", "exog")
    precision_exog = engine.exog[len(engine.mean_exog) :, first:][:, seen[first:]]
    _check_independent(precision_exog, "the constant precision", "precision_exog")


def _check_independent(covariates: Floats, constant: str, argument: str) -> None:
    if not len(covariates):
        return
    design = np.vstack([np.ones(covariates.shape[1]), covariates])
    lengths = np.linalg.norm(design, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(design / lengths, tol=1e-7) < len(design):
        raise DataError(
            f"The covariates are collinear, with each other or with {constant}. "
            f"Remove the constant or redundant columns of {argument}."
        )
