"""Halves the time to compile, by reaching into numba. Only versions that were tested do so.

numba optimises and assembles a function together with all that it calls, and so an inner one
again at every level above it. Here a part is only translated, and its kernel does the rest.
"""

import gc
from typing import Any

import numba
from numba.core.compiler import Compiler

_IS_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


def _with_room(call: Any, argument: Any) -> Any:
    """Python keeps frames in small blocks, and maps a new one at every call that crosses a block's
    end, which the compiler's recursion can do a million times. A huge frame gets a huge block."""
    return call(argument)


_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**17)


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # rescanning the compiler's objects takes a tenth of the time
        try:
            return _with_room(super().compile_extra, function)
        finally:
            if collecting:
                gc.enable()


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        library = state.library = state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.flags.no_compile = True
        # numba files a function under its entry point. Any built-in of its own will serve.
        result = super().compile_extra(function)._replace(entry_point=[].append)
        result.target_context.insert_user_function(result.entry_point, result.fndesc, [library])
        return result


KERNEL_COMPILER = _KernelCompiler if _IS_TESTED else Compiler
PART_COMPILER = _PartCompiler if _IS_TESTED else Compiler
