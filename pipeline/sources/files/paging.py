"""Fetches all the pages of a reply, and joins them. A reply that may be cut off is refused."""

import codecs
import csv
import io
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, urljoin, urlsplit

from pipeline.errors import PipelineError
from pipeline.notes import Note, assumption
from pipeline.sources.files.envelope import Envelope
from pipeline.sources.files.records import list_of_records
from pipeline.sources.http import Call, Reply, get, redirected

_MOST_PAGES = 5000
#: The keys under which services put the address of the next page.
_NEXT = re.compile(r"(^|[.:])_*next_?(page|link)?_?(url|uri)?(\.(href|url|uri))?$", re.IGNORECASE)
_ADDRESS = re.compile(r"https?://|[/?.]|[\w./-]+\?|[\w-]+[./][\w./-]+$|page\W?\d")
_LINK = re.compile(r'<([^>]*)>((?:"[^"]*"|[^,"])*)')
_LINK_PARAMETER = re.compile(r';\s*([\w*-]+)\s*=\s*(?:"([^"]*)"|([^;]*))')
_NEXT_IN_PAGE = re.compile(rb"""rel=["']?next""", re.IGNORECASE)
_OFFSETS = ("offset", "$offset", "resultOffset", "$skip")


class _Page(NamedTuple):
    #: It is "json", "markup" or "text".
    kind: str
    #: The number of its records. For an error message in JSON, it is None.
    length: int | None
    envelope: Envelope


def with_later_pages(first: Reply, call: Call, is_whole: bool) -> tuple[bytes, bool]:
    """Return all pages as one content, and whether there were several.

    The size limit is for all together. `is_whole` is the user's word that any sign of more, other
    than a link, is false.
    """
    contents, reply, page = [first.content], first, _page(first.content, first.headers)
    asked, records = {call.url, first.url}, _skipped(first.url) + (page.length or 0)
    while link := _next_link(reply, page, records):
        call = redirected(call, reply.url)
        url = _resolved(link, call)
        _refuse_bad_link(url, call, asked)
        asked.add(url)
        call = replace(call, url=url, most_bytes=call.most_bytes - len(reply.content))
        reply, before = get(call), page
        page = _page(reply.content, reply.headers)
        _refuse_bad_page(reply, page, before, contents, call)
        contents += [reply.content] if page.length else []
        records += page.length or 0
    sign = _sign_of_more(reply, page, records, len(contents))
    if sign and not is_whole:
        raise PipelineError(
            f"The reply from {call.name} may be cut off: {sign}, and it has no link that we can "
            "follow. Ask for larger pages in the URL, or if it is whole, pass --whole-reply."
        )
    return _joined(contents), reply is not first


def about_saved_page(content: bytes) -> list[Note]:
    """Warn of a file that is one page of a longer reply."""
    page = _page(content, {})
    if not page.length or not (sign := page.envelope.sign_of_more(page.length, 1, page.length)):
        return []
    text = (
        f"The file is taken as whole, though {sign}. Give its URL, so that all pages are fetched, "
        "or if it is whole, pass --whole-reply."
    )
    return [assumption("pages", text)]


def _page(content: bytes, headers: Mapping[str, str]) -> _Page:
    start = content.lstrip(codecs.BOM_UTF8 + b" \r\n\t")[:1]
    if start in (b"{", b"["):
        try:
            body = json.loads(content)
            records = list_of_records(body)
            has_failed = isinstance(body, dict) and body.get("error") and not records
            count = None if records is None or has_failed else len(records)
            return _Page("json", count, Envelope.of(body, records, headers))
        except (ValueError, RecursionError):
            # It may have a record on each line. If it is broken, the file reader says so.
            return _Page("text", len(content.split(b"\n{")), Envelope.of({}, None, headers))
    # A quoted cell may hold a line break, so rows are counted, and not lines.
    rows = csv.reader(io.StringIO(content.decode("latin-1"), newline=None))
    try:
        count = max(sum(map(bool, rows)) - 1, 0)
    except csv.Error:
        count = content.count(b"\n")
    return _Page("markup" if start == b"<" else "text", count, Envelope.of({}, None, headers))


def _skipped(url: str) -> int:
    """Return the number of records that the URL itself asks to skip."""
    query = dict(parse_qsl(urlsplit(url).query))
    return next((int(query[key]) for key in _OFFSETS if query.get(key, "").isdecimal()), 0)


