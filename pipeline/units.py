"""Units as people write them, and how an inflow turns into the series' own unit."""

import re
import unicodedata
from math import isclose
from typing import NamedTuple

from pipeline.errors import PipelineError

SHARES = {"percent": (0.0, 100.0), "fraction": (0.0, 1.0)}
_ACRE_FOOT = 1233.48183754752
#: Each unit's size in cubic metres, and its spellings once they are made plain.
_VOLUMES = {
    "km³": (1e9, "km3|bcm"),
    "hm³": (1e6, "hm3|mcm|mm3|gl|gigalit(re|er)s?|millionm3"),
    "maf": (1e6 * _ACRE_FOOT, "maf"),
    "taf": (1e3 * _ACRE_FOOT, "taf|kaf"),
    "af": (_ACRE_FOOT, "af|acft|acref(ee|oo)?t"),
    "Ml": (1e3, "ml|megalit(re|er)s?|dam3"),
    "m³": (1.0, "m3"),
}
#: The same in cubic metres a second.
_RATES = {
    "m³/s": (1.0, "m3/?s(ec|eg)?|m3s1|cms|cumecs?"),
    "cfs": (0.028316846592, "cfs|ft3/?s|cusecs?"),
    "l/s": (1e-3, "l/s"),
    "Ml/day": (1e3 / 86_400, "ml/d(ay)?"),
}
_MULTIPLES = {
    1e3: r"1[,. ]?000s?|['’]000s?|thousands?|mil|milhares|miles|10(?:\^3|³)",
    1e6: r"millions?|milh[õo]es|millones|mio\.?|10(?:\^6|⁶)|1e6",
    1e9: r"billions?|bilh[õo]es|10(?:\^9|⁹)|1e9",
}
_PERCENT = re.compile(r"%|percent|porcent|(?<![a-z])(pct|perc|pc)(?![a-z])", re.IGNORECASE)
_OTHERS = re.compile(
    r"[°º] ?[CF]\b|(?:(?<=[(\[_])|(?<=in ))(deg ?[CF]|celsius|mm|cm|m|ft|feet|in|met(?:re|er)s|"
    r"m ?asl|msnm|[KMGT]Wh?|MW ?m[eêo]\w*|hPa|m/s|km/h)(?=[)\]]|$)|"
    r"(?<![a-z])(?P<heat>temp|temperatur[ea])(?![a-z])",
    re.IGNORECASE,
)


class Capacity(NamedTuple):
    amount: float
    unit: str | None


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9/]", "", unicodedata.normalize("NFKC", text).lower())


def known(text: str) -> str | None:
    """The usual spelling of a volume's or a rate's unit."""
    for name, (_, spellings) in (_VOLUMES | _RATES).items():
        if re.fullmatch(spellings, _plain(text)):
            return name
    return None


def is_volume(unit: str | None) -> bool:
    return unit in _VOLUMES


def is_rate(unit: str | None) -> bool:
    return unit in _RATES


def named_in(heading: str) -> str | None:
    """The unit that a column's heading states, if it states one."""
    if _PERCENT.search(heading):
        return "percent"
    words = re.findall(r"[^\s_()\[\],]+", heading)[-4:]
    # The longest first, so that m3_s is a rate and not a volume.
    phrases = ("".join(words[i : i + n]) for n in (2, 1) for i in range(len(words)))
    if unit := _multiple_in(heading) or next(filter(None, map(known, phrases)), None):
        return unit
    matches = sorted(_OTHERS.finditer(heading), key=lambda match: bool(match["heat"]))
    return next(("degrees" if match["heat"] else match[0] for match in matches), None)


def _multiple_in(heading: str) -> str | None:
    """Such as "1000 af" or "m3 x 10^6": the unit of that size, or else the two as they are."""
    for factor, spellings in _MULTIPLES.items():
        before = rf"(?<![^\W_])(?:{spellings})[ _]*(?:of |de )?(?P<after>[^()\[\],]+)"
        behind = rf"(?P<before>[^\s_()\[\],]+) ?[x×*] ?(?:{spellings})(?!\d)"
        found = re.search(f"{before}|{behind}", heading, re.IGNORECASE)
        if found and (unit := known(found["after"] or found["before"])):
            sizes = _RATES if is_rate(unit) else _VOLUMES
            same = (name for name in sizes if isclose(sizes[name][0], factor * sizes[unit][0]))
            return next(same, f"{factor:,.0f} {unit}")
    return None


def read_capacity(given: float | str) -> Capacity | None:
    """None if it is no amount, and so the name of a column."""
    if not isinstance(given, str):
        return Capacity(given, None)
    match = re.fullmatch(r"(\d+(?:\.\d+)?(?:e\d+)?) ?(\D.*)", given.strip())
    if match and float(match[1]) > 0 and is_volume(known(match[2])):
        return Capacity(float(match[1]), known(match[2]))
    return None


def in_unit(capacity: Capacity, unit: str) -> float:
    if capacity.unit and is_volume(unit):
        return capacity.amount * (_VOLUMES[capacity.unit][0] / _VOLUMES[unit][0])
    return capacity.amount


def conversion(inflow_unit: str, unit: str, capacity: Capacity | None) -> float:
    """What one unit of inflow adds to a series in `unit`: in a day, if it is a rate."""
    brings = _RATES[inflow_unit][0] * 86_400 if is_rate(inflow_unit) else _VOLUMES[inflow_unit][0]
    if is_volume(unit):
        return brings / _VOLUMES[unit][0]
    if unit not in SHARES:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the volume's unit. Pass --unit with one of "
            f"{', '.join(_VOLUMES)}."
        )
    if capacity is None:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the capacity, to become a share. Pass what a full "
            "reservoir holds, as in --capacity '982 hm3' (`capacity` in the settings)."
        )
    full = capacity.amount * _VOLUMES[capacity.unit or usual_volume(inflow_unit)][0]
    return brings / full * SHARES[unit][1]


def usual_volume(inflow_unit: str) -> str:
    """The unit of volume that goes with a unit of flow."""
    return inflow_unit if is_volume(inflow_unit) else "af" if inflow_unit == "cfs" else "hm³"


def flow_ratio(unit: str, into: str) -> float | None:
    """What one `unit` of flow is in another: rates, or volumes per month. None if it varies."""
    if _plain(unit) == _plain(into):
        return 1.0
    one, other = (known(re.sub(r"( per |/)month$", "", text)) for text in (unit, into))
    for sizes in (_RATES, _VOLUMES):
        if one in sizes and other in sizes:
            return sizes[str(one)][0] / sizes[str(other)][0]
    return None


def share_in(text: str) -> float | None:
    """0.3 for "30%"."""
    match = re.fullmatch(r"(-?\d+(?:[.,]\d+)?) ?%", text.strip())
    return float(match[1].replace(",", ".")) / 100 if match else None
