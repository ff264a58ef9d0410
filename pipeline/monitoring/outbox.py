"""Sends alerts through Apprise. One that does not arrive waits for the next run.

The URLs hold secrets, so they are known here by a hash, and named in messages by their place.
"""

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from filelock import FileLock

from pipeline.home import Home, read_record, write_record
from pipeline.settings import AlertSettings

URLS_VARIABLE = "BETAARMA_ALERT_URLS"
_MOST_WAITING = 200
_BALLAST_BYTES = 256 * 1024


def alert_urls(settings: AlertSettings) -> list[str]:
    given = [os.path.expandvars(url.get_secret_value()) for url in settings.urls]
    return list(dict.fromkeys([*given, *os.environ.get(URLS_VARIABLE, "").split()]))


class Outbox:
    def __init__(self, state: dict[str, Any], urls: list[str]) -> None:
        self.state, self.urls = state, {_hash(url): url for url in urls}
        self.warnings: list[str] = []

    def post(self, kind: str, title: str, body: str) -> None:
        """`kind` is Apprise's: info, success, warning or failure."""
        if self.urls:
            alert = {
                "kind": kind,
                "title": " ".join(title.split()),
                "body": body,
                "to": list(self.urls),
            }
            self.state["waiting"] = [*self.state["waiting"], alert][-_MOST_WAITING:]

    def send(self) -> None:
        for place, (key, url) in enumerate(self.urls.items(), 1):
            for alert in (alert for alert in self.state["waiting"] if key in alert["to"]):
                if problem := _notify(url, alert):
                    self.warnings.append(f"Alert URL #{place} {problem}. The next run tries again.")
                    break  # later ones wait, to keep their order
                alert["to"].remove(key)
        self.state["waiting"] = [alert for alert in self.state["waiting"] if alert["to"]]


@contextmanager
def open_outbox(home: Home, settings: AlertSettings) -> Iterator[Outbox]:
    file, urls = home.root / "alerts.json", alert_urls(settings)
    with FileLock(home.root / "alerts.lock"):
        state: dict[str, Any] = {"told": {}, "seen": {}, "waiting": [], "to": []}
        state |= read_record(file)
        outbox = Outbox(state, urls)
        if state["to"] and not urls:
            yield outbox  # the service has URLs that this shell lacks, and will tell what is new
            return
        if outbox.urls.keys().isdisjoint(
            state["to"]
        ):  # a corrected URL gets what the old one missed
            state["waiting"] = [alert | {"to": list(outbox.urls)} for alert in state["waiting"]]
        state["to"] = list(outbox.urls)
        yield outbox
        _save(home, outbox)
        outbox.send()
        _save(home, outbox)


def _save(home: Home, outbox: Outbox) -> None:
    """A full disk must be told once too, so some room is held back for this record."""
    file, ballast = home.root / "alerts.json", home.root / "alerts.ballast"
    try:
        write_record(file, outbox.state)
    except OSError:
        ballast.unlink(missing_ok=True)
        with suppress(OSError):
            write_record(file, outbox.state)
        return
    if outbox.urls and not ballast.exists() and "failure||disk" not in outbox.state["told"]:
        with suppress(OSError):
            ballast.write_bytes(os.urandom(_BALLAST_BYTES))


def _hash(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:8]


def _notify(url: str, alert: dict[str, Any]) -> str | None:
    import apprise  # slow to import

    before = logging.root.manager.disable
    logging.disable()  # Apprise's and urllib3's logs quote the URL
    try:
        service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not service.add(url):
            return "is not one that Apprise knows; correct it"
        sent = service.notify(
            alert["body"],
            alert["title"],
            apprise.NotifyType(alert["kind"]),
            apprise.NotifyFormat.TEXT,
        )
        return None if sent else "did not take an alert"
    except Exception as error:
        return f"did not take an alert ({type(error).__name__})"
    finally:
        logging.disable(before)
