"""Turns a record into the network's inputs, with one row of numbers for each month ahead.

Most inputs are differences from the last value, divided by how much the series usually moves. That
lets one network serve both a small, quickly changing reservoir and a large, steady one.
"""

from functools import lru_cache

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers

#: The months in a season, which is also how far ahead the network forecasts.
YEAR = 12
#: Operating rules change, so only this many past years are looked at.
MOST_YEARS = 30

_LEVELS = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
_AHEAD = np.arange(1, YEAR + 1)
_HORIZON_ROWS = np.array([_AHEAD / 6 - 1, np.log(_AHEAD) - 1.5, 1.0 / _AHEAD])


def features(shares: Floats) -> tuple[Floats, float]:
    """Return the inputs and their scale, for 24 or more monthly shares of capacity."""
    shares = shares[-(MOST_YEARS * YEAR + 1) :]
    last, decade = shares[-1], shares[-10 * YEAR :]
    yearly_change = np.abs(decade[YEAR:] - decade[:-YEAR]).mean()
    scale = float(0.5 * decade.std() + 0.5 * yearly_change + 0.005)

    # Each past year is a row that starts in today's calendar month. The newest comes first.
    count = (len(shares) - 1) // YEAR
    years = (shares[_year_positions(count)] - last) / scale
    by_horizon, slope = _past_years(years)
    recent = _recent_state((shares - last) / scale, years, last, scale)
    context = np.array([2 * last - 1, np.log(scale) + 2, np.log(count) - 2, 1 / count])

    shared = np.concatenate([np.arcsinh(recent), context])
    rows = [np.arcsinh(by_horizon), slope[None], _HORIZON_ROWS, shared[:, None].repeat(YEAR, 1)]
    return np.concatenate(rows).T, scale


def _past_years(years: Floats) -> tuple[Floats, Floats]:
    """Summarise how past years went on from today's calendar month, for each month ahead.

    Also return the slope of each month's level on the level at which its year started.
    """
    start, level = years[:, :1], years[:, 1:]
    change = level - start

    # A ridge regression moves each year to today's start. It is pulled towards a slow decay.
    offset = start[:, 0] - start.mean()
    slope = (offset @ level + 2.0 * 0.93**_AHEAD) / (offset @ offset + 2.0)
    moved = level - start * slope

    # Years that started near today's level count for more.
    nearness = 1.0 / (0.1 + start[:, 0] ** 2)
    nearness /= nearness.sum()
    near_mean = nearness @ change
    near_spread = nearness @ np.abs(change - near_mean)

    ordered = np.sort(np.array([level, change, moved]), axis=1)
    quantiles = (_quantile_weights(len(years)) @ ordered).reshape(-1, YEAR)
    newest = np.minimum([0, 1, 2], len(years) - 1)
    five_year_mean = level[:5].mean(axis=0)
    summaries = np.array([near_mean, near_spread, five_year_mean])
    return np.concatenate([quantiles, level[newest], change[newest], summaries]), slope


def _recent_state(scaled: Floats, years: Floats, last: float, scale: float) -> Floats:
    """Summarise where the series has just been, how fast it moves, and how far the bounds are."""
    steps = scaled[1:] - scaled[:-1]
    earlier = years[1:] if len(years) > 1 else years
    usual_steps = (earlier[:, -4:] - earlier[:, -5:-1]).mean(axis=0)
    sizes, newest_first = np.abs(steps[-10 * YEAR :]), scaled[::-1]
    spans = np.minimum([YEAR, 3 * YEAR, 10 * YEAR, len(scaled)], len(scaled)) - 1
    return np.concatenate(
        [
            newest_first[[1, 2, 3, 6, 9, 12, 18, 23]],
            3 * steps[-2:],
            3 * (steps[-4:] - usual_steps),
            np.minimum.accumulate(newest_first)[spans],
            np.maximum.accumulate(newest_first)[spans],
            [last / scale, (1 - last) / scale],
            [3 * sizes[-YEAR:].mean(), 3 * sizes.mean(), sizes.max()],
        ]
    )


@lru_cache(maxsize=MOST_YEARS)
def _year_positions(count: int) -> Integers:
    return -1 - YEAR * np.arange(1, count + 1)[:, None] + np.arange(YEAR + 1)


@lru_cache(maxsize=MOST_YEARS)
def _quantile_weights(count: int) -> Floats:
    """Return the matrix that turns `count` sorted values into their quantiles at `_LEVELS`."""
    distance = np.abs(_LEVELS[:, None] * (count - 1) - np.arange(count))
    return np.maximum(1 - distance, 0)
