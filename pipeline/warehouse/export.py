"""The warehouse's tables and views as Parquet files, for tools that keep a connection open."""

from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.home import Home, read_record, replacing, write_record
from pipeline.settings.output_guard import refuse_harmful_writes
from pipeline.warehouse import database
from pipeline.warehouse.schema import RELATIONS
from pipeline.warehouse.waiting import newest_results


def export(home: Home, folder: Path | None) -> None:
    """Write `NAME.parquet` for each public table and view, unless the files are up to date."""
    if folder is None or not home.warehouse.exists():
        return
    files = {name: folder / f"{name}.parquet" for name in RELATIONS}
    record = home.store / "exported.json"
    state = {"folder": str(folder), "checksum": database.checksum(newest_results(home))}
    if read_record(record) == state and all(map(Path.exists, files.values())):
        return
    refuse_harmful_writes(files.values(), home, "`export`")
    try:
        with database.reading(newest_results(home)) as connection:
            if not database.is_up_to_date(connection):
                # The next publication upgrades the warehouse, and exports it then.
                return
            for name, file in files.items():
                with replacing(file) as draft:
                    connection.table(name).write_parquet(str(draft))
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise PipelineError(
            f"The results are published, but cannot be exported to {folder} ({error.strerror}). "
            "Give `export` a folder that can be written."
        ) from None
    write_record(record, state)
