"""Reads what a page of a reply says about the other pages.

Services name these facts in many ways, so a key is judged by the words in it, wherever it stands.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pipeline.sources.files.dates import is_date

Role = Literal["total", "pages", "page", "limit", "offset", "more", "done", "cursor"]

_RECORDS = r"(records|rows|results|items|entries|elements|hits|features|objects|docs|observations)"
#: The first pattern that is found in a key's words gives its role. None is for keys that only
#: sound like paging, as "total capacity" and "next update" do.
_ROLES: tuple[tuple[Role | None, str], ...] = (
    (None, r"capac\w*|stor\w*|vol\w*|area|rain\w*|\w*flow|bytes|ms|seconds|duration|elapsed|took"),
    (
        None,
        r"update\w*|release\w*|refresh\w*|modified|prev\w*|before|self|api|app|access|auth|csrf",
    ),
    (None, r"rate|ratelimit|quota|requests?|columns?|fields?|views?|downloads?|stations?"),
    ("more", r"more|truncat\w*|partial\w*|incomplete|exceed\w*|limited|capped|has next|hasnext"),
    ("more", r"remaining|overflow\w*|limit reached|cut|paged|paginated"),
    ("limit", rf"limit|per page|perpage|(?<!total )size|pagesize|max {_RECORDS}|max \w+ count"),
    ("pages", r"pages|page count|pagecount|last page|lastpage|page total|max page|total page"),
    ("cursor", r"next\w*|\w*cursor|\w*token|continu\w*|after|scroll|bookmark|marker|resum\w*"),
    ("cursor", r"last \w* ?key|following"),
    ("offset", r"offset|skip|start index|startindex|start at"),
    ("total", rf"total\w*|\w*count|matche[ds]|found|n?{_RECORDS}"),
    ("done", r"complete|done|last|final|finished|eof|whole"),
    ("page", r"page"),
)
_YES = re.compile(r"true|t|yes|y|[1-9]\d*", re.IGNORECASE)
#: Caches and firewalls add headers that count other things, so only these are read.
_HEADER = re.compile(
    r"total(?!-time)|pag(e|es|ing|ination)\b|\bnext\b|cursor|continuation|has-?more|truncated|"
    r"(result|record|item|row)s?-count",
    re.IGNORECASE,
)
_SAYS_CUT = re.compile(
    r"truncated|partial|incomplete|more (results|data|records|rows)", re.IGNORECASE
)


def role_of(key: str) -> Role | None:
    """Return what a key, or a path such as "result.total", says about paging."""
    for name in reversed(key.split(".")[-2:]):
        words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
        for role, pattern in _ROLES:
            if re.search(rf"\b({pattern})\b", words):
                return role
        # Only a key that says nothing itself, as in "total.value", takes its object's role.
        if words not in ("value", "href", "url", "uri", "id", "key", "offset"):
            break
    return None


@dataclass(frozen=True)
class Envelope:
    """The fields around a page's records, by their paths, and the reply's own headers."""

    fields: Mapping[str, Any]

    @classmethod
    def of(cls, body: Any, records: list[Any] | None, headers: Mapping[str, str]) -> "Envelope":
        fields = {
            name.lower().replace("x-ms-", "x-"): text
            for name, text in headers.items()
            if _HEADER.search(name)
        }
        if span := re.fullmatch(r"(?!bytes)\D*\d+-\d+/(\d+)", headers.get("Content-Range", "")):
            fields["Content-Range total"] = span[1]
        around = dict(_around(body, records, ""))
        # Where each record is a station with a list of readings, a total may count the readings.
        lists = (
            inner for item in records or () if isinstance(item, dict) for inner in item.values()
        )
        nested = sum(len(inner) for inner in lists if isinstance(inner, list))
        return cls(
            fields
            | {key: value for key, value in around.items() if not (nested and value == nested)}
        )

    def numbers(self, role: Role) -> dict[str, int]:
        return {
            key: int(float(value))
            for key, value in self._with(role).items()
            if re.fullmatch(r"\d{1,15}(\.0)?", str(value), re.ASCII)
        }

    def sign_of_more(self, records: int, pages: int, on_page: int) -> str | None:
        """Describe a sign that more follows those `records` and `pages`, if there is one."""
        for key, total in self.numbers("total").items():
            if total > records:
                return f"it has {records:,} of its {total:,} records, by {key!r}"
        page = max([pages, *self.numbers("page").values()])
        for key, count in self.numbers("pages").items():
            if count > page:
                return f"it ends on page {page:,} of {count:,}, by {key!r}"
        more, done = self._with("more"), self._with("done") | self._with("pages")
        flags = [key for key, value in more.items() if _YES.fullmatch(str(value))]
        flags += [key for key, value in done.items() if str(value).lower() == "false"]
        flags += [
            key
            for key, value in self.fields.items()
            if re.search("(?i)status|state|warning|message", key) and _SAYS_CUT.search(str(value))
        ]
        # A last page may still have a cursor, so that counts only if nothing says that it is last.
        is_last = (
            not on_page
            or any(str(value).lower() == "false" for value in more.values())
            or any(value is True for value in done.values())
            or bool(self.numbers("pages"))
            or any("total" in key.lower() for key in self.numbers("total"))
        )
        if not is_last:
            cursors = self._with("cursor")
            flags += [key for key, value in cursors.items() if _is_cursor(key, value)]
            if not cursors:
                flags += [key for key, limit in self.numbers("limit").items() if limit == on_page]
        return f"{flags[0]!r} shows that more may follow" if flags else None

    def _with(self, role: Role) -> dict[str, Any]:
        return {key: value for key, value in self.fields.items() if role_of(key) == role}


def _is_cursor(key: str, value: Any) -> bool:
    # A date under a key such as "after" only repeats what was asked for.
    is_echo = is_date(str(value)) and not re.search("(?i)next|cursor", key)
    return not is_echo and str(value).lower() not in ("", "false", "none", "null", "0", "-1")


def _around(value: Any, records: list[Any] | None, path: str) -> Iterator[tuple[str, Any]]:
    """Yield each plain value outside the records. A list of links is keyed by their relations."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _around(inner, records, f"{path}.{name}" if path else name)
    elif not isinstance(value, list):
        yield path, value
    elif value is not records:
        for item in value:
            if isinstance(item, dict) and "rel" in item:
                yield f"{path}.{item['rel']}", item.get("href")
            elif len(value) <= 2:
                # Some services reply with a list of two: the facts, and then the records.
                yield from _around(item, records, path)
