"""Decides which alerts a run sends.

A problem that lasts for several runs sends one alert when it begins, and one when it ends. Each
problem belongs to a series, or to the whole home. The latter have a name in brackets.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress

from pipeline.errors import Failure, some
from pipeline.home import Home
from pipeline.monitoring.outbox import LONGEST_BODY, Outbox, Seen, open_outbox, shortened
from pipeline.monitoring.standing import Standing
from pipeline.report.newest import NewestForecast, StoredForecast
from pipeline.settings import AlertSettings

KILLED = "A run was killed before it finished. Nothing is lost, and the next resumes its work."
#: These problems lie outside the steps, and any run that publishes shows that they are over.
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


def send_alerts(
    home: Home,
    standing: Standing,
    run_id: str,
    forecasts: Mapping[str, StoredForecast],
    failure: Failure | None,
    repairs: Collection[str],
) -> list[str]:
    """Send the alerts for a run, and return a warning for each that could not be sent.

    `forecasts` are the published ones, and `failure` is what stopped the run as a whole.
    """
    settings = standing.settings.alerts
    with open_outbox(home, settings) as outbox:
        drafts = _Drafts(outbox)
        _add_failures(drafts, standing, run_id, failure)
        # A failing series also goes stale, but its failure has already been reported.
        stale = _findings(standing, "fresh")
        drafts.lasting(
            "stale", {name: stale[name] for name in stale if name not in standing.errors}
        )
        withdrawn = _findings(standing, "nothing_withdrawn")
        files = {each.entry for each in standing.published_by(run_id) if each.entry != each.series}
        withdrawn |= {entry: _left_the_file(entry, forecasts) for entry in files}
        drafts.lasting("withdrawn", withdrawn)
        for record in standing.published_by(run_id, ["warehouse"]):
            if (newest := forecasts.get(record.series)) and newest.months:
                _add_forecast_news(drafts, record.series, newest, settings)
        for note in repairs:
            drafts.add("repair", "", note)
        drafts.post(home)
    return outbox.warnings


def send_home_alert(
    home: Home, settings: AlertSettings, cause: str, message: str | None
) -> list[str]:
    """Report a problem that lies outside any run's steps. With no `message`, it has ended."""
    with suppress(OSError), open_outbox(home, settings) as outbox:
        drafts = _Drafts(outbox)
        drafts.lasting("failure", {f"({cause})": _single_cause(message)})
        drafts.post(home)
        return outbox.warnings
    return []


def _single_cause(text: str | None) -> dict[str, str]:
    return {"": text} if text else {}


def _findings(standing: Standing, check: str) -> dict[str, dict[str, str]]:
    """Return what a check has found wrong with each series that it was run on."""
    return {
        record.series: _single_cause(None if finding.passed else finding.message)
        for record, result in standing.results
        if (finding := result.checks.get(check))
    }


def _left_the_file(entry: str, forecasts: Mapping[str, StoredForecast]) -> dict[str, str]:
    left = [
        name for name, kept in forecasts.items() if kept.entry == entry and not kept.in_settings
    ]
    return _single_cause(f"These series have left the file: {some(left)}." if left else None)


def _add_failures(
    drafts: "_Drafts", standing: Standing, run_id: str, failure: Failure | None
) -> None:
    """Add the failures. A full disk or an outage is one problem, however many series it stops."""
    # The name "" stands for the run as a whole.
    of_the_run = {step: Failure(message) for step, message in standing.side_errors.items()}
    errors = standing.errors | {"": of_the_run | ({"run": failure} if failure else {})}
    # Only publishing shows that a series has recovered, or that a problem of the home is over.
    published = standing.published_by(run_id)
    judged = [name for record in published for name in ("", record.series, record.entry)]
    for kind, name in drafts.told.values() if published else ():
        if kind == "failure" and (name.startswith("(shared ") or name in _OVER_AFTER_A_RUN):
            judged.append(name)
    causes: dict[str, dict[str, str]] = {name: {} for name in judged}
    stopped = defaultdict(list)
    for name, by_step in errors.items():
        for step, error in by_step.items():
            if error.shared_cause:
                stopped[error.shared_cause].append((name, error.message))
            else:
                causes.setdefault(name, {})[step] = error.message
        # This series has failed only for a shared cause, so it must not be reported as recovered.
        if by_step and not causes.get(name, True):
            del causes[name]
    for cause, found in stopped.items():
        names = _named([name for name, _ in found], 8)
        causes[f"(shared {cause})"] = _single_cause(f"{names}: {found[0][1]}".removeprefix(": "))
    drafts.lasting("failure", causes)


