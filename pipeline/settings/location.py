"""Where data is: a path, a pattern of paths, or a URL."""

import glob
import os
import re
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urlsplit

from pydantic import BeforeValidator, Field, StrictStr

_URL = re.compile(r"https?://", re.IGNORECASE)


def is_url(given: object) -> bool:
    return isinstance(given, str) and _URL.match(given) is not None


def _typed(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return _typed(given[0]) if len(given) == 1 else tuple(map(_typed, given))
    if isinstance(given, str):
        return given if is_url(given) else Path(given)
    return given


#: A URL is text, and anything else a path.
Location = Annotated[StrictStr | Path, BeforeValidator(_typed)]
Locations = Annotated[
    Location | Annotated[tuple[Location, ...], Field(min_length=1)], BeforeValidator(_typed)
]


def listed(given: Path | str | tuple[Path | str, ...] | None) -> tuple[Path | str, ...]:
    if given is None:
        return ()
    return given if isinstance(given, tuple) else (given,)


def matching(path: Path) -> list[Path]:
    """Return the files that a pattern matches, in order. An existing path is never a pattern."""
    if path.exists() or not glob.has_magic(str(path)):
        return [path]
    fixed = next(folder for folder in path.parents if folder.exists())
    return sorted(file for file in fixed.glob(str(path.relative_to(fixed))) if file.is_file())


def is_present(path: Path) -> bool:
    return any(file.exists() for file in matching(path))


def shown(location: Path | str) -> str:
    """Return a file's name, or a URL without its user and query, which may hold secrets."""
    if isinstance(location, Path):
        return location.name
    parts = urlsplit(location)
    return f"{parts.netloc.rpartition('@')[2]}{parts.path}"


def default_name(locations: tuple[Path | str, ...]) -> str:
    """Name a series after its file, or after what the names of its files have in common."""
    paths = (
        Path(unquote(urlsplit(place).path)) if isinstance(place, str) else place
        for place in locations
    )
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    if len(stems) == 1 and isinstance(locations[0], Path) and locations[0].exists():
        return stems[0]
    common = re.split(r"[*?\[{$]", os.path.commonprefix(stems))[0]  # noqa: RUF071
    if stems != [common]:
        common = common.rstrip("0123456789_-. ")
    return common or "series"
