"""Drawing takes a third of a run, so tests that look at no plot get a blank image for each."""

import io
from contextlib import ExitStack
from unittest import mock

from PIL import Image

PLOTS = (
    "forecast_plots.fan_chart",
    "forecast_plots.scenario_chart",
    "plots.past_forecasts",
    "plots.diagnostics",
)


def blank_plots():
    Image.new("1", (1, 1)).save(blank := io.BytesIO(), "png")
    patches = ExitStack()
    for plot in PLOTS:
        patches.enter_context(mock.patch(f"pipeline.report.{plot}", return_value=blank.getvalue()))
    return patches
