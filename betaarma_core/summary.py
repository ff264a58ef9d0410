"""A fit as text, laid out like statsmodels' summaries."""

from __future__ import annotations

from typing import TYPE_CHECKING

from scipy import special

if TYPE_CHECKING:
    from betaarma_core.fit import BetaARMAFit

_WIDTH = 78
TEST_TITLES = {"box_pierce": "Box-Pierce", "ljung_box": "Ljung-Box", "arch_lm": "ARCH LM"}


class Summary(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def summarise(fit: BetaARMAFit) -> Summary:
    double, single = "=" * _WIDTH, "-" * _WIDTH
    lines = ["Beta ARMA Results".center(_WIDTH).rstrip(), double, *_header(fit), double]
    lines.append(
        f"{'':14}{'coef':>11}{'std err':>11}{'z':>10}{'P>|z|':>10}{'[0.025':>11}{'0.975]':>11}"
    )
    lines += [single, *_coefficients(fit), double]
    lines += [
        f"{TEST_TITLES[test.Index] + f' ({test.lags} lags):':<24}{test.statistic:>12.2f}"
        f"{'df:':>10}{test.df:>6}{'Prob:':>16}{test.p_value:>10.3f}"
        for test in fit.diagnostics().itertuples()
    ]
    lines += [double, "Standard errors from Fisher's information. Tests on the R2 residuals."]
    if fit.on_boundary:
        lines.append("An MA root is on the unit circle, where standard errors do not hold.")
    if not fit.stationary:
        lines.append("The AR part is not stationary.")
    return Summary("\n".join(lines))


def _header(fit: BetaARMAFit) -> list[str]:
    left = {
        "Model:": fit.model.name,
        "Link:": fit.model.link,
        "MA error scale:": fit.model.ma_error,
        "Method:": "conditional ML" if fit.estimated else "fixed parameters",
        "Converged:": str(fit.converged),
    }
    right = {
        "No. Observations:": str(len(fit.y)),
        "Scored:": str(fit.nobs),
        "Log Likelihood:": f"{fit.loglik:.3f}",
        "AIC:": f"{fit.aic:.3f}",
        "BIC:": f"{fit.bic:.3f}",
    }
    return [
        f"{key:<16}{left[key]:>22}   {other:<20}{right[other]:>17}"
        for key, other in zip(left, right, strict=True)
    ]


def _coefficients(fit: BetaARMAFit) -> list[str]:
    lines = []
    for (name, value), error in zip(fit.params.items(), fit.bse, strict=True):
        z, margin = value / error, special.ndtri(0.975) * error
        lines.append(
            f"{name:<14} {value:>10.4f} {error:>10.4f} {z:>9.3f} {2 * special.ndtr(-abs(z)):>9.3f}"
            f" {value - margin:>10.3f} {value + margin:>10.3f}"
        )
    return lines
