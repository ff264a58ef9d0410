"""One HTTP request, tried again where that may help, and failing with its true cause."""

import os
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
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
_TIMEOUT = (10.0, 45.0)  # to connect, and between bytes; an outage has taken 35 s to answer
# Sabesp's database errors have come back as 400.
_PASSING_STATUSES = (400, 408, 425, 429)
_CHECK_PROXY = "check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


class NoAnswerError(Exception):
    def __init__(self, cause: str, status: int | None = None, body: bytes = b"") -> None:
        super().__init__(cause)
        self.status, self.body = status, body


class _PassingError(NoAnswerError):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


@dataclass(frozen=True)
class Call:
    url: str
    #: What messages call it, since the URL may hold a secret.
    name: str
    most_bytes: int
    headers: Mapping[str, str] = field(default_factory=dict)
    #: It is given every reply, and whether its status was good.
    keep: Callable[[bytes, bool], None] | None = None


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    content: bytes


class _Session(requests.Session):
    """It names us, since some agencies refuse a script's default User-Agent."""

    def __init__(self, headers: Mapping[str, str]) -> None:
        super().__init__()
        self._given = [name for name in headers if name.lower() not in ("user-agent", "accept")]
        self.headers.update({"User-Agent": f"betaarma/{version()} (reservoir forecasts)"})
        self.headers.update(headers)

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """A header may hold a secret, so none follows a redirection to another host."""
        super().rebuild_auth(prepared_request, response)
        if self.should_strip_auth(response.request.url, prepared_request.url):
            for name in self._given:
                prepared_request.headers.pop(name, None)


def get(call: Call) -> Reply:
    attempts = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_PassingError),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=_wait,
        reraise=True,
    )
    try:
        return attempts(_get_once, call)
    except _PassingError as error:
        raise NoAnswerError(f"after {_ATTEMPTS} attempts, {error}") from None


def _wait(state: tenacity.RetryCallState) -> float:
    asked = getattr(state.outcome and state.outcome.exception(), "wait", 0.0)
    return max(asked, _FIRST_WAIT * 2 ** (state.attempt_number - 1))


def _get_once(call: Call) -> Reply:
    response = _request(call)
    status, answer = response.status, f"{call.name} answered HTTP {response.status}"
    if call.keep:
        call.keep(response.content, status < 400)
    if call.name == call.url and not call.headers:  # or the reply might quote a secret
        answer += f" {response.content[:400].decode(errors='replace').strip()[:100]!r}"
    if status == 407:
        raise NoAnswerError(f"the proxy wants a password (HTTP 407); {_CHECK_PROXY}")
    if status >= 500 or status in _PASSING_STATUSES:
        wait = _seconds(response.headers.get("Retry-After", ""))
        if wait > _LONGEST_WAIT:
            raise NoAnswerError(f"{answer}, and asks for a wait of {wait / 60:.0f} minutes")
        raise _PassingError(answer, wait)
    if status >= 400:
        raise NoAnswerError(answer, status, response.content)
    return response


def _request(call: Call) -> Reply:
    url, name = call.url, call.name
    try:
        requests.Request("GET", url).prepare()
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError
    except ValueError:
        raise PipelineError(f"{name} is not a URL. Correct it.") from None
    authorities = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE")
    if authorities and url.startswith("https") and not Path(authorities).exists():
        raise PipelineError(f"There is no file {authorities}. Correct REQUESTS_CA_BUNDLE.")
    # A proxy's address can hold a password, so its errors are not quoted.
    try:
        with (
            _Session(call.headers) as session,
            session.get(
                url,
                timeout=_TIMEOUT,
                verify=authorities or True,
                stream=True,
            ) as response,
        ):
            return Reply(response.status_code, response.headers, _content(response, call))
    except (exceptions.ChunkedEncodingError, exceptions.ContentDecodingError):
        raise _PassingError(f"the reply from {name} was cut off") from None
    except exceptions.SSLError as error:
        if "certificate" not in str(error).lower() and "hostname" not in str(error).lower():
            raise _PassingError(f"the TLS handshake with {name} was cut off") from None
        raise PipelineError(
            f"The TLS certificate of {name} could not be verified. If your network has its own "
            "authority, set REQUESTS_CA_BUNDLE to its file."
        ) from None
    except exceptions.ProxyError:
        raise _PassingError(f"the proxy did not pass on the request; {_CHECK_PROXY}") from None
    except requests.Timeout:
        raise _PassingError(f"{name} timed out") from None
    except ValueError as error:  # the URL was good, so it is the proxy's or a redirection's
        kind = type(error).__name__
        if requests.utils.get_environ_proxies(url):
            raise NoAnswerError(f"the proxy cannot be used ({kind}); {_CHECK_PROXY}") from None
        raise NoAnswerError(f"{name} sent a reply that cannot be followed ({kind})") from None
    except requests.RequestException as error:
        if "timed out" in str(error):  # while the body was read
            raise _PassingError(f"{name} timed out") from None
        raise _PassingError(f"the connection to {name} failed ({type(error).__name__})") from None


def _content(response: requests.Response, call: Call) -> bytes:
    """Decompressed, and refused as soon as it is too large."""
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
    """The header holds seconds, or a date in one of HTTP's forms. Each is in GMT, stated or not."""
    try:
        if re.fullmatch(r"\d+(\.\d*)?", retry_after.strip(), re.ASCII):
            return float(retry_after)
        moment = parsedate_to_datetime(retry_after)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
