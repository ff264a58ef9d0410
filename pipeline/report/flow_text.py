"""Flows in words: amounts with their unit, and what a projection assumes on average."""

import numpy as np

from pipeline.methods.scenarios import FlowColumns
from pipeline.report.i18n import I18n


def has_transfer(rows: FlowColumns) -> bool:
    """Say whether the transfer is worth a mention. An estimate is never quite zero."""
    if rows["transfer_source"][0] != "estimated":
        return True
    return bool(np.abs(rows["transfer"]).mean() > 1e-3 * _known_mean(np.abs(rows["usual_inflow"])))


def assumed_flows(rows: FlowColumns, unit: str, i18n: I18n) -> str:
    inflow, outflow = (flows(rows, name, unit, i18n) for name in ("inflow", "outflow"))
    if not has_transfer(rows):
        return i18n.t(
            "an inflow of {inflow}, and an outflow of {outflow}", inflow=inflow, outflow=outflow
        )
    return i18n.t(
        "an inflow of {inflow}, {transfer}, and an outflow of {outflow}",
        inflow=inflow, transfer=transfer(rows, unit, i18n), outflow=outflow,
    )  # fmt: skip


def transfer(rows: FlowColumns, unit: str, i18n: I18n) -> str:
    amount = f"{i18n.rounded(mean_ahead(rows, 'transfer'))} {flow_unit(unit, i18n)}"
    return {
        "given": i18n.t("a transfer of {amount}", amount=amount),
        "measured": i18n.t("a transfer of {amount} as recently measured", amount=amount),
        "estimated": i18n.t("an estimated transfer of {amount}", amount=amount),
    }[rows["transfer_source"][0]]


def flow_unit(unit: str, i18n: I18n) -> str:
    volume_unit, per_month, _ = unit.partition(" per month")
    return i18n.t("{unit} per month", unit=i18n.word(volume_unit)) if per_month else unit


def flows(rows: FlowColumns, name: str, unit: str, i18n: I18n) -> str:
    """Give the mean of a flow over the months in `rows`. `name` is "inflow" or "outflow"."""
    mean, usual = mean_ahead(rows, name), mean_ahead(rows, f"usual_{name}")
    amount = f"{i18n.rounded(mean)} {flow_unit(unit, i18n)}"
    if not usual > 0 or rows["has_begun"].all():
        return amount
    return i18n.t("{amount} ({share} of the mean)", amount=amount, share=f"{mean / usual:z.0%}")


def amounts(given: float | tuple[float, ...], unit: str, i18n: I18n) -> str:
    if not isinstance(given, tuple):
        return f"{i18n.plain(given)} {flow_unit(unit, i18n)}"
    listed = f"{'; '.join(map(i18n.plain, given))} {flow_unit(unit, i18n)}"
    return i18n.t("{amounts}, month by month, and the last from then on", amounts=listed)


def mean_ahead(rows: FlowColumns, name: str) -> float:
    """Average a column. A month that has begun is left out, as its past days cannot change."""
    is_whole = ~rows["has_begun"]
    return _known_mean(rows[name][is_whole] if is_whole.any() else rows[name])


def _known_mean(values: np.ndarray) -> float:
    """A calendar month may have no usual flow, if the record never gives it."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
