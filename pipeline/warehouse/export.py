"""The warehouse's tables and views as Parquet files, for tools that keep a connection open."""

import glob
from contextlib import suppress
from pathlib import Path

import duckdb

from pipeline.errors import PipelineError, some
from pipeline.home import Home, read_record, replacing, write_record
from pipeline.settings.catalog import Catalog
from pipeline.settings.output_guard import refuse_harmful_writes
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, literal
from pipeline.warehouse.schema import RELATIONS
from pipeline.warehouse.waiting import newest_results

#: Each file that we export has this key in its metadata, and only such a file is ever replaced.
_MARK = "exported_by_betaarma"


def export(home: Home, also_to: Path | None = None) -> None:
    """Write `NAME.parquet` for each public table and view, unless the files are up to date.

    They go to the folder in the home's settings, and to `also_to` if a run has other settings.
    """
    named = [also_to]
    # A mistake in the home's settings is for the commands that use them to report.
    with suppress(PipelineError):
        named.append(Catalog.of(home).settings().export)
    folders = list(dict.fromkeys(filter(None, named)))
    if not folders or not home.warehouse.exists():
        return
    record, checksum = home.store / "exported.json", database.checksum(newest_results(home))
    exported = read_record(record)
    with database.reading(newest_results(home)) as connection:
        # The next publication upgrades an older warehouse, and exports it then.
        if not database.is_up_to_date(connection):
            return
        for folder in folders:
            files = {name: folder / f"{name}.parquet" for name in RELATIONS}
            try:
                if exported.get(str(folder)) != checksum or not all(
                    map(Path.exists, files.values())
                ):
                    refuse_harmful_writes(files.values(), home, "`export`")
                    # Only the record of storage format 4 has this key. Its files had no mark.
                    _write(connection, files, were_unmarked="folder" in exported)
            except (OSError, duckdb.Error) as error:
                cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
                raise PipelineError(
                    f"The results are published, but cannot be exported to {folder} ({cause}). "
                    "Give `export` a folder that has room and can be written."
                ) from None
    write_record(record, dict.fromkeys(map(str, folders), checksum))


def _write(connection: Connection, files: dict[str, Path], were_unmarked: bool) -> None:
    theirs = []
    for name, file in files.items():
        if file.exists() and not _is_ours(connection, file, name, were_unmarked):
            theirs.append(file)
            continue
        with replacing(file) as draft:
            options = f"FORMAT parquet, KV_METADATA {{{_MARK}: '{name}'}}"
            connection.execute(f"COPY (FROM {name}) TO {literal(draft)} ({options})")
    if theirs:
        raise PipelineError(
            f"The results are published, but the export to {theirs[0].parent} would replace "
            f"{some(file.name for file in theirs)}, which it did not write. Move that away, or "
            "give `export` another folder."
        )


def _is_ours(connection: Connection, file: Path, name: str, were_unmarked: bool) -> bool:
    # DuckDB takes a path for a pattern, so the signs of one are escaped.
    path = glob.escape(str(file))
    try:
        marks = connection.execute(
            "SELECT decode(key), value::VARCHAR FROM parquet_kv_metadata(?)", [path]
        ).fetchall()
        columns = connection.read_parquet(path, hive_partitioning=False).columns
    except duckdb.Error:
        return False
    released = [column.name for column in RELATIONS[name].columns if column.since <= 4]
    return (_MARK, name) in marks or (were_unmarked and not marks and columns == released)
