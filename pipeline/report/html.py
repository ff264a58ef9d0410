"""Self-contained pages from the templates beside this file. Everything put in them is escaped."""

import base64
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from pipeline.home import write_file
from pipeline.report.i18n import ENGLISH, I18n


def data_url(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()


def render(template: str, plots: Mapping[str, bytes], i18n: I18n, **content: Any) -> str:
    images = {name: data_url(image) for name, image in plots.items()}
    return _templates().get_template(template).render(images=images, i18n=i18n, t=i18n.t, **content)


def write_html(page: Path, template: str, plots: Mapping[str, bytes], **content: Any) -> None:
    """Write each plot as a PNG file, then the page, which embeds them."""
    for name, image in plots.items():
        write_file(page.with_name(f"{name}.png"), image)
    write_file(page, render(template, plots, ENGLISH, **content))


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