def _next_link(reply: Reply, page: _Page, records: int) -> str | None:
    fields = page.envelope.fields
    # CKAN has a link on its last page too.
    if "result._links.next" in fields:
        total = page.envelope.numbers("total").get("result.total")
        is_exact = total is not None and not fields.get("result.total_was_estimated")
        if not page.length or (is_exact and records >= (total or 0)):
            return None
    in_body = (
        link
        for key, link in fields.items()
        if _NEXT.search(key) and isinstance(link, str) and _ADDRESS.match(link)
    )
    link = _in_header(reply.headers).get("next") or next(in_body, None)
    return link or _by_offset(reply, page, records)


def _in_header(headers: Mapping[str, str]) -> dict[str, str]:
    """Return the targets in a Link header, by relation. A target may hold ; and commas."""
    return {
        relation: target.strip()
        for target, parameters in _LINK.findall(headers.get("Link", ""))
        for name, quoted, bare in _LINK_PARAMETER.findall(parameters)
        if name.lower() == "rel"
        for relation in (quoted or bare).strip("'").lower().split()
    }


def _by_offset(reply: Reply, page: _Page, records: int) -> str | None:
    """Return the next page's URL on ArcGIS or Socrata, which give no links."""
    fields, query = page.envelope.fields, dict(parse_qsl(urlsplit(reply.url).query))
    limit = query.get("$limit", "1000" if "X-SODA2-Fields" in reply.headers else "")
    if not page.length:
        return None
    if any(fields[key] is True for key in fields if key.endswith("exceededTransferLimit")):
        key = "resultOffset"
    elif limit == str(page.length):
        key = "$offset"
    else:
        return None
    pattern = rf"(?<=[?&])({re.escape(key)}|{quote(key)})=\d*&?"
    rest = re.sub(pattern, "", reply.url.partition("#")[0]).rstrip("?&")
    return f"{rest}{'&' if '?' in rest else '?'}{key}={records}"


def _sign_of_more(reply: Reply, page: _Page, records: int, pages: int) -> str | None:
    if page.kind == "markup":
        return "it links to a next page" if _NEXT_IN_PAGE.search(reply.content) else None
    if page.length is None:
        # It is an error message, as the file reader will say.
        return None
    links = _in_header(reply.headers)
    if (
        pages == 1
        and page.length
        and links.get("last", "") != links.get("first", links.get("last", ""))
    ):
        return "its Link header names another page as the last"
    fields = page.envelope.fields
    if fields.get("result.total_was_estimated") and not page.length:
        return None
    return page.envelope.sign_of_more(records, pages, page.length)


def _resolved(link: str, call: Call) -> str:
    try:
        return urljoin(call.url, link)
    except ValueError:
        raise PipelineError(
            f"The reply from {call.name} links to its next page by no valid address. Ask for "
            "larger pages in the URL."
        ) from None


def _refuse_bad_link(url: str, call: Call, asked: set[str]) -> None:
    if _scheme_and_host(url) != _scheme_and_host(call.url):
        there = urlsplit(url)
        raise PipelineError(
            f"The reply from {call.name} goes on at another host, "
            f"{there.scheme}://{there.hostname}, which is not followed. If you trust it, give "
            "that host's URL as the input."
        )
    if url in asked or len(asked) >= _MOST_PAGES:
        raise _never_ends(call)


def _refuse_bad_page(
    reply: Reply, page: _Page, before: _Page, contents: list[bytes], call: Call
) -> None:
    if not reply.content.strip():
        return
    if page.kind != before.kind or page.length is None:
        raise PipelineError(
            f"The reply from {call.name} was cut off: page {len(contents) + 1} is unlike the "
            "others, and may be an error message. Try again later."
        )
    # A service that ignores the offset sends one page again and again.
    if page.length and reply.content == contents[-1]:
        raise _never_ends(call)


def _never_ends(call: Call) -> PipelineError:
    return PipelineError(
        f"The pages from {call.name} never end. Ask for larger pages, or fewer dates, in the URL."
    )


def _scheme_and_host(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


def _joined(contents: list[bytes]) -> bytes:
    if len(contents) == 1:
        return contents[0]
    bare = [content.removeprefix(codecs.BOM_UTF8) for content in contents]
    if _page(contents[0], {}).kind == "json":
        return b"[" + b",".join(bare) + b"]"
    return b"\n".join(content.rstrip(b"\r\n") for content in bare) + b"\n"
