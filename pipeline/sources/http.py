"""Makes one HTTP request, retries it where that may help, and reports a failure's real cause."""

import os
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

import requests
import tenacity
from requests import exceptions

from pipeline.errors import PipelineError
from pipeline.version import version

_ATTEMPTS = 4
_FIRST_WAIT = 1.0
_LONGEST_WAIT, _LONGEST_DOWNLOAD = 180.0, 900.0
# These are the seconds to connect, and between bytes. In an outage, Sabesp has taken 35 s to
# answer.
_TIMEOUT = (10.0, 45.0)
# Sabesp's database errors have come back as 400.
_TRANSIENT_STATUSES = (400, 408, 425, 429)
_HARMLESS_HEADERS = ("user-agent", "accept")
_CHECK_PROXY = "check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


class NoAnswerError(Exception):
    def __init__(self, cause: str, status: int | None = None, body: bytes = b"") -> None:
        super().__init__(cause)
        self.status, self.body = status, body


class _TransientError(NoAnswerError):
    """A failure that may be over by the next attempt."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


@dataclass(frozen=True)
class Call:
    url: str
    #: Messages use this name, since the URL may hold a secret.
    name: str
    most_bytes: int
    headers: Mapping[str, str] = field(default_factory=dict)
    #: This is called with every reply, and with whether its status was good.
    keep: Callable[[bytes, bool], None] | None = None


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    content: bytes
    #: The address that answered, after any redirection.
    url: str = ""


def redirected(call: Call, url: str) -> Call:
    """Return the call as a redirection to `url` leaves it: another host gets no secret."""
    with requests.Session() as session:
        is_elsewhere = session.should_strip_auth(call.url, url)
    kept = {name: text for name, text in call.headers.items() if name.lower() in _HARMLESS_HEADERS}
    return replace(call, url=url, headers=kept if is_elsewhere else call.headers)


class _Session(requests.Session):
    """A session with our own User-Agent, since some agencies refuse that of requests."""

    def __init__(self, headers: Mapping[str, str]) -> None:
        super().__init__()
        self._given = [name for name in headers if name.lower() not in _HARMLESS_HEADERS]
        self.headers.update({"User-Agent": f"betaarma/{version()} (reservoir forecasts)"})
        self.headers.update(headers)

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """Drop our headers on a redirection to another host, since they may hold a secret."""
        super().rebuild_auth(prepared_request, response)
        if self.should_strip_auth(response.request.url, prepared_request.url):
            for name in self._given:
                prepared_request.headers.pop(name, None)


def get(call: Call) -> Reply:
    attempts = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_TransientError),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=_wait,
        reraise=True,
    )
    try:
        return attempts(_get_once, call)
    except _TransientError as error:
        raise NoAnswerError(f"after {_ATTEMPTS} attempts, {error}") from None


def _wait(state: tenacity.RetryCallState) -> float:
    asked = getattr(state.outcome and state.outcome.exception(), "wait", 0.0)
    return max(asked, _FIRST_WAIT * 2 ** (state.attempt_number - 1))


def _get_once(call: Call) -> Reply:
    response = _request(call)
    status, answer = response.status, f"{call.name} answered HTTP {response.status}"
    if call.keep:
        call.keep(response.content, status < 400)
    # The reply is quoted only if the request had no secret that it might echo.
    if call.name == call.url and not call.headers:
        answer += f" {response.content[:400].decode(errors='replace').strip()[:100]!r}"
    if status == 407:
        raise NoAnswerError(f"the proxy wants a password (HTTP 407); {_CHECK_PROXY}")
    if status >= 500 or status in _TRANSIENT_STATUSES:
        wait = _seconds(response.headers.get("Retry-After", ""))
        if wait > _LONGEST_WAIT:
            raise NoAnswerError(f"{answer}, and asks for a wait of {wait / 60:.0f} minutes")
        raise _TransientError(answer, wait)
    if status >= 400:
        raise NoAnswerError(answer, status, response.content)
    return response


def _request(call: Call) -> Reply:
    _check_url(call)
    authorities = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE")
    if authorities and call.url.startswith("https") and not Path(authorities).exists():
        raise PipelineError(f"There is no file {authorities}. Correct REQUESTS_CA_BUNDLE.")
    try:
        with (
            _Session(call.headers) as session,
            session.get(
                call.url, timeout=_TIMEOUT, verify=authorities or True, stream=True
            ) as response,
        ):
            content = _content(response, call)
            return Reply(response.status_code, response.headers, content, response.url)
    except (requests.RequestException, ValueError) as error:
        raise _explained(error, call) from None


def _check_url(call: Call) -> None:
    try:
        requests.Request("GET", call.url).prepare()
        if not call.url.lower().startswith(("http://", "https://")):
            raise ValueError
    except ValueError:
        raise PipelineError(f"{call.name} is not a URL. Correct it.") from None


def _explained(error: Exception, call: Call) -> Exception:
    """Return our own error for one of requests', whose text may hold a password."""
    name, kind, text = call.name, type(error).__name__, str(error).lower()
    if isinstance(error, exceptions.ChunkedEncodingError | exceptions.ContentDecodingError):
        return _TransientError(f"the reply from {name} was cut off")
    if isinstance(error, exceptions.SSLError):
        if "certificate" not in text and "hostname" not in text:
            return _TransientError(f"the TLS handshake with {name} was cut off")
        return PipelineError(
            f"The TLS certificate of {name} could not be verified. If your network has its own "
            "authority, set REQUESTS_CA_BUNDLE to its file."
        )
    if isinstance(error, exceptions.ProxyError):
        return _TransientError(f"the proxy did not pass on the request; {_CHECK_PROXY}")
    if isinstance(error, ValueError):
        # Our URL was checked, so the bad one is the proxy's or a redirection's.
        if requests.utils.get_environ_proxies(call.url):
            return NoAnswerError(f"the proxy cannot be used ({kind}); {_CHECK_PROXY}")
        return NoAnswerError(f"{name} sent a reply that cannot be followed ({kind})")
    # A timeout while the body is being read arrives as a ConnectionError.
    if isinstance(error, requests.Timeout) or "timed out" in text:
        return _TransientError(f"{name} timed out")
    return _TransientError(f"the connection to {name} failed ({kind})")


def _content(response: requests.Response, call: Call) -> bytes:
    """Read the body, decompressed, and refuse it as soon as it is too large."""
    content, deadline = bytearray(), time.monotonic() + _LONGEST_DOWNLOAD
    for block in response.iter_content(1 << 16):
        content += block
        if len(content) > call.most_bytes:
            raise NoAnswerError(
                f"{call.name} sent more than the limit of {round(call.most_bytes / 10**6)} MB"
            )
        if time.monotonic() > deadline:
            raise requests.Timeout
    return bytes(content)


def _seconds(retry_after: str) -> float:
    """Parse Retry-After, which holds seconds or an HTTP date. Such a date is always in GMT."""
    try:
        if re.fullmatch(r"\d+(\.\d*)?", retry_after.strip(), re.ASCII):
            return float(retry_after)
        moment = parsedate_to_datetime(retry_after)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
