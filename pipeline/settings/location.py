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
    return given if isinstance(given, tuple) else () if given is None else (given,)


def matching(path: Path) -> list[Path]:
    """The files that a pattern names, in order. A file's own name is never taken for a pattern."""
    if path.exists() or not glob.has_magic(str(path)):
        return [path]
    fixed = next(folder for folder in path.parents if folder.exists())
    return sorted(file for file in fixed.glob(str(path.relative_to(fixed))) if file.is_file())


def is_present(path: Path) -> bool:
    return any(file.exists() for file in matching(path))


def shown(location: Path | str) -> str:
    """A file's name, or a URL without its user and query."""
    if isinstance(location, Path):
        return location.name
    parts = urlsplit(location)
    return f"{parts.netloc.rpartition('@')[2]}{parts.path}"


def default_name(locations: tuple[Path | str, ...]) -> str:
    """One file's stem, or what the names of several have in common."""
    paths = (
        Path(unquote(urlsplit(one).path)) if isinstance(one, str) else one for one in locations
    )
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    if len(stems) == 1 and isinstance(locations[0], Path) and locations[0].exists():
        return stems[0]
    common = re.split(r"[*?\[{$]", os.path.commonprefix(stems))[0]  # noqa: RUF071
    return (
        common if common == stems[0] and len(stems) == 1 else common.rstrip("0123456789_-. ")
    ) or "series"
