"""The one style of every PNG file, which is sized for the width of a journal's page.

The colours are Okabe and Ito's, which colour-blind readers can tell apart.
"""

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

from pipeline.methods import METHODS
from pipeline.methods.model_based import MODEL_METHODS

Arguments = ParamSpec("Arguments")

BLUE, VERMILION, ORANGE, INK, GREY = "#0072B2", "#D55E00", "#E69F00", "#1a1a1a", "#777777"
#: In inches.
WIDTH = 7.2
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # Letting Matplotlib find a place for each title is slow.
    "axes.titley": 1.0,
    # A name with $ in it must stay text.
    "text.parse_math": False,
}
_COLOURS = (ORANGE, "#56B4E9", "#009E73", VERMILION, "#CC79A7", INK, BLUE)
_MARKERS = "s^vDPX*o"


def as_png(draw: Callable[[], Figure], comment: str | None = None) -> bytes:
    """Draw a figure in our style, and return it as a PNG file."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The font may lack a letter of a name. The page has that name as text too.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        image, options = io.BytesIO(), {"compress_level": 3}
        draw().savefig(
            image, format="png", dpi=200, metadata={"Comment": comment}, pil_kwargs=options
        )
    return image.getvalue()


def png(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that draws a figure into one that returns it as a PNG file."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        return as_png(lambda: draw(*args, **kwargs))

    return render


def method_line(method: str) -> dict[str, Any]:
    """Return a method's colour and marker, which follow from its place among the methods."""
    place = [*METHODS, method].index(method) - list(METHODS).index(MODEL_METHODS[0])
    colour, marker = _COLOURS[place % len(_COLOURS)], _MARKERS[place % len(_MARKERS)]
    dashes = "-" if method in MODEL_METHODS else "--"
    return {"label": method, "ls": dashes, "color": colour, "marker": marker, "lw": 1, "ms": 3.5}


def shortened(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def years(months: pd.Series | pd.Index) -> pd.Index:
    """Return each month's middle as a year with decimals. Unlike dates, these have no limits."""
    index = pd.PeriodIndex(months)
    return index.year + (index.month - 0.5) / 12


def whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=3))


def correlogram_bars(axes: Axes, table: pd.DataFrame, column: str, title: str) -> None:
    axes.axhspan(-table["band"].iloc[0], table["band"].iloc[0], color="0.88")
    axes.vlines(table.index, 0, table[column], lw=4, color=BLUE)
    axes.set(title=title, xlabel="Lag, months")
    axes.xaxis.set_major_locator(
        MaxNLocator(6, integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=3)
    )
