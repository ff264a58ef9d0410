"""The decorators that compile a kernel, and cache it on disk where that can be done."""

import hashlib
import logging
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from betaarma_core.foundation.errors import BetaARMAWarning

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices a change to a function's own file but not to what it calls,
# so every cache entry is named after all the kernels' sources.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:8]

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


_KERNELS: set[object] = set()


def kernel(function: Function) -> Function:
    """Compile a function that is called from Python."""
    function.__qualname__ += f"_{_SOURCES}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
    # numba raises this if it finds no folder to write to.
    except RuntimeError:
        _warn_of_no_cache()
    _KERNELS.add(compiled)
    return cast(Function, compiled)


class _CompilationNotice(event.Listener):
    """Tells the user why the first call is slow. numba calls it only when its cache misses."""

    has_spoken = False

    def on_start(self, event: event.Event) -> None:
        if not self.has_spoken and event.data["dispatcher"] in _KERNELS:
            self.has_spoken = True
            # Unless logging has been configured, a warning goes to standard error as a plain line.
            logging.getLogger("betaarma_core").warning(
                "Compiling betaarma's numerical code. This takes from a few seconds to half a "
                "minute, and is done once after an install."
            )

    def on_end(self, event: event.Event) -> None:
        """There is nothing to say when it ends."""


event.register("numba:compile", _CompilationNotice())


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "No folder can be written to for compiled code, so it is compiled in memory at every "
        "start, which takes seconds. To keep it, set NUMBA_CACHE_DIR to a writable folder.",
        BetaARMAWarning,
        stacklevel=2,
    )


def _part(**options: Any) -> Callable[[Function], Function]:
    return cast(Callable[[Function], Function], register_jitable(**_OPTIONS | options))


# A `part` is a function that only kernels call, so numba need not build a Python wrapper for it. If
# it is called from Python, it runs uncompiled.
part = _part()
# This is a `part` that may reorder additions, without which a sum cannot use vector instructions.
summing_part = _part(fastmath={"contract", "reassoc", "nsz"})
# This is a `part` that is inlined, without which a loop that calls it cannot use vector
# instructions.
inlined = _part(forceinline=True)


def by_type(parts: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Return a function that calls the part for the type of its first argument, a named tuple.

    The choice is made when a kernel is compiled, so the other parts are not compiled with it.
    """

    def call(kind: tuple[int], *arguments: Any) -> Any:
        return parts[type(kind)](*arguments)

    options: Any = _OPTIONS | {"forceinline": True}

    @overload(call, jit_options=options, strict=False)
    def compiled_call(kind, *arguments):  # type: ignore[no-untyped-def]
        chosen = parts[kind.instance_class]
        return lambda kind, *arguments: chosen(*arguments)

    return call
