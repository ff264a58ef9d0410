"""The code location that Dagster loads, for the home in BETAARMA_HOME."""

import dagster as dg

from pipeline.defs import definitions_for

_ours = definitions_for(None)
# A process for each step would repeat every import, so steps run in one process, unless the user's
# definitions name an executor.
defs = (
    _ours
    if _ours.executor
    else dg.Definitions.merge(_ours, dg.Definitions(executor=dg.in_process_executor))
)
# Dagster allows only one `Definitions` object in a module.
del _ours
