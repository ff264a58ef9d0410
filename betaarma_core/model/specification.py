"""`Specification` holds a model's lags, season, link and distribution."""

import copy
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from betaarma_core.estimation.families import COUNTS, FAMILIES, family_code
from betaarma_core.estimation.lags import are_multiples
from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.timeline import DEFAULT_PERIOD, Timeline
from betaarma_core.foundation.validation import MAX_LAG, check_count, check_lags, check_period
from betaarma_core.kernels.layout import Shape

MA_ERRORS = ("link", "original")


class Specification:
    # These defaults give the paper's model. A pickle from before these attributes existed relies on
    # them.
    seasonal_ar_lags: tuple[int, ...] = ()
    seasonal_ma_lags: tuple[int, ...] = ()
    period: int | None = None
    harmonics = precision_harmonics = 0
    long_memory = False
    family = "beta"

    def __init__(
        self,
        ar: int | Iterable[int] = 0,
        ma: int | Iterable[int] = 0,
        link: str = "logit",
        ma_error: str = "link",
        *,
        seasonal_ar: int | Iterable[int] = 0,
        seasonal_ma: int | Iterable[int] = 0,
        period: int | None = None,
        harmonics: int = 0,
        precision_harmonics: int = 0,
        long_memory: bool = False,
        family: str = "beta",
    ) -> None:
        self.ar_lags = check_lags(ar, "ar")
        self.ma_lags = check_lags(ma, "ma")
        self._link = Link.named(link)
        if ma_error not in MA_ERRORS:
            raise SpecificationError(f"ma_error is 'link' or 'original', not {ma_error!r}.")
        if not isinstance(long_memory, bool | np.bool_):
            raise SpecificationError(f"long_memory is True or False, not {long_memory!r}.")
        self.link = link
        self.ma_error = ma_error
        self.seasonal_ar_lags = check_lags(seasonal_ar, "seasonal_ar")
        self.seasonal_ma_lags = check_lags(seasonal_ma, "seasonal_ma")
        self.harmonics = check_count(harmonics, "harmonics", 0, MAX_LAG)
        self.precision_harmonics = check_count(
            precision_harmonics, "precision_harmonics", 0, MAX_LAG
        )
        self.long_memory = bool(long_memory)
        self.family = family if family == COUNTS else FAMILIES[family_code(family)].name
        has_more = self.seasonal_ar_lags or self.seasonal_ma_lags or self.precision_harmonics
        if family == COUNTS and (has_more or long_memory):
            raise SpecificationError(
                "A beta_binomial model has no seasonal polynomials, long memory or varying "
                "precision. For a season, use harmonics, or list the lags, as in ar=[1, 12]."
            )
        if period is not None:
            self._set_period(check_period(period, None))

    def __repr__(self) -> str:
        return f"BetaARMA({', '.join(f'{key}={value!r}' for key, value in self.keywords.items())})"

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments with which `BetaARMA` would make this model again."""
        further = {
            "seasonal_ar": _order(self.seasonal_ar_lags),
            "seasonal_ma": _order(self.seasonal_ma_lags),
            "period": self.period,
            "harmonics": self.harmonics,
            "precision_harmonics": self.precision_harmonics,
            "long_memory": self.long_memory,
            "family": self.family != "beta" and self.family,
        }
        return {
            "ar": _order(self.ar_lags),
            "ma": _order(self.ma_lags),
            "link": self.link,
            "ma_error": self.ma_error,
        } | {key: value for key, value in further.items() if value}

    @property
    def name(self) -> str:
        """The model's name, such as βARMA(4,0) or βSARMA(1,0)(1,1)[12]."""
        is_seasonal = bool(self.seasonal_ar_lags or self.seasonal_ma_lags)
        symbol = "BB" if self.family == COUNTS else FAMILIES[family_code(self.family)].symbol
        name = symbol + ("S" if is_seasonal else "")
        if self.long_memory:
            name += f"ARFIMA({_order(self.ar_lags)},d,{_order(self.ma_lags)})"
        else:
            name += f"ARMA({_order(self.ar_lags)},{_order(self.ma_lags)})"
        if is_seasonal:
            name += (
                f"({_order(self.seasonal_ar_lags)},{_order(self.seasonal_ma_lags)})[{self._period}]"
            )
        for count, symbol in ((self.harmonics, "μ"), (self.precision_harmonics, "φ")):
            name += f" + sin/cos({count}) {symbol}" if count else ""
        return name

    @property
    def largest_lag(self) -> int:
        """The largest lag of the multiplied polynomials. The fit conditions on that many values."""
        sides = (self.ar_lags, self.seasonal_ar_lags), (self.ma_lags, self.seasonal_ma_lags)
        return max(max((0, *lags)) + self._period * max((0, *seasons)) for lags, seasons in sides)

    @property
    def _family_title(self) -> str:
        return (
            "Beta-binomial" if self.family == COUNTS else FAMILIES[family_code(self.family)].title
        )

    @property
    def _period(self) -> int:
        return self.period or DEFAULT_PERIOD

    @property
    def _has_season(self) -> bool:
        lags = self.seasonal_ar_lags or self.seasonal_ma_lags
        return bool(lags or self.harmonics or self.precision_harmonics)

    def _set_period(self, period: int) -> None:
        needed = max(2, 2 * self.harmonics, 2 * self.precision_harmonics)
        if self._has_season and period < needed:
            raise SpecificationError(
                f"This model's season needs a period of at least {needed}, but the period is "
                f"{period}. Set period, or use fewer seasonal terms."
            )
        self.period = period

    def _with_period(self, timeline: Timeline | None) -> Self:
        if self.period or not self._has_season:
            return self
        model = copy.copy(self)
        model._set_period(check_period(None, timeline))
        return model

    def _shape(self, first: int, error_scale: float, precision_exog: int = 0) -> Shape:
        return Shape(
            ar_lags=np.array(self.ar_lags, dtype=np.int64),
            ma_lags=np.array(self.ma_lags, dtype=np.int64),
            link=self._link.code,
            first=first,
            error_scale=error_scale
            if self.ma_error == "original" and self.family != COUNTS
            else 0.0,
            ma_in_box=are_multiples(self.ma_lags),
            seasonal_ar_lags=tuple(self._period * lag for lag in self.seasonal_ar_lags),
            seasonal_ma_lags=tuple(self._period * lag for lag in self.seasonal_ma_lags),
            long_memory=self.long_memory,
            family=0 if self.family == COUNTS else family_code(self.family),
            precision_covariates=len(self._harmonic_names(self.precision_harmonics))
            + precision_exog,
        )

    def _harmonic_names(self, count: int) -> list[str]:
        """Name the sines and cosines, but not the sine at half the period, which is zero."""
        names = [f"{wave}{k}" for k in range(1, count + 1) for wave in ("sin", "cos")]
        return [name for name in names if name != f"sin{self._period / 2:g}"]

    def _design(self, steps: Integers, exog: Floats, precision_exog: Floats) -> Floats:
        """Return every covariate at the times `steps`, a row for each, in the parameters' order."""

        def waves(count: int) -> list[Floats]:
            angles = 2 * np.pi * steps / self._period
            return [
                getattr(np, name[:3])(int(name[3:]) * angles)
                for name in self._harmonic_names(count)
            ]

        return np.vstack(
            [*waves(self.harmonics), exog, *waves(self.precision_harmonics), precision_exog]
        )

    def _names(self, exog: list[str], precision_exog: list[str]) -> list[str]:
        names = [
            "alpha",
            *(f"ar{lag}" for lag in self.ar_lags),
            *(f"sar{lag}" for lag in self.seasonal_ar_lags),
            *(f"ma{lag}" for lag in self.ma_lags),
            *(f"sma{lag}" for lag in self.seasonal_ma_lags),
            *(["d"] if self.long_memory else []),
            *self._harmonic_names(self.harmonics),
            *exog,
            *(
                f"precision_{name}"
                for name in self._harmonic_names(self.precision_harmonics) + precision_exog
            ),
            "precision",
        ]
        if len(set(names)) < len(names):
            raise DataError(f"Two parameters would share a name in {names}. Rename the covariate.")
        return names


def _order(lags: tuple[int, ...]) -> int | list[int]:
    """Return the order p if the lags are 1 to p, and otherwise the list of lags."""
    return len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags)
