"""Lets results that were pickled under storage format 1 load, by their modules' names then."""

import importlib
import sys

_MOVED = {
    "engine": "estimation.engine",
    "ensemble": "forecasters.ensemble",
    "errors": "foundation.errors",
    "fit": "model.fit",
    "links": "estimation.links",
    "model": "model.arma",
    "selection": "model.selection",
    "summary": "model.summary",
}


def register() -> None:
    for then, now in _MOVED.items():
        module = importlib.import_module(f"betaarma_core.{now}")
        room = sys.modules.setdefault(f"betaarma_core.{then}", module)
        if room is not module:  # the name is now a room's
            room.BetaARMA = module.BetaARMA  # type: ignore[attr-defined]
