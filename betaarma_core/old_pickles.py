"""Lets pickles from release 0.1 load. They name modules that have since moved."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "engine": "estimation.engine",
    "ensemble": "forecasters.ensemble",
    "errors": "foundation.errors",
    "fit": "model.fit",
    "links": "estimation.links",
    "selection": "model.selection",
    "summary": "model.summary",
}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and module in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        now = _MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"{__package__}.{now}")


def register() -> None:
    sys.meta_path.append(_Redirect())
