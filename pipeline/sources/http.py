"""One HTTP request, tried again where that may help, and failing with its true cause."""

import os
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from pathlib import Path

import requests
import tenacity
from requests import exceptions

from pipeline.errors import PipelineError

_ATTEMPTS = 4
_FIRST_WAIT = 1.0
_LONGEST_WAIT = 180.0
_TIMEOUT = (10.0, 45.0)  # to connect, and between bytes; an outage has taken 35 s to answer
# Its database errors have come back as 400.
_PASSING_STATUSES = (400, 408, 425, 429)
_CHECK_PROXY = "check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


class NoAnswerError(Exception):
    pass


class _PassingError(NoAnswerError):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def get(url: str, keep: Callable[[bytes, bool], None]) -> bytes:
    """`keep` is given every reply, and whether its status was good."""
    attempts = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_PassingError),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=_wait,
        reraise=True,
    )
    try:
        return attempts(_get_once, url, keep)
    except _PassingError as error:
        raise NoAnswerError(f"after {_ATTEMPTS} attempts, {error}") from None


def _wait(state: tenacity.RetryCallState) -> float:
    asked = getattr(state.outcome and state.outcome.exception(), "wait", 0.0)
    return max(asked, _FIRST_WAIT * 2 ** (state.attempt_number - 1))


def _get_once(url: str, keep: Callable[[bytes, bool], None]) -> bytes:
    response = _request(url)
    keep(response.content, response.ok)
    status = response.status_code
    answer = f"{url} answered HTTP {status} {response.text.strip()[:100]!r}"
    if status == 407:
        raise NoAnswerError(f"the proxy wants a password (HTTP 407); {_CHECK_PROXY}")
    if status >= 500 or status in _PASSING_STATUSES:
        wait = _seconds(response.headers.get("Retry-After", ""))
        if wait > _LONGEST_WAIT:
            raise NoAnswerError(f"{answer}, and asks for a wait of {wait / 60:.0f} minutes")
        raise _PassingError(answer, wait)
    if not response.ok:
        raise NoAnswerError(answer)
    return response.content


def _request(url: str) -> requests.Response:
    try:
        requests.Request("GET", url).prepare()
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError
    except ValueError:
        raise PipelineError(f"{url} is not a URL. Correct BETAARMA_SABESP_URL.") from None
    authorities = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE")
    if authorities and url.startswith("https") and not Path(authorities).exists():
        raise PipelineError(f"There is no file {authorities}. Correct REQUESTS_CA_BUNDLE.")
    # A proxy's address can hold a password, so its errors are not quoted.
    try:
        return requests.get(url, timeout=_TIMEOUT, verify=authorities or True)
    except exceptions.SSLError as error:
        if "certificate" not in str(error).lower() and "hostname" not in str(error).lower():
            raise _PassingError(f"the TLS handshake with {url} was cut off") from None
        raise PipelineError(
            f"The TLS certificate of {url} could not be verified. If your network has its own "
            "authority, set REQUESTS_CA_BUNDLE to its file."
        ) from None
    except exceptions.ProxyError:
        raise _PassingError(f"the proxy did not pass on the request; {_CHECK_PROXY}") from None
    except requests.Timeout:
        raise _PassingError(f"{url} timed out") from None
    except ValueError as error:  # the URL was good, so it is the proxy's or a redirection's
        kind = type(error).__name__
        if requests.utils.get_environ_proxies(url):
            raise NoAnswerError(f"the proxy cannot be used ({kind}); {_CHECK_PROXY}") from None
        raise NoAnswerError(f"{url} sent a reply that cannot be followed ({kind})") from None
    except requests.RequestException as error:
        raise _PassingError(f"the connection to {url} failed ({type(error).__name__})") from None


def _seconds(retry_after: str) -> float:
    """The header holds seconds, or a date."""
    try:
        if retry_after.strip().isdigit():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0.0
