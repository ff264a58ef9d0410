"""A fit as text, laid out like statsmodels' summaries."""

from collections.abc import Mapping, Sequence

import pandas as pd
from scipy import special

_WIDTH = 78
TEST_TITLES = {"box_pierce": "Box-Pierce", "ljung_box": "Ljung-Box", "arch_lm": "ARCH LM"}


class Summary(str):
    """Text that the Python prompt shows without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def summarise(
    title: str,
    model: Mapping[str, str],
    figures: Mapping[str, str],
    params: pd.Series,
    errors: pd.Series,
    tests: pd.DataFrame,
    remarks: Sequence[str],
) -> Summary:
    double, single = "=" * _WIDTH, "-" * _WIDTH
    lines = [title.center(_WIDTH).rstrip(), double, *_header(model, figures), double]
    lines.append(
        f"{'':14}{'coef':>11}{'std err':>11}{'z':>10}{'P>|z|':>10}{'[0.025':>11}{'0.975]':>11}"
    )
    lines += [single, *_coefficients(params, errors), double]
    lines += [
        f"{TEST_TITLES[test.Index] + f' ({test.lags} lags):':<24}{test.statistic:>12.2f}"
        f"{'df:':>10}{test.df:>6}{'Prob:':>16}{test.p_value:>10.3f}"
        for test in tests.itertuples()
    ]
    lines += [double, "Standard errors from Fisher's information. Tests on the R2 residuals."]
    return Summary("\n".join([*lines, *remarks]))


def _header(left: Mapping[str, str], right: Mapping[str, str]) -> list[str]:
    return [
        f"{key:<16}{left[key]:>22}   {other:<20}{right[other]:>17}"
        for key, other in zip(left, right, strict=True)
    ]


def _coefficients(params: pd.Series, errors: pd.Series) -> list[str]:
    lines = []
    for (name, value), error in zip(params.items(), errors, strict=True):
        z, margin = value / error, special.ndtri(0.975) * error
        lines.append(
            f"{name:<14} {_figure(value, 4)} {_figure(error, 4)} {z:>9.3f} "
            f"{2 * special.ndtr(-abs(z)):>9.3f}"
            f" {_figure(value - margin, 3)} {_figure(value + margin, 3)}"
        )
    return lines


def _figure(value: float, decimals: int) -> str:
    """Format a number, with an exponent if fixed decimals would hide it or overflow the column."""
    is_plain = value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 1e5
    return f"{value:>10.{decimals}f}" if is_plain else f"{value:>10.3e}"
