"""The decorators that compile a kernel and cache it on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices a change to a function's own file but not to what it calls,
# so every cache entry is named after all the kernels' sources.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


def _compiler(fastmath: set[str], **options: bool) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_SOURCES}"
        compiled = numba.njit(  # type: ignore[call-overload]  # its stubs omit these options
            cache=True,
            nogil=True,
            error_model="numpy",
            fastmath=fastmath,
            no_cfunc_wrapper=True,
            _nrt=False,  # no allocation, so no atomic reference counts in the loops
            **options,
        )(function)
        return cast(Function, compiled)

    return decorate


kernel = _compiler({"contract"})
# Sums vectorise only if they may be reordered.
summing_kernel = _compiler({"contract", "reassoc", "nsz"})
# A loop vectorises only if what it calls is inlined.
inlined = _compiler({"contract"}, forceinline=True)
