"""Which βARMA model is meant: its lags, its link and the scale of its errors."""

from collections.abc import Iterable

from betaarma_core.estimation.links import Link
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.foundation.validation import check_lags

MA_ERRORS = ("link", "original")


class Specification:
    def __init__(
        self,
        ar: int | Iterable[int] = 0,
        ma: int | Iterable[int] = 0,
        link: str = "logit",
        ma_error: str = "link",
    ) -> None:
        self.ar_lags = check_lags(ar, "ar")
        self.ma_lags = check_lags(ma, "ma")
        self._link = Link.named(link)
        if ma_error not in MA_ERRORS:
            raise SpecificationError(f"ma_error is 'link' or 'original', not {ma_error!r}.")
        self.link = link
        self.ma_error = ma_error

    def __repr__(self) -> str:
        return (
            f"BetaARMA(ar={_order(self.ar_lags)}, ma={_order(self.ma_lags)}, "
            f"link={self.link!r}, ma_error={self.ma_error!r})"
        )

    @property
    def name(self) -> str:
        """Such as βARMA(4,0)."""
        return f"βARMA({_order(self.ar_lags)},{_order(self.ma_lags)})"

    @property
    def largest_lag(self) -> int:
        return max((0, *self.ar_lags, *self.ma_lags))


def _order(lags: tuple[int, ...]) -> int | list[int]:
    return len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags)
