"""Trains the network: `python -m betaarma_core.pooling.training RESERVOIRS.csv [WEIGHTS.npz]`.

The file has the columns `series`, `month` and `storage`, a share of capacity, and may have
`region`. The network is small enough to train in NumPy, so no other library is needed.
"""

import argparse
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.pooling.features import YEAR, features
from betaarma_core.pooling.network import LEVELS, WEIGHTS_FILE, Network, Singles, activations
from betaarma_core.pooling.simulated import simulated_storage

FEWEST_MONTHS = 3 * YEAR
SIMULATED = "(simulated)"
_HIDDEN = (128, 64)
_BATCH = 512
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.2
_INPUT_NOISE = 0.12
_LEVELS = LEVELS.astype(np.float32)
#: The tails get more weight, since the pinball loss there is small by nature.
_LEVEL_WEIGHTS = 1 / np.sqrt(_LEVELS * (1 - _LEVELS))


class Reservoir(NamedTuple):
    name: str
    region: str
    shares: Floats


class Examples(NamedTuple):
    # The shape is (origin, month ahead, input).
    inputs: Singles
    # The shape is (origin, month ahead), and the scale is that of the inputs.
    targets: Singles
    # The region of each origin.
    regions: np.ndarray

    def without(self, region: str) -> "Examples":
        kept = self.regions != region
        return Examples(self.inputs[kept], self.targets[kept], self.regions[kept])


def read_reservoirs(file: Path) -> list[Reservoir]:
    table = pd.read_csv(file, dtype={"series": str, "region": str})
    if missing := {"series", "month", "storage"} - set(table):
        raise DataError(f"{file} lacks the column {min(missing)!r}. Add it.")
    reservoirs = []
    for name, rows in table.sort_values("month").groupby("series"):
        months, shares = pd.PeriodIndex(rows["month"], freq="M"), rows["storage"].to_numpy(float)
        if len(shares) < FEWEST_MONTHS or (np.diff(months.asi8) != 1).any():
            raise DataError(f"{name} needs {FEWEST_MONTHS} or more months in a row, each once.")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise DataError(f"The storage of {name} must be a share of capacity, from 0 to 1.")
        region = str(rows["region"].iloc[0]) if "region" in rows else ""
        reservoirs.append(Reservoir(str(name), region, shares))
    return reservoirs


