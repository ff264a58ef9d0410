"""Reads xls and ods files in a separate process.

On a damaged file, the library calamine can abort, or ask for more memory than there is.
"""

import io
import json
import subprocess
import sys

_MOST_BYTES = 2 * 2**30
_MOST_SECONDS = 120


def sheets_of(content: bytes) -> dict[str, list[list[str]]]:
    done = subprocess.run(
        [sys.executable, "-P", "-X", "utf8", __file__],
        input=content,
        capture_output=True,
        timeout=_MOST_SECONDS,
    )
    if done.returncode:
        raise ValueError(done.stdout.decode() or "it is damaged, or too large")
    return json.loads(done.stdout)


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _main() -> None:
    from python_calamine import CalamineError, CalamineWorkbook

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
    except CalamineError as error:
        print(error, end="")
        sys.exit(1)
    print(json.dumps({name: [[*map(_text, row)] for row in rows] for name, rows in sheets.items()}))


if __name__ == "__main__":
    _main()
