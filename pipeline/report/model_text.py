"""The sentences and the table about the model and the methods, for a page or a terminal."""

import math

from pipeline.report.i18n import I18n
from pipeline.report.model_results import MERIT, PAPERS_METHODS, ModelResults
from pipeline.settings import SeriesSettings
from pipeline.validation.health import SIGNIFICANCE


def residual_test(results: ModelResults, i18n: I18n) -> str:
    [test] = [test for test in results.diagnostics if test["test"] == "ljung_box"]
    if math.isnan(p_value := test["p_value"]):
        return i18n.t("The series is too short to test its residuals.")
    p = f"p < {i18n.plain(0.001)}" if p_value < 0.001 else f"p = {i18n.fixed(p_value, 3)}"
    if p_value < SIGNIFICANCE:
        return i18n.t(
            "Its residuals are autocorrelated (Ljung-Box on {lags} lags, {p}), so it misses a "
            "pattern in the series.",
            lags=test["lags"], p=p,
        )  # fmt: skip
    return i18n.t(
        "Its residuals pass the Ljung-Box test on {lags} lags ({p}).", lags=test["lags"], p=p
    )


def merit_headings(results: ModelResults, series: SeriesSettings, i18n: I18n) -> list[str]:
    headings = [i18n.t("Method"), *MERIT.values()]
    if results.has_drought and series.drought:
        headings.append("PICP " + "–".join(map(str, dict.fromkeys(series.drought))))
    return headings


def merit_rows(results: ModelResults, i18n: I18n) -> list[list[str]]:
    columns = [*MERIT, *(["drought"] if results.has_drought else [])]
    return [
        [row["method"], *(i18n.fixed(row[name], 3) for name in columns)]
        for row in results.merit.to_dict("records")
    ]


def best(results: ModelResults, i18n: I18n) -> str:
    """Say which method has the lowest Score, of all and of the paper's."""
    ranked = results.merit["method"].tolist()
    if len(ranked) < 2:
        return ""
    parts = [i18n.t("The method {method} has scored best.", method=ranked[0])]
    papers = [name for name in ranked if name in PAPERS_METHODS]
    if len(papers) > 1 and papers[0] != ranked[0]:
        parts.append(
            i18n.t("Among the paper's intervals, {method} has scored best.", method=papers[0])
        )
    if results.merit["n"].nunique() > 1:
        parts.append(i18n.t("Some methods lack some months, so their figures are not quite alike."))
    return " ".join(parts)


def quantities(series: SeriesSettings, is_projected: bool, i18n: I18n) -> str:
    """Say what the methods forecast, which may not be what the projection does."""
    if series.bundled:
        said = i18n.t("These are forecasts of the series' own values, which are monthly means.")
    else:
        said = i18n.t("These are forecasts of the series' own monthly values.")
    if is_projected:
        said += " " + i18n.t("The projection is of the volume at each month's end.")
    return said
