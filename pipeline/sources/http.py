"""One HTTP request, tried again where that may help, and failing with its true cause."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

import requests
import tenacity
from requests import exceptions

from pipeline.errors import PipelineError

_ATTEMPTS = 4
_FIRST_WAIT = 1.0
_LONGEST_WAIT, _LONGEST_DOWNLOAD = 180.0, 900.0
_TIMEOUT = (10.0, 45.0)  # to connect, and between bytes; an outage has taken 35 s to answer
# Sabesp's database errors have come back as 400.
_PASSING_STATUSES = (400, 408, 425, 429)
_CHECK_PROXY = "check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


class NoAnswerError(Exception):
    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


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
    if call.name == call.url:  # or the reply might quote a secret
        answer += f" {response.content[:400].decode(errors='replace').strip()[:100]!r}"
    if status == 407:
        raise NoAnswerError(f"the proxy wants a password (HTTP 407); {_CHECK_PROXY}")
    if status >= 500 or status in _PASSING_STATUSES:
        wait = _seconds(response.headers.get("Retry-After", ""))
        if wait > _LONGEST_WAIT:
            raise NoAnswerError(f"{answer}, and asks for a wait of {wait / 60:.0f} minutes")
        raise _PassingError(answer, wait)
    if status >= 400:
        raise NoAnswerError(answer, status)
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
        with requests.get(
            url,
            headers=dict(call.headers),
            timeout=_TIMEOUT,
            verify=authorities or True,
            stream=True,
        ) as response:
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
                f"{call.name} sent more than the limit of {call.most_bytes // 10**6} MB"
            )
        if time.monotonic() > deadline:
            raise requests.Timeout
    return bytes(content)


def _seconds(retry_after: str) -> float:
    """The header holds seconds, or a date."""
    try:
        if retry_after.strip().isdigit():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0.0
