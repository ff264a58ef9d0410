"""Which betaarma this is."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import betaarma_core


@cache
def version() -> str:
    return metadata.version("betaarma")


@cache
def build() -> str:
    """The version and a hash of the code, since two checkouts can share a version number."""
    digest = hashlib.sha256()
    for package in (Path(betaarma_core.__file__).parent, Path(__file__).parent):
        for file in sorted(package.rglob("*.py")):
            digest.update(file.read_bytes())
    return f"{version()}+{digest.hexdigest()[:8]}"
