"""The look that all plots share. Colours are Okabe and Ito's, safe for colour-blind readers."""

import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

Arguments = ParamSpec("Arguments")

BLUE, VERMILION, ORANGE, INK = "#0072B2", "#D55E00", "#E69F00", "#1a1a1a"
_STYLE: dict[Any, Any] = {
    "font.size": 11.5,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # a name with $ in it is text
}
_METHOD_LINES = {
    "auto": (INK, "o", "-"),
    "bj": (ORANGE, "s", "-"),
    "qbeta": ("#56B4E9", "^", "-"),
    "bpe": ("#009E73", "v", "-"),
    "bca": (VERMILION, "D", "-"),
    "block": ("#CC79A7", "P", "-"),
    "residual": (ORANGE, "X", "--"),
    "predictive": (BLUE, "*", "-"),
    "arma": ("#777777", "", "--"),
    "seasonal_naive": ("#777777", "", ":"),
}


def png(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that draws a figure into one that returns it as a PNG file."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has the name as text
            image = io.BytesIO()
            draw(*args, **kwargs).savefig(image, format="png", dpi=140)
        return image.getvalue()

    return render


def method_line(method: str) -> dict[str, Any]:
    colour, marker, dashes = _METHOD_LINES.get(method, (BLUE, ".", "-."))
    width = 2.6 if method == "auto" else 1.3
    return {
        "label": method,
        "color": colour,
        "marker": marker,
        "ls": dashes,
        "lw": width,
        "ms": 4.5,
    }


def years(months: pd.Series | pd.Index) -> pd.Index:
    """Months on an axis of years, which has no calendar limits."""
    index = pd.PeriodIndex(months)
    return index.year + (index.month - 0.5) / 12


def whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))


def correlogram_bars(axes: Axes, table: pd.DataFrame, column: str, title: str) -> None:
    axes.axhspan(-table["band"].iloc[0], table["band"].iloc[0], color="0.88")
    axes.bar(table.index, table[column], width=0.6, color=BLUE)
    axes.set(title=title, xlabel="Lag, months", ylabel="Correlation")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 3, 6, 10]))
