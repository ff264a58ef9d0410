"""Makes `auto` widen after large errors, and forget an old outlier."""

import numpy as np

from betaarma_core.foundation.arrays import Floats

# A change or a residual is outlying if it is this many times the 95th percentile of their sizes.
_OUTLYING = 3
# If more than this share of the values are spikes, they belong to the series.
_RARE = 0.01
_HALF_LIFE = 3
# By chance alone, recent squared errors pass twice their usual size about one time in twenty.
_ORDINARY_RATIO = 2
# This is under one half because a shock fades over the horizon.
_POWER = 0.375


def _limit(values: Floats) -> float:
    """Return the size beyond which one of these values is outlying."""
    rank = int(0.95 * (len(values) - 1))
    return _OUTLYING * float(np.partition(np.abs(values), rank)[rank]) or np.inf


def without_outliers(residuals: Floats) -> Floats:
    """Cut outlying residuals down to the limit, so that none widens every later interval."""
    limit = _limit(residuals)
    return residuals.clip(-limit, limit)


def without_old_spikes(values: Floats, period: int) -> Floats:
    """Replace each spike of over a season ago by the median of the five values around it.

    A spike is a value far from its neighbours on both sides. As a lag, it would make the whole
    series look less persistent than it is.
    """
    seen = values[is_seen := ~np.isnan(values)]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(seen, 2, "reflect"), 5)
    medians = np.sort(windows)[:, 2]
    is_spike = np.abs(seen - medians) > _limit(np.diff(seen))
    is_spike[-period - 2 :] = False
    if not 0 < is_spike.sum() <= max(1, _RARE * len(seen)):
        return values
    cleaned = values.copy()
    cleaned[is_seen] = np.where(is_spike, medians, seen)
    return cleaned


def recent_ratio(residuals: Floats, usual: Floats) -> float:
    """Return the recent mean square of the residuals, over the mean square of `usual`."""
    weights = 0.5 ** (np.arange(len(residuals))[::-1] / _HALF_LIFE)
    return float(weights @ residuals**2 / weights.sum() / max(np.mean(usual**2), 1e-300))


def stretch_after(ratio: float) -> float:
    """Return the factor by which a forecast is widened, given the members' `recent_ratio`."""
    return float(max(1, ratio / _ORDINARY_RATIO) ** _POWER)
