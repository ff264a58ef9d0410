"""Confidence intervals and tests for a fit's parameters, under statsmodels' names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from betaarma_core.estimation.maximum import estimate
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import EstimationError, SpecificationError
from betaarma_core.model.estimated import Estimated

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class WaldTest(NamedTuple):
    statistic: float
    pvalue: float
    #: The degrees of freedom of the chi-squared distribution.
    df_denom: int


class Inference(Estimated):
    """The part of `BetaARMAFit` that rests on the estimates being nearly normal."""

    @property
    def pvalues(self) -> pd.Series:
        """For each parameter, the two-sided p-value of the z test that it is zero.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> bool(BetaARMA(ar=1).fit(datasets.proportions()).pvalues["ar1"] < 0.001)
        True
        """
        z = (self.params / self.bse).to_numpy()
        return pd.Series(2 * special.ndtr(-np.abs(z)), index=self._names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """A Wald confidence interval for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper ones in column 1, as in statsmodels.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> BetaARMA(ar=1).fit(datasets.proportions()).conf_int().shape
        (3, 2)
        """
        if not 0 < alpha < 1:
            raise SpecificationError(f"alpha must lie between 0 and 1, such as 0.05; got {alpha}.")
        margin = special.ndtri(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def wald_test(
        self, r_matrix: str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]
    ) -> WaldTest:
        """Test linear restrictions R θ = q on the parameters, by a chi-squared statistic.

        Parameters
        ----------
        r_matrix : str, list of str, array_like or (array_like, array_like)
            Equations such as "ar2 = 0, ar1 + 2 * ma1 = 1", where a name alone is tested against
            zero. Or R, with a column for each parameter. Or the pair (R, q).

        Returns
        -------
        (statistic, pvalue, df_denom)

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> BetaARMA(ar=3).fit(datasets.proportions()).wald_test("ar2 = 0, ar3 = 0").df_denom
        2
        """
        matrix, values = _restrictions(r_matrix, self._names)
        covariance = self.cov_params().to_numpy()
        if not np.isfinite(covariance).all():
            raise EstimationError("The estimates have no finite covariance. Try a smaller model.")
        gap = matrix @ self.params.to_numpy() - values
        statistic = float(gap @ np.linalg.solve(matrix @ covariance @ matrix.T, gap))
        return WaldTest(statistic, float(special.chdtrc(len(gap), statistic)), len(gap))

    def compare_lr_test(self, restricted: Estimated) -> tuple[float, float, int]:
        """The likelihood-ratio test of a smaller model against this one.

        A model with shorter lags scores more of the first values. It is then fitted again to the
        values that this one scores, since likelihoods of different values cannot be compared.

        Parameters
        ----------
        restricted : BetaARMAFit
            A fit to the same series, with some of this fit's parameters and no others.

        Returns
        -------
        (statistic, pvalue, degrees of freedom)

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> y = datasets.proportions()
        >>> BetaARMA(ar=3).fit(y).compare_lr_test(BetaARMA(ar=1).fit(y))[2]
        2
        """
        self._check_nested(restricted)
        loglik, smaller, first = restricted.loglik, restricted._engine, self._engine.shape.first
        if smaller.shape.first != first:
            same_values = replace(smaller, shape=smaller.shape._replace(first=first))
            loglik = float(estimate(same_values, self.y).loglik[0])
        statistic = max(2 * (self.loglik - loglik), 0.0)
        df = len(self._names) - len(restricted._names)
        return statistic, float(special.chdtrc(df, statistic)), df

    def _check_nested(self, smaller: Estimated) -> None:
        large, small = self._engine, smaller._engine
        if not (self.estimated and smaller.estimated and np.array_equal(self.y, smaller.y)):
            raise SpecificationError("Both models must be fitted, and to the same series.")
        has_ma = small.ma.start < small.d.stop
        is_nested = (
            set(smaller._names) < set(self._names)
            and (small.shape.link, small.shape.family) == (large.shape.link, large.shape.family)
            and (not has_ma or small.shape.error_scale == large.shape.error_scale)
            and set(small.shape.seasonal_ar_lags) <= set(large.shape.seasonal_ar_lags)
            and set(small.shape.seasonal_ma_lags) <= set(large.shape.seasonal_ma_lags)
            and all(any(np.array_equal(row, other) for other in large.exog) for row in small.exog)
        )
        if not is_nested:
            raise SpecificationError(
                f"{smaller.model.name} is not a special case of {self.model.name}. Call the test "
                "on the larger fit, with the same link, family and covariates, or compare their "
                "BIC."
            )


def _restrictions(given: object, names: list[str]) -> tuple[Floats, Floats]:
    """Return R and q, from any of the forms that `wald_test` takes."""
    if isinstance(given, list | tuple) and all(isinstance(item, str) for item in given):
        given = ",".join(given)
    if isinstance(given, str):
        equations = (text.partition("=") for text in given.split(","))
        rows = [_terms(left, names) - _terms(right or "0", names) for left, _, right in equations]
        given = np.array(rows)[:, :-1], -np.array(rows)[:, -1]
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, 0.0)
    matrix, values = np.atleast_2d(np.asarray(pair[0], float)), np.ravel(pair[1]).astype(float)
    if matrix.shape[1] != len(names) or len(values) not in (1, len(matrix)):
        raise SpecificationError(
            f"R needs a column for each of {names}, and q a value for each row."
        )
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise SpecificationError("One restriction follows from the others. Leave it out.")
    return matrix, values


def _terms(text: str, names: list[str]) -> Floats:
    """Return the coefficient of each name in a linear expression, followed by its constant."""
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(
        rf"\s*([+-]?)\s*(?:(?:({_NUMBER})\s*\*?\s*)?({name})|({_NUMBER}))\s*(?=[+-]|$)"
    )
    coefficients, position = np.zeros(len(names) + 1), 0
    while position < len(text) or not position:
        if not (found := term.match(text, position)):
            raise SpecificationError(
                f"Cannot read {text.strip()!r}. Write sums such as 'ar1 + 2 * ar2' of {names}."
            )
        sign, factor, parameter, constant = found.groups()
        place = names.index(parameter) if parameter else -1
        coefficients[place] += float(sign + (factor or constant or "1"))
        position = found.end()
    return coefficients
