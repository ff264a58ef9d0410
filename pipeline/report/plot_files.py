"""The PNG files beside a page. Each carries a hash of what it shows, so it is drawn only once."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pipeline.report.files import pages_version

#: Every file that a report may have, without its suffix.
PLOTS = ("forecast", "intervals", "coverage", "scenarios", "past_forecasts", "diagnostics")
_MARK = re.compile(rb"Comment\x00betaarma (\w{16})")


class Plot(NamedTuple):
    #: A function in `figures.py`. It is named, since importing Matplotlib takes half a second.
    function: str
    arguments: tuple[Any, ...]

    @property
    def digest(self) -> str:
        plain = [
            part.to_dict() if isinstance(part, pd.DataFrame) else part for part in self.arguments
        ]
        return hashlib.sha256(repr((pages_version(), plain)).encode()).hexdigest()[:16]

    def draw(self) -> bytes:
        from pipeline.report import drawing, figures

        draw = getattr(figures, self.function)
        return drawing.as_png(lambda: draw(*self.arguments), f"betaarma {self.digest}")


def stored_digests(page: Path) -> dict[str, str]:
    """Return the hash in each plot that lies beside a page. It is empty for one without a hash."""
    digests = {}
    for name in PLOTS:
        if (file := page.with_name(f"{name}.png")).is_file():
            with file.open("rb") as image:
                found = _MARK.search(image.read(400))
            digests[name] = found[1].decode() if found else ""
    return digests
