"""The version of betaarma that is running."""

import hashlib
import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path

import betaarma_core


@cache
def version() -> str:
    """The installed package's version, or else the version of the checkout that is running."""
    try:
        return metadata.version("betaarma")
    except metadata.PackageNotFoundError:
        project = Path(__file__).parent.parent / "pyproject.toml"
        return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["version"]


@cache
def build() -> str:
    """The version and a hash of the code, since two checkouts can share a version number."""
    digest = hashlib.sha256()
    for package in (Path(betaarma_core.__file__).parent, Path(__file__).parent):
        for file in sorted(package.rglob("*.py")):
            digest.update(file.read_bytes())
    return f"{version()}+{digest.hexdigest()[:8]}"
