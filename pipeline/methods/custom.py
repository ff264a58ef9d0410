"""A method that the user wrote, named in the settings as "mine.py:walk"."""

import hashlib
import sys
from functools import lru_cache, partial
from types import ModuleType

import betaarma_core as core
from pipeline.methods.method import Case, Method, Tables


def custom_method(name: str) -> Method:
    return Method(
        name,
        "your own method",
        partial(_forecast, name),
        uses=lambda case: (case.settings.seed, case.custom_sources[name]),
        kind="own",
    )


def _forecast(name: str, case: Case) -> Tables:
    # This import is deferred because it loads SciPy.
    from betaarma_core.forecasters.custom import custom_forecast

    file, source = case.settings.custom_methods[name], case.custom_sources[name]
    if source is None:
        raise core.DataError(f"There is no file {file}. Correct its path in `methods`.")
    try:
        function = getattr(_module(str(file), source), name, None)
    except (Exception, SystemExit) as error:
        raise core.DataError(
            f"Loading {file.name} raised {type(error).__name__}: {error}"
        ) from error
    if not callable(function):
        raise core.DataError(f"{file.name} has no function {name}. Correct its name in `methods`.")
    stream, bounds = case.stream.child(name), case.origin.bounds
    forecast = custom_forecast(function, case.observed, case.horizon, stream, bounds)
    return {"forecasts": forecast.intervals(case.levels)}


@lru_cache(maxsize=16)
def _module(file: str, source: bytes) -> ModuleType:
    """Run a file's text as a module. The text is what was fingerprinted, even if the file
    changed."""
    module = ModuleType(f"betaarma_own_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = file
    # Dataclasses and pickle look a module up by its name.
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), vars(module))
    return module
