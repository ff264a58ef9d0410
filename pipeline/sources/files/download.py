"""Fetches a URL, asking only for what has changed since the last good copy."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from pipeline import clock
from pipeline.errors import OutageError, PipelineError, some
from pipeline.home import read_record, write_file, write_record
from pipeline.notes import Note
from pipeline.settings import ReadOptions
from pipeline.settings.location import shown
from pipeline.settings.secrets import Secrets, expanded
from pipeline.sources.files.rows import MAX_BYTES, NoRowsError

Read = TypeVar("Read")

_UNCHANGED = "Stored results are unchanged, and the next run tries again."


@dataclass(frozen=True)
class Access:
    """What reading a source needs to know about the run."""

    today: date = field(default_factory=lambda: clock.today())
    #: Where the last good copy of each URL is kept, if anywhere.
    copies: Path | None = None


class _NotPublishedError(PipelineError):
    pass


def download(
    url: str,
    options: ReadOptions,
    access: Access,
    read: Callable[[str, bytes], Read],
    notes: list[Note],
) -> list[Read]:
    """Fetch a URL, or each year's, and call `read` with each reply's name and content.

    A reply becomes the last good copy only if `read` accepts it.
    """
    if "{year}" not in url:
        return [_fetch(url, options, access, read)]
    if not (start := options.start):
        raise PipelineError("A URL with {year} needs its first month. Pass --start YYYY-MM.")
    found, absent = {}, {}
    for year in range(int(start[:4]), access.today.year + 1):
        try:
            found[year] = _fetch(url.replace("{year}", str(year)), options, access, read)
        except _NotPublishedError as error:
            absent[year] = error
    for year, cause in absent.items():
        if not found or min(found) < year < max(found):
            raise PipelineError(f"{cause} Check the URL and --start.")
    if not found:
        raise PipelineError(f"--start {start} is in the future.")
    if absent:
        notes.append(Note(f"Not published: {some(absent)}."))
    return list(found.values())


class _LastCopy:
    """The last good reply from a URL. It is stored without any secret that the server echoed."""

    def __init__(self, url: str, access: Access, secrets: Secrets, is_whole: bool) -> None:
        key = hashlib.sha256(url.encode()).hexdigest()[:16]
        self.file = access.copies / f"{key}.copy" if access.copies else None
        self._secrets = secrets
        # A copy answers only the same question: that of the same day, if the URL has {today}, and
        # with the same test for further pages.
        day = access.today if "{today}" in url else "any day"
        self._asked = f"{day}, {'taken' if is_whole else 'found'} to be whole"
        known = (
            read_record(self.file.with_suffix(".json")) if self.file and self.file.exists() else {}
        )
        self.content = secrets.restored(self.file.read_bytes()) if self.file and known else None
        #: The headers that ask for a reply only if it has changed.
        self.conditions: dict[str, str] = (
            known.get("headers", {}) if known.get("asked") == self._asked else {}
        )

    def replace(self, name: str, content: bytes, headers: Mapping[str, str]) -> None:
        if not self.file:
            return
        marks = {"If-None-Match": "ETag", "If-Modified-Since": "Last-Modified"}
        given = {
            ask: self._secrets.hidden_in(headers[mark])
            for ask, mark in marks.items()
            if mark in headers
        }
        hidden = self._secrets.hidden(content)
        if not self.file.exists() or self.file.read_bytes() != hidden:
            write_file(self.file, hidden)
        write_record(
            self.file.with_suffix(".json"), {"source": name, "asked": self._asked, "headers": given}
        )

    def refuse_if_cut(self, name: str, content: bytes) -> None:
        before = self.content
        if before and before.startswith(content) and before.rstrip() != content.rstrip():
            raise PipelineError(
                f"The reply from {name} was cut off: it is only the first {len(content):,} of the "
                f"{len(before):,} bytes that came last time. {_UNCHANGED} If the agency has "
                f"withdrawn those rows, delete {self.file}."
            )


def _fetch(
    url: str, options: ReadOptions, access: Access, read: Callable[[str, bytes], Read]
) -> Read:
    name, secrets = shown(url), Secrets([url, *options.headers.values()])
    copy = _LastCopy(url, access, secrets, options.whole_reply)
    address = expanded(url.replace("{today}", access.today.isoformat()), partial(quote, safe=":"))
    headers = {key: expanded(text) for key, text in options.headers.items()}
    content, marks = _request(address, name, headers, copy, options.whole_reply)
    copy.refuse_if_cut(name, content)
    try:
        found = read(name, content)
    except PipelineError as error:
        is_new_and_empty = isinstance(error, NoRowsError) and copy.content is None
        raise (_NotPublishedError if is_new_and_empty else PipelineError)(
            secrets.hidden_in(str(error))
        ) from None
    if marks is not None:
        copy.replace(name, content, marks)
    return found


def _request(
    address: str, name: str, headers: dict[str, str], copy: _LastCopy, is_whole: bool
) -> tuple[bytes, Mapping[str, str] | None]:
    """Return the content and the headers that identify it, or None if the copy is current."""
    # These imports are deferred because requests is slow to load.
    from pipeline.sources.files.paging import with_later_pages
    from pipeline.sources.http import Call, NoAnswerError, get

    for key, value in headers.items():
        if not re.fullmatch(r"[!-~][ -~]*", value):
            raise PipelineError(
                f"The header {key} is empty, or is not one line of ASCII. Correct its variable."
            )
    call, first = Call(address, name, MAX_BYTES, headers), None
    try:
        first = get(replace(call, headers=headers | copy.conditions))
        if first.status == 304 and copy.content is not None:
            return copy.content, None
        content, is_paged = with_later_pages(first, call, is_whole)
    except NoAnswerError as error:
        message = f"The source gave no data: {error}."
        if first is None and copy.content is None and _is_absent(error.status, error.body):
            raise _NotPublishedError(message) from None
        if error.status in (401, 403):
            message += " It refuses this request, and may need a key or a User-Agent in `headers`."
        if error.status:
            raise PipelineError(f"{message} {_UNCHANGED}") from None
        raise OutageError(f"{message} {_UNCHANGED}", name.partition("/")[0]) from None
    # An unchanged first page says nothing of the others, so a paged reply is always fetched again.
    return content, {} if is_paged else first.headers


def _is_absent(status: int | None, body: bytes) -> bool:
    """Say whether a reply means that there is no such file. S3 may answer 403 for that."""
    return status in (404, 410) or (status == 403 and b"<Code>AccessDenied</Code>" in body)
