"""Sends alerts through Apprise. An alert that does not arrive waits for the next run.

The URLs hold secrets. So they are stored only as hashes, and messages refer to them by number.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import quote

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from pipeline.errors import DISK
from pipeline.home import Home, read_record, write_record
from pipeline.settings import AlertSettings

URLS_VARIABLE = "BETAARMA_ALERT_URLS"
#: Chat services refuse long messages. Discord's limit is 2,000, with the title.
LONGEST_BODY, LONGEST_TITLE = 1600, 150
_SHORT_BODY = 120
_MOST_WAITING = 200
_RESERVE_BYTES = 256 * 1024
_VARIABLE = re.compile(r"\$\{?([A-Z_][A-Z0-9_]*)")


class Alert(BaseModel):
    # This is one of Apprise's kinds: info, success, warning or failure.
    kind: str
    title: str
    body: str
    # The hashes of the URLs that have not yet taken it.
    to: list[str]


class Seen(BaseModel):
    """A series' newest month and band, as of the last run."""

    origin: str
    band: str | None


class AlertState(BaseModel):
    """What is remembered about alerts from one run to the next, in alerts.json."""

    #: The lasting problems that have been reported, each with its kind and series.
    told: dict[str, tuple[str, str]] = {}
    seen: dict[str, Seen] = {}
    waiting: list[Alert] = []
    # The hashes of the URLs that alerts go to.
    to: list[str] = []
    #: Those of `to` that the settings list. The rest came from the environment.
    listed: list[str] = []

    @classmethod
    def of(cls, home: Home) -> "AlertState":
        try:
            return cls(**read_record(home.root / "alerts.json"))
        except ValidationError:
            return cls()


class Outbox:
    def __init__(self, state: AlertState, settings: AlertSettings) -> None:
        self.state, self.warnings = state, list[str]()
        # A URL is hashed as it is written, so its hash is the same whether or not its $VARIABLE is
        # set.
        listed = {_hash(text): text for text in (url.get_secret_value() for url in settings.urls)}
        others = os.environ.get(URLS_VARIABLE, "").split()
        self.urls = {key: _expanded(text) for key, text in listed.items()}
        self.urls |= {_hash(url): url for url in others if url not in self.urls.values()}
        self._readdress(list(listed), has_environment=bool(others))

    def _readdress(self, listed: list[str], has_environment: bool) -> None:
        """Update whom the waiting alerts are for.

        A corrected URL gets the alerts that the old one missed, and a removed URL gets none.
        """
        state = self.state
        # Another process, such as the service, may have URLs that this one's environment lacks.
        elsewhere = [] if has_environment else [k for k in state.to if k not in state.listed]
        # Before storage format 3, `listed` was not recorded.
        if not state.listed and listed:
            elsewhere = []
        new = [key for key in self.urls if key not in state.to]
        for alert in state.waiting:
            kept = [key for key in alert.to if key in self.urls or key in elsewhere]
            alert.to = list(dict.fromkeys([*kept, *(new if kept != alert.to else ())]))
        if self.urls:
            state.to, state.listed = list(dict.fromkeys([*self.urls, *elsewhere])), listed

    def post(self, kind: str, title: str, body: str) -> None:
        if self.urls:
            alert = Alert(kind=kind, title=" ".join(title.split()), body=body, to=list(self.urls))
            self.state.waiting = [*self.state.waiting, alert][-_MOST_WAITING:]

    def send(self) -> None:
        for place, (key, url) in enumerate(self.urls.items(), 1):
            for alert in (alert for alert in self.state.waiting if key in alert.to):
                problem = _notify(url, alert, LONGEST_BODY)
                # A short version is tried too, so that a service with a lower limit is not stuck on
                # one alert.
                if (
                    problem
                    and len(alert.body) > _SHORT_BODY
                    and not _notify(url, alert, _SHORT_BODY)
                ):
                    problem = None
                if problem:
                    self.warnings.append(f"Alert URL #{place} {problem}. The next run tries again.")
                    # Later alerts wait too, so that they arrive in order.
                    break
                alert.to.remove(key)
        self.state.waiting = [alert for alert in self.state.waiting if alert.to]


@contextmanager
def open_outbox(home: Home, settings: AlertSettings) -> Iterator[Outbox]:
    with FileLock(home.root / "alerts.lock"):
        state = AlertState.of(home)
        outbox = Outbox(state, settings)
        yield outbox
        if not outbox.urls and set(state.to) - set(state.listed):
            # The service has URLs that this shell lacks. Nothing is saved, so that the service
            # still sends the news.
            return
        _save(home, outbox)
        outbox.send()
        _save(home, outbox)


def _save(home: Home, outbox: Outbox) -> None:
    """Save the state, even on a full disk, or that failure would be reported on every run.

    A reserve file holds some room, and is deleted when the room is needed.
    """
    file, reserve = home.root / "alerts.json", home.root / "alerts.ballast"
    try:
        write_record(file, outbox.state.model_dump())
    except OSError:
        reserve.unlink(missing_ok=True)
        with suppress(OSError):
            write_record(file, outbox.state.model_dump())
        return
    is_full = ("failure", f"(shared {DISK})") in outbox.state.told.values()
    if outbox.urls and not reserve.exists() and not is_full:
        with suppress(OSError):
            reserve.write_bytes(os.urandom(_RESERVE_BYTES))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _expanded(url: str) -> str:
    """Replace each $VARIABLE in a URL by its value.

    A value inside a URL is percent-encoded, or a password like p@ss would change the host. A
    variable at the start stands for the URL itself. One that is not set is left for `_notify` to
    report.
    """

    def value_of(found: re.Match[str]) -> str:
        value = os.environ.get(found[1] or found[2])
        if value is None:
            return found[0]
        if found.start() == 0:
            return value
        is_password = re.match(r"[^/?]*@", url[found.end() :])
        # Elsewhere a variable may hold a host with its port, or several parts of a path.
        return quote(value, safe="" if is_password or "?" in url[: found.start()] else ":/")

    return re.sub(r"\$(?:\{(\w+)\}|(\w+))", value_of, url)


def _hash(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:8]


def _notify(url: str, alert: Alert, longest: int) -> str | None:
    """Send one alert. Return what went wrong, or None."""
    # This import is deferred because it is slow.
    import apprise

    if (unset := _VARIABLE.search(url)) and (unset.start() == 0 or len(unset[1]) > 3):
        return f"needs ${unset[1]}, which is not set in this environment"
    before = logging.root.manager.disable
    # The logs of Apprise and urllib3 would quote the URL.
    logging.disable()
    try:
        service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not service.add(url):
            return "is not one that Apprise knows; correct it"
        sent = service.notify(
            shortened(alert.body, longest),
            shortened(alert.title, LONGEST_TITLE),
            apprise.NotifyType(alert.kind),
            apprise.NotifyFormat.TEXT,
        )
        return None if sent else "did not take an alert"
    except Exception as error:
        return f"did not take an alert ({type(error).__name__})"
    finally:
        logging.disable(before)
