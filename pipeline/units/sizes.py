"""Our names for units, their sizes, and the conversion of a flow into the series' unit.

A name is a volume such as "hm³", or a volume per time such as "Ml/day". A factor may stand before
it, as in "10,000 m³". Pint is slow to load, so it is loaded when a size is first needed.
"""

import re
from functools import cache
from math import isclose
from typing import Any, NamedTuple

from pipeline.errors import PipelineError

SHARES = {"percent": (0.0, 100.0), "fraction": (0.0, 1.0)}
#: For each volume: a factor, and Pint's name for the unit.
_VOLUMES = {
    "km³": (1, "km**3"), "hm³": (1, "hm**3"), "maf": (1e6, "acre_ft"), "taf": (1e3, "acre_ft"),
    "af": (1, "acre_ft"), "Ml": (1, "megaliter"), "m³": (1, "m**3"), "TMC": (1e9, "ft**3"),
    "Mcft": (1e6, "ft**3"), "ft³": (1, "ft**3"), "Bgal": (1e9, "gallon"), "Mgal": (1e6, "gallon"),
    "gal": (1, "gallon"), "imperial gal": (1, "imperial_gallon"), "l": (1, "liter"),
}  # fmt: skip
#: Pint knows these by the same names. A volume per month counts as a volume.
_TIMES = ("s", "min", "h", "day", "week", "year")
_NAME = re.compile(
    r"(?:(?P<factor>(?=[0.,]*[1-9])\d[\d,]*(?:\.\d+)?(?:e[-+]\d\d)?) )?"
    rf"(?P<volume>{'|'.join(_VOLUMES)})(?:/(?P<time>{'|'.join(_TIMES)}))?"
)


class Capacity(NamedTuple):
    amount: float
    unit: str | None


class Parts(NamedTuple):
    factor: float
    volume: str
    time: str | None


def parts_of(unit: str | None) -> Parts | None:
    """Take one of our names apart. Any other text gives None."""
    if not unit or not (found := _NAME.fullmatch(unit.replace("cfs", "ft³/s"))):
        return None
    return Parts(float((found["factor"] or "1").replace(",", "")), found["volume"], found["time"])


def name_of(parts: Parts) -> str:
    """Return our name for a unit. A multiple may have its own, as "taf" is for 1,000 "af"."""
    factor, volume, time = parts
    if factor != 1:
        size = factor * size_of(volume)
        if same := [name for name in _VOLUMES if isclose(size_of(name), size)]:
            factor, volume = 1, same[0]
    name = f"{volume}/{time}".replace("ft³/s", "cfs") if time else volume
    if factor == 1:
        return name
    return f"{factor:,.0f} {name}" if factor % 10 == 0 else f"{factor:.12g} {name}"


def is_volume(unit: str | None) -> bool:
    return (parts := parts_of(unit)) is not None and parts.time is None


def is_rate(unit: str | None) -> bool:
    return (parts := parts_of(unit)) is not None and parts.time is not None


@cache
def registry() -> Any:
    import pint

    units: Any = pint.UnitRegistry()
    # Pint's own acre-foot rests on the US survey foot, which was retired in 2023.
    units.define("acre_ft = 43560 * international_foot ** 3")
    return units


@cache
def size_of(unit: str) -> float:
    """The unit's size in cubic metres, or for a rate in cubic metres per second."""
    parts = parts_of(unit)
    assert parts is not None
    factor, name = _VOLUMES[parts.volume]
    # Rounding keeps noise in the last digit out of the results' fingerprints.
    size = factor * float(f"{registry().Quantity(1, name).m_as('m**3'):.15g}")
    if parts.time:
        size /= registry().Quantity(1, parts.time).m_as("s")
    return parts.factor * size


def in_unit(capacity: Capacity, unit: str) -> float:
    if capacity.unit and capacity.unit != unit and is_volume(unit):
        return capacity.amount * (size_of(capacity.unit) / size_of(unit))
    return capacity.amount


def cubic_metres_in_share(unit: str, capacity: Capacity | None) -> float | None:
    """The volume of one unit of a share (1% or the fraction 1), if the capacity has a unit."""
    if unit not in SHARES or not capacity or not capacity.unit:
        return None
    return capacity.amount * size_of(capacity.unit) / SHARES[unit][1]


def conversion(inflow_unit: str, unit: str, capacity: Capacity | None) -> float:
    """What one unit of inflow adds to a series in `unit`. For a rate, this is per day."""
    brings = size_of(inflow_unit) * 86_400 if is_rate(inflow_unit) else size_of(inflow_unit)
    if is_volume(unit):
        return brings / size_of(unit)
    if unit not in SHARES:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the volume's unit. Pass it, as in --unit hm3."
        )
    if capacity is None:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the capacity, to become a share. Pass what a full "
            "reservoir holds, as in --capacity '982 hm3' (`capacity` in the settings)."
        )
    full = capacity.amount * size_of(capacity.unit or usual_volume(inflow_unit))
    return brings / full * SHARES[unit][1]


def usual_volume(inflow_unit: str) -> str:
    """The unit of volume that goes with a unit of flow."""
    if is_volume(inflow_unit):
        return inflow_unit
    return "af" if inflow_unit == "cfs" else "hm³"


def flow_ratio(unit: str, into: str) -> float | None:
    """The factor from one unit of flow to another, or None if it depends on the month."""
    source, target = (name.removesuffix(" per month") for name in (unit, into))
    if source == target:
        return 1.0
    if parts_of(source) and parts_of(target) and is_rate(source) == is_rate(target):
        return size_of(source) / size_of(target)
    return None


def monthly_ratio(unit: str, into: str, days: Any) -> Any:
    """Like `flow_ratio`, for months of that many `days`, so a rate can become a volume."""
    if (ratio := flow_ratio(unit, into)) is not None:
        return ratio
    source, target = (name.removesuffix(" per month") for name in (unit, into))
    if not parts_of(source) or not parts_of(target):
        return None
    seconds = 86_400 * days
    return size_of(source) / size_of(target) * (seconds if is_rate(source) else 1 / seconds)
