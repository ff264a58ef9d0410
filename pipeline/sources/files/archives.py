"""The tables in a zip or gzip archive. The size limit holds for what is unpacked."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.sources.files.rows import MAX_BYTES, too_large

_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_NOTES = ("readme", "leia", "license", "licence", "metadat", "dicionario", "__macosx", ".")
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ""}


def unpacked(name: str, content: bytes, notes: list[Note]) -> list[tuple[str, bytes]]:
    """Return each table's name and content. A file that is not an archive is returned as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return [(name, _limited(gzip.GzipFile(fileobj=io.BytesIO(content)), MAX_BYTES))]
        if not content.startswith(b"PK\x03\x04"):
            return [(name, content)]
        archive = zipfile.ZipFile(io.BytesIO(content))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return [(name, content)]
        members = sorted(entry for entry in archive.namelist() if not entry.endswith("/"))
        tables, room, found = list(filter(_is_table, members)), MAX_BYTES, []
        for member in tables:
            member_bytes = _limited(archive.open(member), room)
            if member_bytes.startswith(b"\x1f\x8b"):
                member_bytes = _limited(gzip.GzipFile(fileobj=io.BytesIO(member_bytes)), room)
            found.append((f"{name}, {member}", member_bytes))
            room -= len(member_bytes)
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise PipelineError(
            f"It is not a readable xlsx, ods or archive ({str(error)[:100]}). It may be cut "
            "off: fetch or save it again, without a password."
        ) from None
    if not found:
        raise PipelineError(f"The archive holds no table, only {some(members) or 'nothing'}.")
    if skipped := [member for member in members if member not in tables]:
        notes.append(Note(f"Skipped in the archive: {some(skipped)}."))
    return found


def _is_table(member: str) -> bool:
    path = PurePosixPath(member.lower())
    return path.suffix in _TABLES and not any(part.startswith(_NOTES) for part in path.parts)


def _limited(packed: io.BufferedIOBase | IO[bytes], room: int) -> bytes:
    if len(content := packed.read(room + 1)) > room:
        raise too_large(f"{MAX_BYTES // 10**6} MB unpacked")
    return content
