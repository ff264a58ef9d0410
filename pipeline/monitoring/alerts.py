"""What is worth telling someone. A lasting cause is told once, and once more when it ends."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from pipeline.errors import some
from pipeline.home import Home
from pipeline.monitoring.journal import Errors
from pipeline.monitoring.outbox import LONGEST_BODY, Outbox, Seen, open_outbox, shortened
from pipeline.report.summary import Summary
from pipeline.settings import AlertSettings

KILLED = "A run was killed before it finished. Nothing is lost, and the next resumes its work."
#: Troubles outside the steps, which any finished run shows to be over.
_OVER_AFTER_A_RUN = ("(killed)", "(settings)")
_SHORTEST_LINE = 100
_TITLES = {
    "failure": ("failure", "run failed"),
    "stale": ("warning", "data is stale"),
    "withdrawn": ("warning", "stored data is missing from the source"),
    "risk": ("warning", "a lower band has become likely"),
    "rise": ("warning", "a higher band has become likely"),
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
class Events:
    """What a run found. A series that it could not judge is absent."""

    #: What stands for every series that is still updated, whether or not this run had it.
    errors: Errors
    #: Those that this run had, and the names of their entries.
    judged: Collection[str]
    #: Only a run that publishes shows that a trouble of the whole home is over.
    has_published: bool = False
    #: By series: what is wrong, or None.
    stale: dict[str, str | None] = field(default_factory=dict)
    withdrawn: dict[str, str | None] = field(default_factory=dict)
    summaries: dict[str, Summary] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)


def send_alerts(home: Home, settings: AlertSettings, events: Events) -> list[str]:
    """Returns warnings about alerts that could not be sent."""
    with open_outbox(home, settings) as outbox:
        lines = _Lines(outbox)
        _failures(lines, events)
        # Data goes stale because its runs fail, and that has been told.
        stale = {
            name: _one(text) for name, text in events.stale.items() if name not in events.errors
        }
        lines.lasting("stale", stale)
        lines.lasting("withdrawn", {name: _one(text) for name, text in events.withdrawn.items()})
        for name, summary in events.summaries.items():
            _bands(lines, name, summary, settings)
        for note in events.repairs:
            lines.add("repair", "", note)
        lines.post(home)
    return outbox.warnings


def send_home_alert(
    home: Home, settings: AlertSettings, cause: str, message: str | None
) -> list[str]:
    """For a trouble outside any run's steps. With no `message`, it is over."""
    with suppress(OSError), open_outbox(home, settings) as outbox:
        lines = _Lines(outbox)
        lines.lasting("failure", {f"({cause})": _one(message)})
        lines.post(home)
        return outbox.warnings
    return []


def _one(text: str | None) -> dict[str, str]:
    return {"": text} if text else {}


def _failures(lines: "_Lines", events: Events) -> None:
    """A full disk or an outage is one cause, whichever series and runs meet it."""
    told = (series for kind, series in lines.told.values() if kind == "failure")
    ended = [name for name in told if name.startswith("(shared ") or name in _OVER_AFTER_A_RUN]
    ended = ended if events.has_published else []
    causes: dict[str, dict[str, str]] = {name: {} for name in (*events.judged, *ended)}
    stopped = defaultdict(list)
    for name, message in events.errors.items():
        for step, failure in message.items():
            if failure.shared_cause:
                stopped[failure.shared_cause].append((name, failure.message))
            elif name in events.judged:
                causes[name][step] = failure.message
        if not causes.get(name, True):  # it has not recovered
            del causes[name]
    for cause, found in stopped.items():
        names = _named([name for name, _ in found], 8)
        causes[f"(shared {cause})"] = _one(f"{names}: {found[0][1]}".removeprefix(": "))
    lines.lasting("failure", causes)


class _Lines:
    """One alert of each kind for a run, however many series it concerns."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox, self.told, self.seen = outbox, outbox.state.told, outbox.state.seen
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
                self.told[key] = (kind, series)
                self.add(kind, series, now[key])
            if before[series] and not now and kind in _ENDED:
                self.add("recovery", series, _ENDED[kind])

    def post(self, home: Home) -> None:
        if "failure" in self.by_kind:  # one trouble has given way to another
            self.by_kind["recovery"].pop(_ENDED["failure"], None)
        for kind, (level, title) in _TITLES.items():
            if texts := self.by_kind.get(kind):
                names = _named([name for series_names in texts.values() for name in series_names])
                lines = [
                    f"{_named(series_names, 20)}: {text}".removeprefix(": ")
                    for text, series_names in texts.items()
                ]
                body = _fitted(lines, f"Home: {shortened(str(home.root), 200)}")
                self.outbox.post(level, f"betaarma: {title}{f' ({names})' if names else ''}", body)


def _fitted(lines: list[str], footer: str) -> str:
    """Lines share the room, so that every series is named before any is explained at length."""
    room = LONGEST_BODY - len(footer) - 80
    if sum(len(line) + 1 for line in lines) <= room:
        return "\n".join([*lines, footer])
    shown = lines[: room // _SHORTEST_LINE]
    more = f"And {len(lines) - len(shown)} more. " if len(lines) > len(shown) else ""
    cut = (shortened(line, room // len(shown) - 1) for line in shown)
    return "\n".join([*cut, f"{more}The rest is in reports/index.html.", footer])


def _named(series: Collection[str], most: int = 3) -> str:
    return some(dict.fromkeys(name for name in series if name and not name.startswith("(")), most)


def _bands(lines: _Lines, name: str, now: Summary, settings: AlertSettings) -> None:
    # A change of band is told when a month ends in it, since that is what sets the limit.
    before, v, state = lines.seen.get(name), now.i18n(), now.state
    lines.seen[name] = Seen(origin=str(now.origin), band=state.month_band)
    limit = (
        ""
        if state.limit is None
        else f", whose limit is {v.plain(state.limit)} {now.settings.limit_unit}"
    )
    stands = f"{v.amount(state.month_value)} in {v.month(now.origin)}"
    if before and before.band and state.month_band and before.band != state.month_band:
        text = f"At {stands} it has gone from the band {before.band} to {state.month_band}{limit}."
        lines.add("band", name, text)
    if settings.lower_band_chance:
        last = min(settings.within_months, len(now.forecast)) - 1
        when = f"by {now.forecast[last].month}"
        for kind, side, bands in (
            ("risk", "lower", now.bands.below),
            ("rise", "higher", now.bands.above),
        ):
            likely = {
                band: f"The chance of the band {band} or {side} {when} "
                f"is {v.chance(chances[last])}{f', as of {now.as_of}' if now.as_of else ''}."
                for band, chances in now.chances.items()
                if band in bands
                and band in now.bands.worse_than(state.month_band)
                and chances[last] >= settings.lower_band_chance
            }
            lines.lasting(kind, {name: likely})
    if settings.monthly_summary and (not before or before.origin < str(now.origin)):
        steps = dict.fromkeys(min(step, len(now.forecast) - 1) for step in (0, 2, 11))
        rows = (now.forecast[step] for step in steps)
        ahead = "; ".join(
            f"{r.month}: {v.amount(r.point)} ({v.between(r.lower, r.upper)})" for r in rows
        )
        band = f", in the band {state.month_band}{limit}" if state.month_band else ""
        text = f"It stood at {stands}{band}. Ahead, at {v.percent(now.level)}: {ahead}."
        lines.add("summary", name, text)
