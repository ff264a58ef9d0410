"""Link functions on arrays of any shape."""

from dataclasses import dataclass

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats, inside
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.kernels.links import LINK_NAMES, LOGIT, forward_all, inverse_all


@dataclass(frozen=True)
class Link:
    code: int

    @classmethod
    def named(cls, name: str) -> "Link":
        if name not in LINK_NAMES:
            raise SpecificationError(f"Unknown link {name!r}. Use one of: {', '.join(LINK_NAMES)}.")
        return cls(LINK_NAMES.index(name))

    def __call__(self, mu: Floats) -> Floats:
        """Return g(μ)."""
        # NumPy's vectorised log is several times faster than the compiled loop.
        if self.code == LOGIT:
            return np.log(mu / (1 - mu))
        eta = np.empty(mu.size)
        forward_all(self.code, mu.flatten(), eta)
        return eta.reshape(mu.shape)

    def inverse(self, eta: Floats) -> Floats:
        """Return g⁻¹(η), strictly inside (0, 1)."""
        if self.code == LOGIT:
            # The steps work in place, because allocating arrays would cost more than the
            # arithmetic.
            mu = np.array(eta, dtype=np.float64)
            np.exp(np.negative(np.maximum(mu, -700, out=mu), out=mu), out=mu)
            np.reciprocal(np.add(mu, 1, out=mu), out=mu)
            return np.clip(mu, EDGE, 1 - EDGE, out=mu)
        return inside(self._inverse(eta)[0])

    def derivative(self, mu: Floats) -> Floats:
        """Return g′(μ)."""
        if self.code == LOGIT:
            return 1 / (mu * (1 - mu))
        return 1 / self._inverse(self(mu))[4]

    def deviation(self, mu: Floats, precision: Floats | float) -> Floats:
        """The standard deviation of g(y) for y ~ Beta(μ, φ), by the delta method."""
        return self.derivative(mu) * np.sqrt(mu * (1 - mu) / (1 + precision))

    def _inverse(self, eta: Floats) -> Floats:
        out = np.empty((6, eta.size))
        inverse_all(self.code, eta.flatten(), out)
        return out.reshape(6, *eta.shape)
