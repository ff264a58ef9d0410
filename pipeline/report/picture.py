"""Draws charts as a PNG file, for a slide or a message.

Pillow draws them in a fraction of Matplotlib's time, which matters in a run of many series.
"""

import io
import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pipeline.report.chart import SIZE, Chart, Mark

Points = list[tuple[float, float]]


class Style(NamedTuple):
    colour: str
    #: A line's width, or a dot's radius.
    size: float = 1.0
    #: The length of a dash, and of the gap after it.
    dashes: tuple[float, float] | None = None


INK = "#1a1a1a"
#: The light palette of `page.css`.
STYLES = {
    "zone1": Style("#fdf3de"),
    "zone2": Style("#fbe8c2"),
    "zone3": Style("#f8daa1"),
    "zone4": Style("#f1bf93"),
    "fan1": Style("#c6dff0"),
    "fan2": Style("#94c2e0"),
    "fan3": Style("#5ea3cf"),
    "edge": Style("#777777"),
    "trace": Style("#777777"),
    "observed": Style(INK, 2.5),
    "median": Style(INK, 2.5, (9, 6)),
    "base": Style("#c44e00", 3, (3, 5)),
    "days": Style("#c44e00", 3.5),
    "today": Style("#c44e00", 6),
    "miss": Style("#c44e00", 5),
    "filled": Style("#777777", 4),
    "actual": Style(INK, 4),
    "residual": Style("#0072b2", 2.5),
    "bar": Style("#0072b2", 6),
}
#: Pillow does not smooth edges, so all is drawn this many times as large, and then reduced.
_ZOOM = 2
_TYPE_SIZE, _LINE = 17, 30


def as_png(charts: Sequence[Chart], heading: str = "") -> bytes:
    """Draw the charts. A single one fills the picture, and more are set in two columns."""
    columns, (width, height) = min(len(charts), 2), (900, 540) if len(charts) == 1 else (600, 380)
    top, rows = _LINE if heading else 0, math.ceil(len(charts) / columns)
    legend = {label: mark for chart in charts for label, mark in chart.legend.items()}
    size = columns * width, top + rows * height + (_LINE if legend else 0) + 10
    image = Image.new("RGB", (_ZOOM * size[0], _ZOOM * size[1]), "white")
    canvas = _Canvas(ImageDraw.Draw(image))
    canvas.text(10, _LINE / 2 + 4, heading, "lm", size[0] - 20)
    for number, chart in enumerate(charts):
        row, column = divmod(number, columns)
        canvas.chart(chart, column * width, top + row * height, width, height)
    canvas.legend(legend, size[1] - _LINE / 2 - 5)
    image, file = image.reduce(_ZOOM), io.BytesIO()
    image.save(file, "png", compress_level=1)
    return file.getvalue()


class _Canvas:
    def __init__(self, draw: ImageDraw.ImageDraw) -> None:
        self._draw = draw

    def chart(self, chart: Chart, x: float, y: float, width: float, height: float) -> None:
        names = (_width(text) + 18 for _, text in chart.right_labels)
        left = x + 20 + max([40, *(_width(text) for _, text in chart.y_ticks)])
        right = x + width - min(max(names, default=30), 150)
        top, bottom = y + 45, y + height - _LINE * (2 if chart.x_title else 1) - 5

        def place(across: float, down: float) -> tuple[float, float]:
            return left + (right - left) * across / SIZE, top + (bottom - top) * down / SIZE

        self.text(x + 10, y + 20, chart.title, "lm", width - 20)
        for down, text in chart.y_ticks:
            self._line([place(0, down), place(SIZE, down)], Style("#e4e4e4"))
            self.text(left - 8, place(0, down)[1], text, "rm")
        for across, text in chart.x_ticks:
            middle = place(across, 0)[0]
            self._line([(middle, bottom), (middle, bottom + 5)], STYLES["edge"])
            self.text(middle, bottom + 18, text, "mm")
        for down, text in chart.right_labels:
            self.text(right + 8, place(0, down)[1], text, "lm", 140)
        self.text((left + right) / 2, bottom + 18 + _LINE, chart.x_title, "mm")
        for mark in chart.marks:
            self._mark(mark, [place(*point) for point in mark.points])
        self._line([place(0, 0), place(0, SIZE), place(SIZE, SIZE)], STYLES["edge"])

    def legend(self, entries: dict[str, Mark], y: float) -> None:
        x = 20.0
        for label, mark in entries.items():
            box = [(x, y - 7), (x + 26, y - 7), (x + 26, y + 7), (x, y + 7)]
            samples = {"area": box, "line": [(x, y), (x + 26, y)]}
            self._mark(mark, samples.get(mark.kind, [(x + 18, y)]))
            self.text(x + 32, y, label, "lm")
            x += 48 + _width(label)

    def text(self, x: float, y: float, text: str, anchor: str, room: float = np.inf) -> None:
        text = " ".join(text[:200].split())
        while _width(text) > room:
            text = text[:-2] + "…"
        if text:
            self._draw.text((_ZOOM * x, _ZOOM * y), text, INK, _font(), anchor)

    def _mark(self, mark: Mark, points: Points) -> None:
        style = STYLES[mark.style]
        if mark.kind == "area":
            self._draw.polygon(_zoomed(points), style.colour)
        elif mark.kind == "line":
            for piece in _dashed(points, *style.dashes) if style.dashes else [points]:
                self._line(piece, style)
        elif mark.kind == "dots":
            for centre in _zoomed(points):
                self._draw.circle(centre, _ZOOM * style.size, style.colour)
        else:
            for x, y in points:
                for rise in (style.size, -style.size):
                    arm = [(x - style.size, y - rise), (x + style.size, y + rise)]
                    self._line(arm, Style(style.colour, 2.5))

    def _line(self, points: Points, style: Style) -> None:
        self._draw.line(_zoomed(points), style.colour, round(_ZOOM * style.size))


def _dashed(points: Points, dash: float, gap: float) -> list[Points]:
    x, y = np.transpose(points)
    along = np.cumsum([0, *(np.hypot(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(points))])
    ends = np.arange(0, along[-1], dash + gap)[:, None] + [0, dash]
    return np.dstack([np.interp(ends, along, x), np.interp(ends, along, y)]).tolist()


def _zoomed(points: Points) -> Points:
    return [(_ZOOM * x, _ZOOM * y) for x, y in points]


def _width(text: str) -> float:
    return _font().getlength(text) / _ZOOM


@cache
def _font() -> ImageFont.FreeTypeFont:
    """Load Matplotlib's typeface, which has the accents and signs that Pillow's lacks."""
    from matplotlib import get_data_path

    return ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", _ZOOM * _TYPE_SIZE)
