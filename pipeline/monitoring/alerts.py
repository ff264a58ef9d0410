"""What is worth telling someone. A lasting cause is told once, and once more when it ends."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from pipeline.errors import DISK_FIX, some
from pipeline.home import Home
from pipeline.monitoring.journal import Errors
from pipeline.monitoring.outbox import Outbox, open_outbox
from pipeline.report.i18n import I18n
from pipeline.report.summary import Standing
from pipeline.settings import AlertSettings

WHOLE = ""  # stands for the series, where the trouble is the whole home's
KILLED = "A run was killed before it finished. Nothing is lost, and the next resumes its work."
_MOST_LINES = 40
_TITLES = {
    "failure": ("failure", "run failed"),
    "stale": ("warning", "data is stale"),
    "withdrawn": ("warning", "stored data is missing from the source"),
    "risk": ("warning", "a lower band has become likely"),
    "recovery": ("success", "recovered"),
    "band": ("warning", "change of band"),
    "summary": ("info", "monthly summary"),
    "repair": ("warning", "a database was rebuilt"),
}
_ENDED = {
    "failure": "Runs succeed again.",
    "stale": "The data is current again.",
    "withdrawn": "The source has all its data again.",
}


@dataclass
class News:
    """What a run found. A series that it could not judge is absent."""

    #: Every series that was judged, with its errors by cause, if any.
    errors: Errors = field(default_factory=dict)
    #: By series: what is wrong, or None.
    stale: dict[str, str | None] = field(default_factory=dict)
    withdrawn: dict[str, str | None] = field(default_factory=dict)
    standings: dict[str, Standing] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)


def tell(home: Home, settings: AlertSettings, news: News) -> list[str]:
    """Returns warnings about alerts that could not be sent."""
    with open_outbox(home, settings) as outbox:
        lines = _Lines(outbox)
        lines.lasting("failure", _causes(news.errors))
        failing = {name for name, errors in news.errors.items() if errors}
        # Data goes stale because its runs fail, and that has been told.
        lines.lasting(
            "stale", {n: _one(text) for n, text in news.stale.items() if n not in failing}
        )
        lines.lasting("withdrawn", {name: _one(text) for name, text in news.withdrawn.items()})
        for name, standing in news.standings.items():
            _outlook(lines, name, standing, settings)
        for note in news.repairs:
            lines.add("repair", WHOLE, note)
        lines.post(home)
    return outbox.warnings


def tell_of_home(home: Home, settings: AlertSettings, cause: str, message: str | None) -> list[str]:
    """For a trouble outside any run's steps. With no `message`, it is over."""
    with open_outbox(home, settings) as outbox:
        lines = _Lines(outbox)
        lines.lasting("failure", {f"({cause})": _one(message)})
        lines.post(home)
    return outbox.warnings


def _one(text: str | None) -> dict[str, str]:
    return {"": text} if text else {}


def _causes(errors: Errors) -> Errors:
    """A full disk is one cause, whichever step meets it."""
    causes: Errors = {}
    for name, own in errors.items():
        full = [text for text in own.values() if DISK_FIX in text]
        if full:
            causes[WHOLE] = causes.get(WHOLE, {}) | {"disk": full[0]}
        elif own or name not in causes:
            causes[name] = causes.get(name, {}) | own
    return causes


class _Lines:
    """One alert of each kind for a run, however many series it concerns."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox, self.told, self.seen = outbox, outbox.state["told"], outbox.state["seen"]
        self.by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))

    def add(self, kind: str, series: str, text: str) -> None:
        self.by_kind[kind][text].append(series)

    def lasting(self, kind: str, found: Mapping[str, Mapping[str, str]]) -> None:
        """`found` has, for each series judged, a message for each cause that holds now."""
        before = defaultdict(set)
        for key, (told_kind, series) in self.told.items():
            if told_kind == kind:
                before[series].add(key)
        for series, causes in found.items():
            now = {f"{kind}|{series}|{cause}": text for cause, text in causes.items()}
            for key in before[series] - now.keys():
                del self.told[key]
            for key in (key for key in now if key not in before[series] and self.outbox.urls):
                self.told[key] = [kind, series]
                self.add(kind, series, now[key])
            if before[series] and not now and kind in _ENDED:
                self.add("recovery", series, _ENDED[kind])

    def post(self, home: Home) -> None:
        for kind, (level, title) in _TITLES.items():
            if texts := self.by_kind.get(kind):
                names = _named([name for own in texts.values() for name in own])
                lines = [
                    f"{_named(own, 20)}: {text}".removeprefix(": ") for text, own in texts.items()
                ]
                more = [f"And {len(lines) - _MOST_LINES} more."] * (len(lines) > _MOST_LINES)
                body = "\n".join([*lines[:_MOST_LINES], *more, f"Home: {home.root}"])
                self.outbox.post(level, f"betaarma: {title}{f' ({names})' if names else ''}", body)


def _named(series: Collection[str], most: int = 3) -> str:
    return some(dict.fromkeys(name for name in series if name and not name.startswith("(")), most)


def _outlook(lines: _Lines, name: str, now: Standing, settings: AlertSettings) -> None:
    before, v = lines.seen.get(name), I18n("en", now["unit"], now["span"])
    if before and now["origin"] < before["origin"]:
        return  # a look at the past
    lines.seen[name] = {"origin": now["origin"], "band": now["band"]}
    limit = "" if now["limit"] is None else f", whose limit is {v.plain(now['limit'])}"
    stands = f"{v.amount(now['value'])} in {v.month(pd.Period(now['origin']))}"
    if before and before["band"] and now["band"] and before["band"] != now["band"]:
        lines.add(
            "band",
            name,
            f"At {stands} it has gone from the band {before['band']} to {now['band']}{limit}.",
        )
    if settings.lower_band_chance:
        months = min(settings.within_months, len(now["forecast"]))
        likely = {
            band: f"The chance of the band {band} or lower by {now['forecast'][months - 1][0]} "
            f"is {v.chance(chances[months - 1])}."
            for band, chances in now["lower_bands"].items()
            if chances[months - 1] >= settings.lower_band_chance
        }
        lines.lasting("risk", {name: likely})
    if settings.monthly_summary and (not before or before["origin"] != now["origin"]):
        ahead = dict.fromkeys(min(step, len(now["forecast"]) - 1) for step in (0, 2, 11))
        rows = (now["forecast"][step] for step in ahead)
        outlook = "; ".join(
            f"{month}: {v.amount(p)} ({v.between(low, high)})" for month, p, low, high in rows
        )
        band = f", in the band {now['band']}{limit}" if now["band"] else ""
        lines.add(
            "summary",
            name,
            f"It stood at {stands}{band}. Ahead, at {v.percent(now['level'])}: {outlook}.",
        )
