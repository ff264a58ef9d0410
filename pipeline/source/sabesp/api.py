"""A client for the API behind Sabesp's Portal dos Mananciais."""

import hashlib
import json
import math
import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import requests
import tenacity

from pipeline.errors import PipelineError
from pipeline.home import write_file

BASE_URL = "https://mananciais.sabesp.com.br/api/v4"
_VOLUME = "volumeUtilArmazenadoPorcentagem"
_ATTEMPTS = 4
_FIRST_WAIT = 1.0
_TIMEOUT = (10.0, 45.0)  # to connect, and between bytes; an outage has taken 35 s to answer
# Its database errors have come back as 400.
_PASSING_STATUSES = (400, 408, 425, 429)


class _PassingError(Exception):
    """A failure that another attempt may not meet."""


@dataclass(frozen=True)
class SabespApi:
    raw_folder: Path

    def newest_day(self) -> date:
        data = self._data("dados/ultima-data")
        try:
            return date.fromisoformat(data[:10])
        except (TypeError, ValueError):
            raise failure(f"it gave {data!r:.60} as its newest day") from None

    def volumes(self, system: int, start: date, end: date) -> dict[date, float]:
        """Percent of useful volume by day, `end` included."""
        records = self._data(f"sistemas/{system}/dados/diario/{start}/{end}")
        if not records:
            raise failure(f"its reply for system {system} from {start} to {end} is empty")
        volumes: dict[date, float] = {}
        try:
            for record in records:
                day, volume = date.fromisoformat(record["date"][:10]), record[_VOLUME]
                if record["idSistema"] != system:
                    raise failure(f"it sent system {record['idSistema']}, not system {system}")
                if type(volume) not in (int, float) or not math.isfinite(volume):
                    raise failure(f"its volume for {day} is {json.dumps(volume):.40}, not a number")
                if volumes.setdefault(day, volume) != volume:
                    raise failure(f"it gave two volumes for {day}")
        except (KeyError, TypeError, ValueError) as error:
            raise failure(f"its records are not of the known shape ({error!r:.80})") from None
        return {day: volume for day, volume in volumes.items() if start <= day <= end}

    def _data(self, path: str) -> Any:
        attempts = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingError),
            stop=tenacity.stop_after_attempt(_ATTEMPTS),
            wait=tenacity.wait_exponential(_FIRST_WAIT),
            reraise=True,
        )
        try:
            body = attempts(self._get, path)
        except _PassingError as error:
            raise failure(f"after {_ATTEMPTS} attempts, {error}") from None
        try:
            reply = json.loads(body)
        except ValueError:
            kind = (
                "HTML" if body.lstrip().startswith(b"<") else "text" if body else "an empty reply"
            )
            raise failure(f"it sent {kind} instead of JSON") from None
        if not isinstance(reply, dict) or reply.get("succeeded") is not True:
            raise failure(
                f"it did not report success: {json.dumps(reply, ensure_ascii=False):.200}"
            )
        return reply.get("data")

    def _get(self, path: str) -> bytes:
        url = f"{os.environ.get('BETAARMA_SABESP_URL', '').rstrip('/') or BASE_URL}/{path}"
        authorities = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE")
        try:
            response = requests.get(url, timeout=_TIMEOUT, verify=authorities or True)
        except requests.exceptions.SSLError:
            raise PipelineError(
                f"The TLS certificate of {url} could not be verified. If your network has its own "
                "authority, set REQUESTS_CA_BUNDLE to its file."
            ) from None
        except requests.Timeout:
            raise _PassingError(f"{url} timed out") from None
        except ValueError:
            raise PipelineError(f"{url} is not a URL. Correct BETAARMA_SABESP_URL.") from None
        except requests.RequestException as error:
            raise _PassingError(
                f"the connection to {url} failed ({type(error).__name__})"
            ) from None
        # Named by content, so that a revised reply never replaces the earlier one.
        name = f"{path.replace('/', '_')}_{hashlib.sha256(response.content).hexdigest()[:10]}"
        write_file(self.raw_folder / f"{name}.{'json' if response.ok else 'txt'}", response.content)
        answer = f"{url} answered HTTP {response.status_code} {response.text.strip()[:100]!r}"
        if response.status_code >= 500 or response.status_code in _PASSING_STATUSES:
            raise _PassingError(answer)
        if not response.ok:
            raise failure(answer)
        return response.content


def failure(cause: str) -> PipelineError:
    return PipelineError(
        f"Sabesp's API gave no usable data: {cause}. Stored results are unchanged, and the next "
        "run catches up. If this lasts, check sabesp_id and the replies kept under raw/."
    )
