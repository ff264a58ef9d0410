"""Calls a function in a process of its own, so that a hang or an exit there harms nothing here.

Starting that process takes a second, so it is kept for the next call.
"""

import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import betaarma_core as core
from pipeline.system import ProcessTree

Returned = TypeVar("Returned")

_SERVE = "import sys; sys.path = sys.argv[1:]; from pipeline.methods.apart import serve; serve()"
_helper: ProcessTree | None = None


def call_apart(function: Callable[[], Returned], seconds: float) -> Returned:
    """Return what the function returns. It is pickled, and may raise the library's errors."""
    global _helper
    has_timed_out = threading.Event()
    if _helper is None:
        command = [sys.executable, "-c", _SERVE, *sys.path]
        _helper = ProcessTree(command, os.environ, str(Path.cwd()), is_piped=True)
    helper = _helper
    requests, replies = helper.process.stdin, helper.process.stdout
    assert requests and replies

    def end() -> None:
        has_timed_out.set()
        helper.kill()

    timer = threading.Timer(seconds, end)
    try:
        pickle.dump(function, requests)
        requests.flush()
        # The first reply says that our own modules are loaded, which is not the function's time.
        pickle.load(replies)
        timer.start()
        returned, error = pickle.load(replies)
    except (EOFError, OSError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            helper.process.wait(1)
        close_helper()
        raise core.EstimationError(
            f"It took longer than {seconds:g} s. Make it quicker, or raise `method_timeout`."
            if has_timed_out.is_set()
            else f"It ended its process, with status {helper.process.returncode}."
        ) from None
    finally:
        timer.cancel()
    if has_timed_out.is_set():
        close_helper()
    if error:
        raise core.EstimationError(error)
    return returned


def close_helper() -> None:
    global _helper
    if helper := _helper:
        _helper = None
        helper.kill()
        # This closes the pipes.
        with suppress(OSError), helper.process:
            pass


def serve() -> None:
    """Answer calls until the caller closes the pipe."""
    import betaarma_core.forecasters.custom  # noqa: F401

    # The pipes move to other descriptors, where the function's own input and output cannot reach.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(*content: Any) -> None:
        sys.stdout.flush()
        pickle.dump(content, replies)
        replies.flush()

    with suppress(EOFError):
        while function := pickle.load(requests):
            reply()
            # A module that was missing may have been installed since the last call.
            importlib.invalidate_caches()
            try:
                reply(function(), None)
            except core.BetaARMAError as error:
                reply(None, str(error))
