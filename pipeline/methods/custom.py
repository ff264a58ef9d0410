"""A method that the user wrote, named in the settings as "mine.py:walk"."""

import hashlib
import sys
from functools import lru_cache, partial
from types import ModuleType

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.methods.apart import call_apart
from pipeline.methods.method import LIMITS, Case, Method, Tables

#: A limit may lie this many times the distance between the bounds outside them.
_FURTHEST = 1e6


def custom_method(name: str) -> Method:
    return Method(
        name,
        "your own method",
        partial(_forecast, name),
        uses=lambda case: (case.settings.seed, case.custom_sources[name]),
        kind="own",
    )


def _forecast(name: str, case: Case) -> Tables:
    limits = call_apart(partial(_limits, name, case), case.settings.method_timeout)
    low, high = case.origin.bounds
    # Limits past a bound are kept, so that the scores show them. But such as these would overflow.
    if not (abs(limits[LIMITS] - low) <= _FURTHEST * (high - low)).all(axis=None):
        raise core.EstimationError(
            f"The function returned values far outside {low:g} to {high:g}. Return them in the "
            "series' unit."
        )
    return {"forecasts": limits}


def _limits(name: str, case: Case) -> pd.DataFrame:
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
    with np.errstate(all="ignore"):
        return forecast.intervals(case.levels)


@lru_cache(maxsize=16)
def _module(file: str, source: bytes) -> ModuleType:
    """Run the text that was fingerprinted as a module, even if its file has changed since."""
    module = ModuleType(f"betaarma_own_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = file
    # Dataclasses and pickle look a module up by its name.
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), vars(module))
    return module
