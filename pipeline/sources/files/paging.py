"""Fetches all the pages of a reply, and joins them."""

import codecs
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, urljoin, urlsplit

from requests.utils import parse_header_links

from pipeline.errors import PipelineError
from pipeline.sources.http import Call, Reply, get

_MOST_PAGES = 5000
#: Where services put the address of the next page.
_NEXT_FIELDS = (
    "links.next", "_links.next", "next", "next_page", "next_url", "nextLink", "@odata.nextLink",
    "@iot.nextLink", "paging.next", "pagination.next", "meta.next",
)  # fmt: skip


def with_later_pages(first: Reply, call: Call) -> tuple[bytes, int]:
    """Return all pages as one content, and their number. The size limit is for all together."""
    pages, seen, reply, records = [first.content], {call.url}, first, 0
    while True:
        body = _parsed(reply.content)
        records += _count(body)
        link = _in_header(reply.headers) or _in_body(body) or _by_offset(call.url, reply, body)
        if not link:
            break
        url = urljoin(call.url, link)
        _refuse_bad_link(url, call, seen)
        seen.add(url)
        call = replace(call, url=url, most_bytes=call.most_bytes - len(reply.content))
        pages.append((reply := get(call)).content)
    total = _field(body, "meta.totalItems") or _field(body, "numberMatched")
    if isinstance(total, int) and records < total:
        raise PipelineError(
            f"The reply from {call.name} was cut off: it has {records:,} of its {total:,} records, "
            "and no link to the rest. Ask for larger pages in the URL."
        )
    if len(pages) == 1:
        return first.content, 1
    if body is not None:
        documents = b",".join(page.removeprefix(codecs.BOM_UTF8) for page in pages)
        return b"[" + documents + b"]", len(pages)
    return b"\n".join(page.rstrip(b"\r\n") for page in pages) + b"\n", len(pages)


def _refuse_bad_link(url: str, call: Call, seen: set[str]) -> None:
    if _scheme_and_host(url) != _scheme_and_host(call.url):
        there = urlsplit(url)
        raise PipelineError(
            f"The reply from {call.name} goes on at another host, "
            f"{there.scheme}://{there.hostname}, which is not followed. If you trust it, give "
            "that host's URL as the input."
        )
    if url in seen or len(seen) >= _MOST_PAGES:
        raise PipelineError(
            f"The pages from {call.name} never end. Ask for larger pages, or fewer dates, in the "
            "URL."
        )


def _scheme_and_host(url: str) -> tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc.rpartition("@")[2].lower()


def _parsed(content: bytes) -> Any:
    """Parse JSON, or return None. If the content is broken, the file reader reports that later."""
    if not content.lstrip(codecs.BOM_UTF8 + b" \r\n\t").startswith((b"{", b"[")):
        return None
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _field(body: Any, path: str) -> Any:
    for name in [path] if path.startswith("@") else path.split("."):
        body = body.get(name) if isinstance(body, dict) else None
    return body


def _count(body: Any) -> int:
    records = body if isinstance(body, list) else _field(body, "data") or _field(body, "features")
    return len(records) if isinstance(records, list) else 0


def _in_header(headers: Mapping[str, str]) -> str | None:
    links = parse_header_links(headers.get("Link", ""))
    return next(
        (link["url"] for link in links if "next" in link.get("rel", "").lower().split()), None
    )


def _in_body(body: Any) -> str | None:
    listed = _field(body, "links")
    found = [_field(body, path) for path in _NEXT_FIELDS]
    if isinstance(listed, list):
        found += [link for link in listed if _field(link, "rel") == "next"]
    addresses = (_field(link, "href") if isinstance(link, dict) else link for link in found)
    return next((address for address in addresses if address and isinstance(address, str)), None)


def _by_offset(url: str, reply: Reply, body: Any) -> str | None:
    """Return the next page's URL on a Socrata portal, which gives no links.

    If a page is as long as its `$limit`, another may follow.
    """
    query = dict(parse_qsl(urlsplit(url).query))
    limit = query.get("$limit", "1000" if "X-SODA2-Fields" in reply.headers else "")
    offset = query.get("$offset", "0")
    rows = _count(body) if body is not None else reply.content.rstrip().count(b"\n")
    if not (limit.isdecimal() and offset.isdecimal()) or not rows or rows != int(limit):
        return None
    rest = re.sub(r"(?<=[?&])(\$|%24)offset=\d*&?", "", url).rstrip("?&")
    return f"{rest}{'&' if '?' in rest else '?'}$offset={int(offset) + rows}"
