"""Sends alerts through Apprise. One that does not arrive waits for the next run.

The URLs hold secrets, so they are known here by a hash, and named in messages by their place.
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
_BALLAST_BYTES = 256 * 1024
_VARIABLE = re.compile(r"\$\{?([A-Z_][A-Z0-9_]*)")


class Alert(BaseModel):
    kind: str  # Apprise's: info, success, warning or failure
    title: str
    body: str
    to: list[str]


class Seen(BaseModel):
    origin: str
    band: str | None


class State(BaseModel):
    #: The lasting causes that have been told, each with its kind and series.
    told: dict[str, tuple[str, str]] = {}
    seen: dict[str, Seen] = {}
    waiting: list[Alert] = []
    to: list[str] = []
    #: Those of `to` that the settings list. The rest came from the environment.
    listed: list[str] = []

    @classmethod
    def of(cls, home: Home) -> "State":
        try:
            return cls(**read_record(home.root / "alerts.json"))
        except ValidationError:
            return cls()


class Outbox:
    def __init__(self, state: State, settings: AlertSettings) -> None:
        self.state, self.warnings = state, list[str]()
        # Known by the text as written, so that one is the same with or without its $VARIABLE set.
        listed = {_hash(text): text for text in (url.get_secret_value() for url in settings.urls)}
        others = os.environ.get(URLS_VARIABLE, "").split()
        self.urls = {key: _expanded(text) for key, text in listed.items()}
        self.urls |= {_hash(url): url for url in others if url not in self.urls.values()}
        self._readdress(list(listed), has_environment=bool(others))

    def _readdress(self, listed: list[str], has_environment: bool) -> None:
        """A corrected URL gets what the old one missed. A removed one is waited for no longer."""
        state = self.state
        # Another process, such as the service, may have URLs that this one's environment lacks.
        elsewhere = [] if has_environment else [k for k in state.to if k not in state.listed]
        if not state.listed and listed:  # as recorded before storage format 3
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
                # A service with a lower limit must not be stuck on one alert for ever.
                if (
                    problem
                    and len(alert.body) > _SHORT_BODY
                    and not _notify(url, alert, _SHORT_BODY)
                ):
                    problem = None
                if problem:
                    self.warnings.append(f"Alert URL #{place} {problem}. The next run tries again.")
                    break  # later ones wait, to keep their order
                alert.to.remove(key)
        self.state.waiting = [alert for alert in self.state.waiting if alert.to]


@contextmanager
def open_outbox(home: Home, settings: AlertSettings) -> Iterator[Outbox]:
    with FileLock(home.root / "alerts.lock"):
        state = State.of(home)
        outbox = Outbox(state, settings)
        yield outbox
        if not outbox.urls and set(state.to) - set(state.listed):
            return  # the service has URLs that this shell lacks, and will tell what is new
        _save(home, outbox)
        outbox.send()
        _save(home, outbox)


def _save(home: Home, outbox: Outbox) -> None:
    """A full disk must be told once too, so some room is held back for this record."""
    file, ballast = home.root / "alerts.json", home.root / "alerts.ballast"
    try:
        write_record(file, outbox.state.model_dump())
    except OSError:
        ballast.unlink(missing_ok=True)
        with suppress(OSError):
            write_record(file, outbox.state.model_dump())
        return
    is_full = ("failure", f"(shared {DISK})") in outbox.state.told.values()
    if outbox.urls and not ballast.exists() and not is_full:
        with suppress(OSError):
            ballast.write_bytes(os.urandom(_BALLAST_BYTES))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _expanded(url: str) -> str:
    """A variable inside a URL is percent-encoded, or a password like p@ss would change the host.

    One at the start stands for the URL itself. A variable that is not set is left for `_notify`.
    """

    def value_of(found: re.Match[str]) -> str:
        value = os.environ.get(found[1] or found[2])
        if value is None or found.start() == 0:
            return found[0] if value is None else value
        is_password = re.match(r"[^/?]*@", url[found.end() :])
        # Elsewhere a variable may hold a host with its port, or several parts of a path.
        return quote(value, safe="" if is_password or "?" in url[: found.start()] else ":/")

    return re.sub(r"\$(?:\{(\w+)\}|(\w+))", value_of, url)


def _hash(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:8]


def _notify(url: str, alert: Alert, longest: int) -> str | None:
    import apprise  # slow to import

    if (unset := _VARIABLE.search(url)) and (unset.start() == 0 or len(unset[1]) > 3):
        return f"needs ${unset[1]}, which is not set in this environment"
    before = logging.root.manager.disable
    logging.disable()  # Apprise's and urllib3's logs quote the URL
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