def make_examples(reservoirs: list[Reservoir], seed: int, origins: int = 250) -> Examples:
    """Draw random origins from the reservoirs, and about as many from simulated ones.

    A reservoir in a small region gives more origins, so that no climate dominates.
    """
    rng, inputs, targets, regions = np.random.default_rng(seed), [], [], []
    sizes = pd.Series([reservoir.region for reservoir in reservoirs]).value_counts()
    drawn = [
        reservoir
        for reservoir in reservoirs
        for _ in range(round(origins * (sizes.max() / sizes[reservoir.region]) ** 0.35))
    ]
    invented = simulated_storage(len(drawn) // 8, 32 * YEAR, rng)
    drawn += [Reservoir("", SIMULATED, shares) for shares in invented] * 8
    for reservoir in drawn:
        past, future = _random_window(reservoir.shares, rng)
        rows, scale = features(past)
        inputs.append(rows.astype(np.float32))
        targets.append((future - past[-1]) / scale)
        regions.append(reservoir.region)
    return Examples(np.array(inputs), np.array(targets, dtype=np.float32), np.array(regions))


def _random_window(shares: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return a stretch of the record and the year after it, varied as users' records vary."""
    end = int(rng.integers(2 * YEAR, len(shares) - YEAR + 1))
    # Short stretches teach the network that a few years say little.
    length = int(rng.integers(2 * YEAR, 8 * YEAR)) if rng.random() < 0.25 else end
    window = shares[max(end - length, 0) : end + YEAR]
    # Users' bounds may include dead storage, or a flood pool that is never filled.
    if rng.random() < 0.4:
        floor, ceiling = rng.uniform(0, 0.3), 1 - max(rng.uniform(-0.2, 0.25), 0)
        window = floor + (ceiling - floor) * window
    return window[:-YEAR], window[-YEAR:]


def train(examples: Examples, seed: int, members: int = 4, steps: int = 5000) -> Network:
    inputs = examples.inputs.reshape(-1, examples.inputs.shape[-1])
    fitted = [
        _train_member(
            inputs, examples.targets.ravel(), np.random.default_rng([seed, member]), steps
        )
        for member in range(members)
    ]
    arrays = [np.array(same_layer) for same_layer in zip(*fitted, strict=True)]
    weights, biases = arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]
    independent = Network(weights, biases, np.eye(YEAR))
    return Network(weights, biases, _rank_correlation(independent, examples))


def _train_member(
    inputs: Singles, targets: Singles, rng: np.random.Generator, steps: int
) -> list[Singles]:
    """Train one network by AdamW with a cosine schedule. Return its weights and then its biases."""
    sizes = [inputs.shape[1], *_HIDDEN, len(LEVELS)]
    shapes = list(pairwise(sizes))
    weights = [(rng.normal(size=shape) / np.sqrt(shape[0])).astype(np.float32) for shape in shapes]
    biases = [np.zeros((1, size), np.float32) for size in sizes[1:]]
    biases[-1] += 0.5 * special.ndtri(_LEVELS)
    parameters = [*weights, *biases]
    means, squares = (
        [np.zeros_like(parameter_array) for parameter_array in parameters] for _ in range(2)
    )
    # Without noise on its inputs, the network learns to recognise the training reservoirs.
    noises = _INPUT_NOISE * rng.standard_normal((50 * _BATCH, sizes[0]), dtype=np.float32)
    for step in range(1, steps + 1):
        batch = rng.integers(len(inputs), size=_BATCH)
        noise = noises[rng.integers(len(noises) - _BATCH) :][:_BATCH]
        slopes = gradients(weights, biases, inputs[batch] + noise, targets[batch])
        rate = float(_LEARNING_RATE * min(step / 200, 1) * (1 + np.cos(np.pi * step / steps)) / 2)
        for weight in weights:
            weight *= 1 - rate * _WEIGHT_DECAY
        for parameter, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            # The constant keeps the averages of unused units out of the slow subnormal range.
            mean += 0.1 * (slope + 1e-20 - mean)
            square += 0.01 * (slope * slope + 1e-20 - square)
            parameter -= rate * mean / (np.sqrt(square) + 1e-8)
    for weight in weights:
        weight[np.abs(weight) < 1e-7] = 0
    return parameters


def gradients(
    weights: list[Singles], biases: list[Singles], inputs: Singles, targets: Singles
) -> list[Singles]:
    """Return the gradient of the mean weighted pinball loss, by the weights and then the biases."""
    layers = activations(weights, biases, inputs)
    slope = ((layers[-1] > targets[:, None]) - _LEVELS) * (_LEVEL_WEIGHTS / len(targets))
    by_weight: list[Singles] = []
    by_bias: list[Singles] = []
    for number in reversed(range(len(weights))):
        by_weight.insert(0, layers[number].T @ slope)
        by_bias.insert(0, slope.sum(axis=0, keepdims=True))
        if number:
            slope = (slope @ weights[number].T) * (layers[number] > 0)
    return [*by_weight, *by_bias]


def _rank_correlation(network: Network, examples: Examples) -> Floats:
    """Return the correlation, between months ahead, of the outcomes' normal scores."""
    every = max(len(examples.targets) // 5000, 1)
    inputs, targets = examples.inputs[::every], examples.targets[::every]
    quantiles = network.scaled_quantiles(inputs.reshape(targets.size, -1))
    normal = special.ndtri(LEVELS)
    scores = [np.interp(*pair, normal) for pair in zip(targets.ravel(), quantiles, strict=True)]
    return np.corrcoef(np.reshape(scores, targets.shape), rowvar=False)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the network behind `pooled`.")
    parser.add_argument("reservoirs", type=Path)
    parser.add_argument("weights", type=Path, nargs="?", default=WEIGHTS_FILE)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    try:
        reservoirs = read_reservoirs(given.reservoirs)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    train(make_examples(reservoirs, given.seed), given.seed).save(given.weights)
    print(f"Trained on {len(reservoirs)} reservoirs, and wrote {given.weights}.")


if __name__ == "__main__":
    main()
