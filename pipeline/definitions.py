"""The code location that Dagster loads, for the home in BETAARMA_HOME."""

from pipeline.defs import build_definitions
from pipeline.home import Home
from pipeline.settings.catalog import recall

defs = build_definitions(Home.at(), *recall(Home.at()))
