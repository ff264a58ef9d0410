"""A client for the API behind Sabesp's Portal dos Mananciais."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.errors import OutageError, PipelineError
from pipeline.home import write_file
from pipeline.settings.location import is_url
from pipeline.settings.secrets import Secrets, expanded

BASE_URL = "https://mananciais.sabesp.com.br/api/v4"
_MOST_BYTES = 50_000_000
# This many replies are kept for each series.
_KEPT_REPLIES = 100
_FIELDS = {
    "volume": "volumeUtilArmazenadoPorcentagem",
    "hm3": "volumeUtilArmazenadoHm3",
    "inflow": "vazaoNatural",
    "withdrawal": "vazaoProduzida",
    "rain": "chuva",
    # This is the natural inflow plus what is transferred in.
    "arriving": "vazaoAfluente",
}


@dataclass(frozen=True)
class SabespApi:
    raw_folder: Path
    #: As they are written in the settings.
    headers: Mapping[str, str] = field(default_factory=dict)

    def newest_day(self) -> date:
        data = self._data("dados/ultima-data")
        try:
            return date.fromisoformat(data[:10])
        except (TypeError, ValueError):
            raise failure(f"it gave {data!r:.60} as its newest day") from None

    def days(self, system: int, start: date, end: date) -> dict[date, dict[str, float]]:
        """Fetch each of `_FIELDS` by day, up to and including `end`. A null becomes NaN."""
        records = self._data(f"sistemas/{system}/dados/diario/{start}/{end}")
        days: dict[date, dict[str, float]] = {}
        try:
            for record in records or ():
                day, volume = date.fromisoformat(record["date"][:10]), record[_FIELDS["volume"]]
                if record["idSistema"] != system:
                    raise failure(f"it sent system {record['idSistema']}, not system {system}")
                figures = {name: _number(record.get(key)) for name, key in _FIELDS.items()}
                if day not in days or math.isnan(days[day]["volume"]):
                    days[day] = figures
                elif not math.isnan(figures["volume"]) and days[day]["volume"] != volume:
                    raise failure(f"it gave two volumes for {day}")
        except (KeyError, TypeError, ValueError) as error:
            raise failure(f"its records are not of the known shape ({error!r:.80})") from None
        return {day: figures for day, figures in days.items() if start <= day <= end}

    def _data(self, path: str) -> Any:
        # This import is deferred because it is slow.
        from pipeline.sources.http import Call, NoAnswerError, get

        url = f"{_base_url()}/{path}"
        if not is_url(url):
            raise PipelineError(f"{url} is not a URL. Correct BETAARMA_SABESP_URL.")
        try:
            headers = {name: expanded(value) for name, value in self.headers.items()}
            body = get(Call(url, url, _MOST_BYTES, headers, keep=partial(self._keep, path))).content
        except NoAnswerError as error:
            raise failure(str(error), is_down=True) from None
        try:
            reply = json.loads(body)
        except ValueError:
            kind = "text" if body else "an empty reply"
            if body.lstrip().startswith(b"<"):
                kind = "HTML"
            raise failure(f"it sent {kind} instead of JSON", is_down=True) from None
        if not isinstance(reply, dict) or reply.get("succeeded") is not True:
            raise failure(
                f"it did not report success: {json.dumps(reply, ensure_ascii=False):.200}",
                is_down=True,
            )
        return reply.get("data")

    def _keep(self, path: str, reply: bytes, ok: bool) -> None:
        # The file is named by its content, so that a revised reply never replaces the earlier one.
        name = f"{path.replace('/', '_')}_{hashlib.sha256(reply).hexdigest()[:10]}"
        write_file(
            self.raw_folder / f"{name}.{'json' if ok else 'txt'}",
            Secrets(self.headers.values()).hidden(reply),
        )
        kept = sorted(self.raw_folder.iterdir(), key=lambda file: file.stat().st_mtime_ns)
        for old in kept[:-_KEPT_REPLIES]:
            old.unlink()


def _base_url() -> str:
    return os.environ.get("BETAARMA_SABESP_URL", "").rstrip("/") or BASE_URL


def _number(value: Any) -> float:
    return float(value) if type(value) in (int, float) and math.isfinite(value) else math.nan


def failure(cause: str, is_down: bool = False) -> PipelineError:
    message = (
        f"Sabesp's API gave no usable data: {cause}. Stored results are unchanged, and the next "
        "run catches up. If this lasts, check sabesp_id and the replies kept under raw/."
    )
    return OutageError(message, "Sabesp") if is_down else PipelineError(message)
