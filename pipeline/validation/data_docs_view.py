"""Turns the documents that Great Expectations renders into pages that need no network.

Its own view loads scripts and styles from the internet, sends an id along with its logo, and takes
a rule's description for HTML. A Data Docs site can name another view, and ours names this one.
"""

from functools import cache
from pathlib import Path
from string import Template
from typing import Any

import jinja2

_STATUSES = {"✅": "✓ Passed", "❌": "✗ Failed", "❗": "✗ Could not be evaluated"}


class OfflineView:
    def render(self, document: Any, **_: Any) -> str:
        return _template().render(document.to_json_dict())


def _text(string_template: dict[str, Any]) -> str:
    """Fill in one of Great Expectations' sentences. Its icons become words."""
    given = string_template.get("params") or {}
    icons = {
        "icon": _STATUSES.get(given.get("markdown_status_icon", ""), ""),
        "html_success_icon": "",
    }
    return Template(str(string_template.get("template", ""))).safe_substitute(given | icons).strip()


@cache
def _template() -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True
    )
    pages.filters["text"] = _text
    return pages.get_template("data_docs.html")
