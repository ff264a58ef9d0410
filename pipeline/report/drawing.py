"""The style of the Matplotlib plots of `check` and the studies.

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

BLUE, VERMILION, ORANGE, INK = "#0072B2", "#D55E00", "#E69F00", "#1a1a1a"
_STYLE: dict[Any, Any] = {
    "font.size": 11.5,
    "axes.titlesize": 12,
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


def png(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that draws a figure into one that returns it as a PNG file."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # The font may lack a letter of a name. The page has that name as text too.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            image = io.BytesIO()
            draw(*args, **kwargs).savefig(
                image, format="png", dpi=150, pil_kwargs={"compress_level": 3}
            )
        return image.getvalue()

    return render


def method_line(method: str) -> dict[str, Any]:
    """Return a method's colour and marker, which follow from its place among the methods."""
    place = [*METHODS, method].index(method) - list(METHODS).index(MODEL_METHODS[0])
    colour, marker = _COLOURS[place % len(_COLOURS)], _MARKERS[place % len(_MARKERS)]
    return {"label": method, "color": colour, "marker": marker, "lw": 1.3, "ms": 4.5}


def shortened(text: str, most: int) -> str:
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
