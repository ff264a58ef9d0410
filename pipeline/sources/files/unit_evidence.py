"""Decides a column's unit. If none is stated, one is assumed from the values, with a warning."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.settings.dated import dated_option
from pipeline.sources.files.scale import Limits
from pipeline.sources.files.statements import Statement
from pipeline.sources.outliers import is_vouched_for
from pipeline.units import SHARES

_VOLUME = "volume"
_FULL = re.compile(r"(?i:(?<![a-z])full(ness)?(?![a-z]))|[a-z]Full")
_HIGHEST_PERCENT = 110
#: In nearly all records, a reservoir's high values are between these shares of its capacity.
_LOWEST_FILL, _HIGHEST_FILL = 0.4, 1.3
_NEARLY_EMPTY = 0.02
_GIVE_LIMITS = "give what a full one holds with --capacity, or their limits with --bounds LOW HIGH"


class Evidence(NamedTuple):
    """What is known about the unit of one series."""

    heading: str
    values: pd.Series
    limits: Limits
    # The unit that the user gave.
    given: str | None
    statement: Statement
    # The text after the numbers, such as %.
    mark: str

    @property
    def stated(self) -> str | None:
        return self.statement.unit

    @property
    def is_open(self) -> bool:
        return not (self.given or self.stated or self.limits.bounds or self.statement.amounts_in)

    @property
    def high(self) -> float:
        """The 90th percentile. The highest value would not do, since it may be a typing error."""
        return float(np.quantile(self.values.to_numpy(), 0.9))


def likeliest_kind(column: dict[str, Evidence]) -> str | None:
    """Return "fraction", "percent" or "volume" for the series in a column whose unit is open."""
    undecided = {name: evidence for name, evidence in column.items() if evidence.is_open}
    if not undecided:
        return None
    highs = np.array([evidence.high for evidence in undecided.values()])
    heading = next(iter(undecided.values())).heading
    share = "fraction" if highs.max() <= _HIGHEST_FILL else "percent"
    as_share = highs / SHARES[share][1]
    sizes = [
        evidence.limits.capacity.amount
        for evidence in undecided.values()
        if evidence.limits.capacity
    ]
    if len(sizes) == len(undecided):
        return _with_capacity(share, as_share, highs / sizes, heading)
    kinds = np.digitize(highs, [_HIGHEST_FILL, 100 * _HIGHEST_FILL], right=True)
    if len(set(kinds)) > 1:
        examples = (
            f"{[*undecided][i]} reaches {highs[i]:.4g}" for i in (highs.argmin(), highs.argmax())
        )
        raise PipelineError(
            f"One column has one unit, but in {heading!r} {some(examples)}. If they are volumes, "
            f"{_GIVE_LIMITS}, as a column or from --attributes. Otherwise pass --unit percent."
        )
    return share


def _with_capacity(share: str, as_share: np.ndarray, as_volume: np.ndarray, heading: str) -> str:
    """Choose between a share and a volume, by which one fills the reservoirs more plausibly."""
    if np.allclose(as_share, as_volume):
        return share
    fills = {share: float(np.median(as_share)), _VOLUME: float(np.median(as_volume))}
    over = {share: np.mean(as_share > _HIGHEST_FILL), _VOLUME: np.mean(as_volume > _HIGHEST_FILL)}
    if over[share] != over[_VOLUME] or over[share]:
        return min((_VOLUME, share), key=lambda kind: over[kind])
    less, more = sorted(fills, key=lambda kind: fills[kind])
    if fills[less] < _LOWEST_FILL and fills[more] > 2 * fills[less]:
        return more
    raise PipelineError(
        f"The values in {heading!r} could be a {share} or a volume: it would reach about "
        f"{fills[share]:.0%} or {fills[_VOLUME]:.0%} of its capacity. Pass --unit {share}, or the "
        "volume's unit, as in --unit hm3."
    )


def scale_of(
    evidence: Evidence, kind: str | None, series: SeriesSettings, notes: list[Note]
) -> tuple[str, tuple[float, float]]:
    """Return the unit and the bounds. `kind` is what `likeliest_kind` gave for the column."""
    limits = evidence.limits
    unit = evidence.given or _stated(evidence, notes) or _inferred(evidence, kind, series, notes)
    # With bounds and no unit, nothing is converted, and so no word can change a value.
    if not evidence.given and (evidence.stated or not limits.bounds):
        advice = "Name the whole unit with --unit, as in --unit '10^4 m3'."
        if unit in SHARES:
            advice = f"To confirm, pass --unit {unit}."
        notes += evidence.statement.assumptions(evidence.heading, unit, advice)
    if limits.bounds or unit in SHARES:
        return unit, limits.bounds or SHARES[unit]
    if limits.capacity:
        full = units.in_unit(limits.capacity, unit)
        if not evidence.given and evidence.values.max() < _NEARLY_EMPTY * full:
            raise PipelineError(
                f"Read as {unit}, the values in {evidence.heading!r} never pass "
                f"{100 * evidence.values.max() / full:.2g}% of the capacity. One of the two units "
                "is likely wrong. Correct --capacity, or give the values' unit, as in --unit hm3."
            )
        return unit, (0.0, full)
    raise PipelineError(
        f"The values in {evidence.heading!r} are in {unit}, which is no share. Give what a full "
        "one holds with --capacity, or their limits with --bounds LOW HIGH, or choose another "
        "--value-column. If they are a percentage after all, pass --unit percent."
    )


def says_full(heading: str) -> bool:
    """Say whether a heading has the word "full", which suggests a share."""
    return _FULL.search(heading) is not None


def looks_like_fractions(values: pd.Series) -> bool:
    return bool(values.median() <= 1 and (values > 1.5).mean() < 0.1)


def change_of_unit(
    values: pd.Series, real: tuple[str, ...], label: str | None = None
) -> list[Note]:
    """Warn of a lasting step by a factor of about 100 or 1,000."""
    numbers = np.abs(values.to_numpy(dtype=float))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.abs(np.diff(np.log10(numbers)))
    for at in np.flatnonzero((np.abs(steps - 2) < 0.15) | (np.abs(steps - 3) < 0.15)) + 1:
        low, high = sorted(np.split(numbers, [at]), key=lambda side: side.max())
        day = str(values.index[at])[:10]
        is_lasting = min(len(low), len(high)) > 2 and 10 * low.max() < np.median(high)
        if is_lasting and not is_vouched_for(day, real):
            text = (
                f"On {day} the values go from {values.iloc[at - 1]:g} to {values.iloc[at]:g} for "
                "good, as if their unit changed. They are taken as they are. Convert one part, "
                f"or if it is true, pass {dated_option('real', day, label)}."
            )
            return [assumption("change of unit", text)]
    return []


def refuse_mixed_scales(files: Sequence[tuple[str, pd.Series]]) -> None:
    """An agency may change from fractions to percent between one file and the next."""
    small = [name for name, values in files if len(values) > 5 and looks_like_fractions(values)]
    if small and (large := [name for name, values in files if values.min() > 10]):
        raise PipelineError(
            f"The values in {small[0]} look like fractions, and those in {large[0]} do not. "
            "Convert one of them, or if both are right, name their one unit with --unit."
        )


def _stated(evidence: Evidence, notes: list[Note]) -> str | None:
    if (
        evidence.stated != "percent"
        or evidence.mark
        or evidence.limits.bounds
        or not looks_like_fractions(evidence.values)
    ):
        return evidence.stated
    if "%" in evidence.heading:
        raise PipelineError(
            f"{evidence.heading!r} says percent, but its values look like fractions. "
            "Pass --unit percent or --unit fraction."
        )
    notes.append(_assumed(evidence, "fractions, despite their heading", "fraction"))
    return "fraction"


def _inferred(
    evidence: Evidence, kind: str | None, series: SeriesSettings, notes: list[Note]
) -> str:
    bounds, capacity = evidence.limits.bounds, evidence.limits.capacity
    volume = units.known(series.unit_label or "") or (capacity and capacity.unit) or "units"
    # The bounds set the scale, so the unit is only a label.
    if bounds:
        about_100 = 100 <= bounds[1] <= _HIGHEST_PERCENT and bounds[0] <= 0
        is_percent = bounds[1] == 100 or (about_100 and evidence.values.max() <= _HIGHEST_PERCENT)
        return "percent" if is_percent and not evidence.statement.amounts_in else volume
    if evidence.statement.amounts_in:
        return volume if capacity else repr(evidence.statement.amounts_in)
    if kind == _VOLUME:
        if evidence.high <= 100 * _HIGHEST_FILL:
            option = "hm3, or the unit that they have" if volume == "units" else volume
            notes.append(_assumed(evidence, "volumes, in the capacity's unit", option))
        return volume
    if evidence.high > 100 * _HIGHEST_FILL:
        raise PipelineError(
            f"The values in {evidence.heading!r} run to {evidence.values.max():.6g}, so they are "
            "no share: "
            f"{_GIVE_LIMITS}. If they are a percentage after all, pass --unit percent."
        )
    if kind == "percent" and says_full(evidence.heading):
        return kind
    note = _assumed(evidence, "percent" if kind == "percent" else "fractions", str(kind))
    if not capacity:
        note = assumption(
            note.topic, f"{note.text} If they are volumes, name that unit, and pass --capacity."
        )
    notes.append(note)
    return str(kind)


def _assumed(evidence: Evidence, what: str, option: str) -> Note:
    text = (
        f"The values in {evidence.heading!r} are taken as {what}. To confirm, pass --unit {option}."
    )
    return assumption("unit", text)
