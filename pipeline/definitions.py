"""The code location that Dagster loads, for the home in BETAARMA_HOME."""

from pipeline.catalog import recall
from pipeline.home import Home
from pipeline.orchestration import build_definitions

defs = build_definitions(Home.at(), *recall(Home.at()))
