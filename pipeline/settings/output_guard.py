"""Refuses to write an output over a user's data, the settings, or the home's own files."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.home import Home
from pipeline.settings.catalog import Catalog
from pipeline.settings.series import SeriesSettings

#: By suffix, how a file of that kind begins.
_SIGNATURES = {".png": b"\x89PNG", ".parquet": b"PAR1", ".xlsx": b"PK"}
#: A user may keep files in the home, but not in these folders.
_OUR_FOLDERS = ("store", "dagster", "raw", "generations", "displaced", "backups", "damaged")


def refuse_harmful_write(
    file: Path,
    home: Home,
    option: str,
    suffixes: tuple[str, ...] = (),
    also: Iterable[SeriesSettings] = (),
) -> None:
    """Raise unless writing `file` can only replace an earlier output of the same kind.

    Args:
        option: What named the file, for the message.
        suffixes: The endings that its name may have. With none, it may have any.
        also: Series that are read in this command, and that the home may not know.
    """
    refuse_harmful_writes([file], home, option, also)
    suffix = file.suffix.lower()
    if suffixes and suffix not in suffixes:
        raise PipelineError(
            f"{option} takes a file whose name ends in {' or '.join(suffixes)}, not {file.name}."
        )


def refuse_harmful_writes(
    files: Iterable[Path], home: Home, option: str, also: Iterable[SeriesSettings] = ()
) -> None:
    """Check files that we name in a folder that the user names, such as the export's."""
    sources = _sources(home, also)
    for file in map(Path.resolve, files):
        for reader, path in sources:
            if _is_or_matches(file, path):
                raise PipelineError(
                    f"{reader} is read from {file}, which {option} would replace. Name another "
                    "file."
                )
        _refuse_other_content(file, home, option)


def _refuse_other_content(file: Path, home: Home, option: str) -> None:
    if file.is_dir():
        raise PipelineError(f"{file} is a folder. Give {option} a file's name.")
    suffix = file.suffix.lower()
    is_inside = any(file.is_relative_to(home.root / folder) for folder in _OUR_FOLDERS)
    if is_inside or file == home.warehouse.resolve():
        raise PipelineError(f"{file} is one of the home's own files. Give {option} another.")
    if file.exists() and suffix in _SIGNATURES:
        with file.open("rb") as existing:
            start = existing.read(4)
        if start and not start.startswith(_SIGNATURES[suffix]):
            raise PipelineError(
                f"{file} exists, and holds something else. Name another file, or remove it."
            )


def _sources(home: Home, also: Iterable[SeriesSettings]) -> list[tuple[str, Path]]:
    """Return each path that the home reads, with a name for what reads it."""
    catalog = Catalog.of(home)
    entries = [*also, *catalog.series.values()]
    named = {"This home's configuration": catalog.config}
    # A mistake in the settings is for a run to report.
    with suppress(PipelineError):
        settings = catalog.settings()
        entries += settings.series
        named["Your Dagster code"] = settings.definitions
    found = [(reader, path) for reader, path in named.items() if path]
    return found + [(entry.name, path) for entry in entries for path in entry.paths]


def _is_or_matches(file: Path, path: Path) -> bool:
    """Say whether a file is that path, or fits it as a pattern and so would be read as data."""
    if file.exists() and path.exists():
        return file.samefile(path)
    resolved = path.resolve()
    return file == resolved or file.match(str(resolved))