class _Drafts:
    """Collects a run's messages into one alert of each kind, however many series they concern."""

    def __init__(self, outbox: Outbox) -> None:
        self.outbox, self.told, self.seen = outbox, outbox.state.told, outbox.state.seen
        self.by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))

    def add(self, kind: str, series: str, text: str) -> None:
        self.by_kind[kind][text].append(series)

    def lasting(self, kind: str, found: Mapping[str, Mapping[str, str]]) -> None:
        """Add the problems that are new, and a recovery for each series whose problems have ended.

        `found` has, for each series that was judged, a message for each of its present problems.
        """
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
        # A new failure has replaced an old one, which is no recovery.
        if "failure" in self.by_kind:
            self.by_kind["recovery"].pop(_ENDED["failure"], None)
        for kind, (level, title) in _TITLES.items():
            if texts := self.by_kind.get(kind):
                names = _named([name for series_names in texts.values() for name in series_names])
                drafts = [
                    f"{_named(series_names, 20)}: {text}".removeprefix(": ")
                    for text, series_names in texts.items()
                ]
                body = _fit_to_length(drafts, f"Home: {shortened(str(home.root), 200)}")
                self.outbox.post(level, f"betaarma: {title}{f' ({names})' if names else ''}", body)


def _fit_to_length(drafts: list[str], footer: str) -> str:
    """Join the lines, shortened evenly if they are too long, so that every series is named."""
    room = LONGEST_BODY - len(footer) - 80
    if sum(len(line) + 1 for line in drafts) <= room:
        return "\n".join([*drafts, footer])
    shown = drafts[: room // _SHORTEST_LINE]
    more = f"And {len(drafts) - len(shown)} more. " if len(drafts) > len(shown) else ""
    cut = (shortened(line, room // len(shown) - 1) for line in shown)
    return "\n".join([*cut, f"{more}The rest is in reports/index.html.", footer])


def _named(series: Collection[str], most: int = 3) -> str:
    return some(dict.fromkeys(name for name in series if name and not name.startswith("(")), most)


def _add_forecast_news(
    drafts: _Drafts, name: str, now: NewestForecast, settings: AlertSettings
) -> None:
    before, state = drafts.seen.get(name), now.state
    drafts.seen[name] = Seen(origin=str(now.origin), band=state.month_band)
    # A change of band counts when a month ends in the new band, since that sets the limit.
    if before and before.band and state.month_band and before.band != state.month_band:
        change = f"from the band {before.band} to {state.month_band}{_limit_clause(now)}"
        drafts.add("band", name, f"At {_newest_value(now)} it has gone {change}.")
    if settings.lower_band_chance:
        for kind, side in (("risk", "lower"), ("rise", "higher")):
            likely = _likely_bands(now, side, settings.lower_band_chance, settings.within_months)
            drafts.lasting(kind, {name: likely})
    if settings.monthly_summary and (not before or before.origin < str(now.origin)):
        drafts.add("summary", name, _monthly_summary(now))


def _likely_bands(
    now: NewestForecast, side: str, least_chance: float, months: int
) -> dict[str, str]:
    """Return a message for each worse band on that side whose chance has reached the least."""
    i18n, last = now.i18n(), min(months, len(now.months)) - 1
    on_side = now.bands.below if side == "lower" else now.bands.above
    worse = now.bands.worse_than(now.state.month_band)
    as_of = f", as of {now.day}" if now.is_nowcast else ""
    return {
        band: f"The chance of the band {band} or {side} by {now.months[last].month} "
        f"is {i18n.chance(chances[last])}{as_of}. {_how_tested(now)}"
        for band, chances in now.chances.items()
        if band in on_side and band in worse and chances[last] >= least_chance
    }


def _monthly_summary(now: NewestForecast) -> str:
    i18n, state = now.i18n(), now.state
    steps = dict.fromkeys(min(step, len(now.months) - 1) for step in (0, 2, 11))
    ahead = "; ".join(
        f"{row.month}: {i18n.amount(row.point)} ({i18n.between(row.lower, row.upper)})"
        for row in (now.months[step] for step in steps)
    )
    band = f", in the band {state.month_band}{_limit_clause(now)}" if state.month_band else ""
    forecast = f"Ahead, at {i18n.percent(now.level)}: {ahead}"
    return f"It stood at {_newest_value(now)}{band}. {forecast}. {_how_tested(now)}"


def _how_tested(now: NewestForecast) -> str:
    if now.is_nowcast:
        return "That is updated by this month's days, which is unscored."
    return "The report says how far such forecasts have been scored."


def _newest_value(now: NewestForecast) -> str:
    i18n = now.i18n()
    return f"{now.state.amount(now.month_value, now.origin, i18n)} in {i18n.month(now.origin)}"


def _limit_clause(now: NewestForecast) -> str:
    if now.state.limit is None:
        return ""
    return f", whose limit is {now.i18n().plain(now.state.limit)} {now.settings.limit_unit}"
