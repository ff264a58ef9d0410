"""A chart as plain data, so that the page and the PNG file beside it show the same thing."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: Positions are whole numbers from 0 at the left or top to this at the right or bottom.
SIZE = 1000

Kind = Literal["area", "line", "dots", "crosses"]


class Mark(NamedTuple):
    kind: Kind
    #: A class in `page.css`, and a style in `figures.py`.
    style: str
    #: The page draws it at these positions, and Matplotlib from the values `x` and `y`.
    points: list[tuple[int, int]]
    x: list[float]
    y: list[float]

    @property
    def svg_points(self) -> str:
        return " ".join(f"{x},{y}" for x, y in self.points)


@dataclass
class Chart:
    title: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_title: str = ""
    #: Only the PNG file shows it, since the page names the unit in its text.
    y_title: str = ""
    marks: list[Mark] = field(default_factory=list)
    #: Each tick or label is a position and its text.
    x_ticks: list[tuple[int, str]] = field(default_factory=list)
    y_ticks: list[tuple[int, str]] = field(default_factory=list)
    x_values: list[float] = field(default_factory=list)
    y_values: list[float] = field(default_factory=list)
    right_labels: list[tuple[int, str]] = field(default_factory=list)
    legend: dict[str, Mark] = field(default_factory=dict)

    def x_at(self, x: ArrayLike) -> list[int]:
        return _positions(x, *self.x_range)

    def y_at(self, y: ArrayLike) -> list[int]:
        return _positions(y, *self.y_range[::-1])

    def mark(self, kind: Kind, style: str, x: ArrayLike, y: ArrayLike) -> Mark:
        points = list(zip(self.x_at(x), self.y_at(y), strict=True))
        return Mark(kind, style, points, *(np.asarray(along, float).tolist() for along in (x, y)))

    def add(self, kind: Kind, style: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        self.marks.append(self.mark(kind, style, x, y))
        if label:
            self.legend[label] = self.marks[-1]

    def add_area(
        self, style: str, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, label: str = ""
    ) -> None:
        self.add("area", style, *outline(x, lower, upper), label)

    def label_x(self, values: Iterable[float], text: Callable[[float], str]) -> None:
        values = self.x_values = list(values)
        self.x_ticks = list(zip(self.x_at(values), map(text, values), strict=True))

    def label_y(self, text: Callable[[float], str], most: int = 6) -> None:
        values = self.y_values = round_values(*self.y_range, most)
        self.y_ticks = list(zip(self.y_at(values), map(text, values), strict=True))


def outline(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygon that encloses the space between two lines."""
    x = np.asarray(x, dtype=float)
    lower, upper = (np.broadcast_to(np.asarray(y, dtype=float), x.shape) for y in (lower, upper))
    return np.append(x, x[::-1]), np.append(lower, upper[::-1])


def round_values(low: float, high: float, most: int = 6, whole: bool = False) -> list[float]:
    """Return an axis' ticks: the multiples of 1, 2 or 5 times a power of ten that lie in it."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(k * power for k in (1, 2, 5, 10) if (high - low) / (k * power) <= most)
    step = max(step, 1) if whole else step
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [float(f"{count * step:.12g}") for count in range(first, last + 1)]


def value_range(values: ArrayLike, bounds: tuple[float, float]) -> tuple[float, float]:
    """Return an axis' range: that of the values, plus a margin that stops at the bounds."""
    lowest, highest = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.08 * (highest - lowest or min(bounds[1] - bounds[0], 1e9))
    return (
        max(lowest - margin, min(bounds[0], lowest)),
        min(highest + margin, max(bounds[1], highest)),
    )


def _positions(values: ArrayLike, start: float, end: float) -> list[int]:
    shares = (np.asarray(values, dtype=float) - start) / (end - start)
    return np.rint(SIZE * shares.clip(0, 1)).astype(int).tolist()
