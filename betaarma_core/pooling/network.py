"""A few small networks whose average gives the quantiles of each month ahead."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from betaarma_core.foundation.arrays import Floats
from betaarma_core.pooling.features import features

Singles = NDArray[np.float32]

#: The probabilities whose quantiles the network gives.
LEVELS = np.array(
    [0.005, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.995]
)  # fmt: skip
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


@dataclass(frozen=True)
class Network:
    #: Each layer's weights have the shape (member, inputs, outputs), and its biases (member, 1,
    #: outputs).
    weights: list[Singles]
    biases: list[Singles]
    #: The correlation between the normal scores of the twelve months ahead.
    correlation: Floats

    def quantiles(self, shares: Floats) -> Floats:
        """Return a row for each month ahead and a column for each of `LEVELS`, not clipped."""
        inputs, scale = features(shares)
        return shares[-1] + scale * self.scaled_quantiles(inputs.astype(np.float32))

    def scaled_quantiles(self, inputs: Singles) -> Floats:
        outputs = activations(self.weights, self.biases, inputs)[-1]
        return np.sort(outputs.mean(axis=0, dtype=np.float64), axis=-1)

    def save(self, file: Path) -> None:
        arrays: dict[str, np.ndarray] = {"correlation": self.correlation}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weight_{layer}": weight, f"bias_{layer}": bias}
        np.savez_compressed(file, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, file: Path) -> "Network":
        with np.load(file, allow_pickle=False) as arrays:
            layers = range(len(arrays) // 2)
            return cls(
                [arrays[f"weight_{layer}"] for layer in layers],
                [arrays[f"bias_{layer}"] for layer in layers],
                arrays["correlation"],
            )


def activations(weights: list[Singles], biases: list[Singles], inputs: Singles) -> list[Singles]:
    """Return the inputs, followed by each layer's output. Every layer but the last is a ReLU."""
    layers = [inputs]
    for number, (weight, bias) in enumerate(zip(weights, biases, strict=True), 1):
        output = layers[-1] @ weight
        output += bias
        layers.append(output if number == len(weights) else np.maximum(output, 0, out=output))
    return layers


@cache
def trained_network() -> Network:
    return Network.load(WEIGHTS_FILE)


@cache
def weights_digest() -> str:
    """Return a hash of the weights, so that stored forecasts are redone when the weights change."""
    return hashlib.sha256(WEIGHTS_FILE.read_bytes()).hexdigest()[:16]
