"""The conditional distributions, on arrays. Their likelihoods are in `kernels.families`."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from betaarma_core.estimation.links import Link
from betaarma_core.estimation.sampling import draw_beta, draw_beta_rows
from betaarma_core.foundation.arrays import Floats, inside
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.kernels.links import LOGIT
from betaarma_core.kernels.special import stirling_remainders

Precision = Floats | float


class Family(ABC):
    """A distribution on (0, 1) with a location μ and a precision φ."""

    name: str
    title: str
    # The prefix of "ARMA" in a model's name.
    symbol: str

    @abstractmethod
    def draw(self, mu: Floats, precision: Precision, rng: np.random.Generator) -> Floats:
        """Draw one value for each μ."""

    def draw_rows(
        self, mu: Floats, precision: Floats, rows: int, rng: np.random.Generator
    ) -> Floats:
        return self.draw(np.broadcast_to(mu, (rows, len(mu))), precision, rng)

    @abstractmethod
    def tails(self, y: Floats, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        """Return F(y) and 1 − F(y)."""

    @abstractmethod
    def error_moments(
        self, link: Link, mu: Floats, precision: Precision
    ) -> tuple[Floats | float, Floats]:
        """Return the mean and standard deviation of g(y) − g(μ)."""

    @abstractmethod
    def logit_moments(self, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        """Return the exact mean and standard deviation of logit(y)."""

    @abstractmethod
    def relative_variance(self, precision: Floats) -> Floats:
        """Return a quantity that is proportional to the variance at a given μ."""


class Beta(Family):
    name, title, symbol = "beta", "Beta", "β"

    def draw(self, mu: Floats, precision: Precision, rng: np.random.Generator) -> Floats:
        return draw_beta(mu, precision, rng)

    def draw_rows(
        self, mu: Floats, precision: Floats, rows: int, rng: np.random.Generator
    ) -> Floats:
        return draw_beta_rows(mu, precision, rows, rng)

    def tails(self, y: Floats, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        a, b = mu * precision, (1 - mu) * precision
        return np.asarray(special.betainc(a, b, y)), np.asarray(special.betainc(b, a, 1 - y))

    def error_moments(self, link: Link, mu: Floats, precision: Precision) -> tuple[float, Floats]:
        """The moments come from the delta method, as in the paper."""
        return 0.0, link.deviation(mu, precision)

    def logit_moments(self, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        a, b = mu * precision, (1 - mu) * precision
        return special.digamma(a) - special.digamma(b), np.sqrt(trigamma(a) + trigamma(b))

    def relative_variance(self, precision: Floats) -> Floats:
        return 1 / (1 + precision)


class Kumaraswamy(Family):
    """F(y) = 1 − (1 − y^φ)^b, with b such that μ is the median."""

    name, title, symbol = "kumaraswamy", "Kumaraswamy", "K"

    def draw(self, mu: Floats, precision: Precision, rng: np.random.Generator) -> Floats:
        return self._at_hazard(rng.standard_exponential(mu.shape), mu, precision)

    def tails(self, y: Floats, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        ratio = _log_tail(-precision * np.log(y)) - _log_tail(-precision * np.log(mu))
        hazard = np.log(2) * np.exp(np.minimum(ratio, 700))
        return -np.expm1(-hazard), np.exp(-hazard)

    def error_moments(self, link: Link, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        """The moments come from Gauss-Hermite quadrature over normal scores."""
        nodes, weights = special.roots_hermitenorm(24)
        hazards = -special.log_ndtr(nodes).reshape(-1, *[1] * mu.ndim)
        errors = link(self._at_hazard(hazards, mu, precision)) - link(mu)
        mean = np.average(errors, axis=0, weights=weights)
        return mean, np.sqrt(np.average((errors - mean) ** 2, axis=0, weights=weights))

    def logit_moments(self, mu: Floats, precision: Precision) -> tuple[Floats, Floats]:
        offset, deviation = self.error_moments(Link(LOGIT), mu, precision)
        return special.logit(mu) + offset, deviation

    def relative_variance(self, precision: Floats) -> Floats:
        return precision**-2.0

    def _at_hazard(self, hazard: Floats, mu: Floats, precision: Precision) -> Floats:
        """Return the y whose cumulative hazard, −ln(1 − F(y)), is `hazard`."""
        log_tail = _log_tail(-precision * np.log(mu)) + np.log(hazard / np.log(2))
        near = np.exp(_log_tail(np.exp(np.maximum(log_tail, -_LARGE))))
        return inside(np.exp(np.where(log_tail < -_LARGE, log_tail, -near) / precision))


_LARGE = 36.0


def _log_tail(x: Floats) -> Floats:
    """Return ln(−ln(1 − e^−x)), which tends to −x as x grows."""
    held = np.minimum(x, _LARGE)
    with np.errstate(divide="ignore"):
        tail = np.where(held < 1, -np.log(-np.expm1(-held)), -np.log1p(-np.exp(-held)))
    return np.where(x > _LARGE, -x, np.log(tail))


def trigamma(x: Floats) -> Floats:
    """Return ψ′(x). SciPy's version would take longer than the refits that need it."""
    remainders = np.empty((3, x.size))
    stirling_remainders(x.flatten(), *remainders)
    return remainders[2].reshape(x.shape) + 1 / x


# A family's position in this tuple is its code in the kernels.
FAMILIES = BETA, KUMARASWAMY = Beta(), Kumaraswamy()
#: The family of counts, which `estimation.counts` has.
COUNTS = "beta_binomial"


def family_code(name: str) -> int:
    names = [family.name for family in FAMILIES]
    if name not in names:
        known = ", ".join([*names, COUNTS])
        raise SpecificationError(f"Unknown family {name!r}. Use one of: {known}.")
    return names.index(name)
