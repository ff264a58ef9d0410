"""Stand-ins for slow drawing, for the tests that do not look at what is drawn."""

import io
from unittest import mock

from PIL import Image


def blank_plots():
    Image.new("1", (1, 1)).save(blank := io.BytesIO(), "png")
    return mock.patch("pipeline.report.plot_files.Plot.draw", return_value=blank.getvalue())


def no_data_docs():
    """The suites are still run, but Great Expectations writes no pages about them."""
    return mock.patch.multiple(
        "pipeline.validation.data_docs", add_page=lambda *_: None, update_index=lambda _: None
    )
