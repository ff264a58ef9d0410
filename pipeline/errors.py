"""The error that the pipeline raises on purpose, and how any error is put to a user."""

import os
from collections.abc import Iterable

DISK_FIX = "free some disk space and run again"
_DISK_SIGNS = ("no space left", "disk is full", "file too large", "disk quota", "disk i/o error")


class PipelineError(Exception):
    """Its message names the cause and the fix, and is shown without a traceback."""


def is_disk_full(text: str) -> bool:
    return any(sign in text.lower() for sign in _DISK_SIGNS)


def explain(error: BaseException, quietly: bool = False) -> str:
    """One message for any error. BETAARMA_DEBUG=1 lets unforeseen ones keep their traceback."""
    text = str(error).strip()
    first_line = text.partition("\n")[0]
    # The core is known by its module's name, because importing it loads the compiler.
    if isinstance(error, PipelineError) or type(error).__module__.startswith("betaarma_core"):
        return text
    if is_disk_full(text):
        return f"A file could not be written ({first_line}). Stored results are intact: {DISK_FIX}."
    if isinstance(error, MemoryError):
        return "Memory ran out. Finished work is kept: lower horizon or n_boot, and run again."
    if isinstance(error, OSError):
        return f"{text}. Check the path and its permissions."
    if os.environ.get("BETAARMA_DEBUG") and not quietly:
        raise error
    return f"Unexpected {type(error).__name__}: {first_line}. Set BETAARMA_DEBUG=1 to see where."


def some(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
