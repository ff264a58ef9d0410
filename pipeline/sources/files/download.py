"""Fetches a URL, asking only for what has changed since the last good copy."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from pipeline import clock
from pipeline.errors import OutageError, PipelineError, some
from pipeline.home import read_record, write_file, write_record
from pipeline.settings.location import shown
from pipeline.sources.files.rows import MAX_BYTES, NoRowsError

Read = TypeVar("Read")

_VARIABLE = re.compile(r"\$(?:\{([A-Za-z_]\w*)\}|([A-Z_][A-Z0-9_]*)\b)")
_ABSENT = (403, 404, 410)  # an S3 bucket that cannot be listed answers 403


@dataclass(frozen=True)
class Access:
    """What a run brings to its sources."""

    today: date = field(default_factory=lambda: clock.today())
    #: Where the last good copy of each URL is kept, if anywhere.
    copies: Path | None = None


class _NotPublishedError(PipelineError):
    pass


def download(
    url: str,
    start: str | None,
    access: Access,
    read: Callable[[str, bytes], Read],
    notes: list[str],
) -> list[Read]:
    """`read` is given each reply's name and content. Only what it accepts is kept as good."""
    if "{year}" not in url:
        return [_fetch(url, access, read)]
    if not start:
        raise PipelineError("A URL with {year} needs its first month. Pass --start YYYY-MM.")
    found, absent = {}, {}
    for year in range(int(start[:4]), access.today.year + 1):
        try:
            found[year] = _fetch(url.replace("{year}", str(year)), access, read)
        except _NotPublishedError as error:
            absent[year] = error
    for year, cause in absent.items():
        if not found or min(found) < year < max(found):
            raise PipelineError(f"{cause} Check the URL and --start.")
    if not found:
        raise PipelineError(f"--start {start} is in the future.")
    if absent:
        notes.append(f"Not published: {some(absent)}.")
    return list(found.values())


def _fetch(url: str, access: Access, read: Callable[[str, bytes], Read]) -> Read:
    from pipeline.sources.http import Call, NoAnswerError, get  # slow to import

    name, key = shown(url), hashlib.sha256(url.encode()).hexdigest()[:16]
    copy = access.copies / f"{key}.copy" if access.copies else None
    known = read_record(copy.with_suffix(".json")) if copy and copy.exists() else {}
    before = copy.read_bytes() if copy and known else None
    address = _VARIABLE.sub(_from_environment, url.replace("{today}", access.today.isoformat()))
    # The copy answers only the question that it was the reply to.
    asked = str(access.today) if "{today}" in url else ""
    headers = known.get("headers", {}) if known.get("asked") == asked else {}
    unchanged = "Stored results are unchanged, and the next run tries again."
    try:
        reply = get(Call(address, name, MAX_BYTES, headers))
    except NoAnswerError as error:
        message = f"The source gave no data: {error}."
        if error.status in _ABSENT and before is None:
            raise _NotPublishedError(message) from None
        if error.status:
            raise PipelineError(f"{message} {unchanged}") from None
        raise OutageError(f"{message} {unchanged}", name.partition("/")[0]) from None
    content = before if reply.status == 304 and before is not None else reply.content
    if (
        before
        and len(content) < len(before)
        and before.startswith(content)
        and before.rstrip() != content.rstrip()
    ):
        raise PipelineError(
            f"The reply from {name} was cut off: it is only the first {len(content):,} of the "
            f"{len(before):,} bytes that came last time. {unchanged} If the agency has withdrawn "
            f"those rows, delete {copy}."
        )
    try:
        found = read(name, content)
    except NoRowsError as error:
        raise (_NotPublishedError if before is None else PipelineError)(str(error)) from None
    if copy and reply.status != 304:
        marks = {"If-None-Match": "ETag", "If-Modified-Since": "Last-Modified"}
        given = {ask: reply.headers[mark] for ask, mark in marks.items() if mark in reply.headers}
        if content != before:
            write_file(copy, content)
        write_record(copy.with_suffix(".json"), {"source": name, "asked": asked, "headers": given})
    return found


def _from_environment(found: re.Match[str]) -> str:
    if (value := os.environ.get(name := found[1] or found[2])) is None:
        raise PipelineError(f"The URL needs ${name}, which is not set in this environment.")
    return quote(value, safe=":")
