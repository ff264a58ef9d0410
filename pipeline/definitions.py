"""The code location that Dagster loads, for the home in BETAARMA_HOME."""

import dagster as dg

from pipeline.defs import build_definitions
from pipeline.defs.user import with_users_own
from pipeline.home import Home
from pipeline.settings.catalog import Catalog


def _definitions(home: Home) -> dg.Definitions:
    catalog = Catalog.of(home)
    settings = catalog.settings()
    ours = build_definitions(home, settings, catalog.unscheduled(settings))
    return with_users_own(ours, home, settings.definitions)


defs = _definitions(Home.at())
