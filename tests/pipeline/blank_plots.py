"""Tests that look at no plot get a blank PNG file for each, which is quicker."""

import io
from unittest import mock

from PIL import Image


def blank_plots():
    Image.new("1", (1, 1)).save(blank := io.BytesIO(), "png")
    return mock.patch("pipeline.report.page.as_png", return_value=blank.getvalue())
