"""The code location that Dagster loads, for the home in BETAARMA_HOME."""

import dagster as dg

from pipeline.defs import definitions_for

_ours = definitions_for(None)
# A process for each step would pay for every import again. A user's own executor has the say.
defs = (
    _ours
    if _ours.executor
    else dg.Definitions.merge(_ours, dg.Definitions(executor=dg.in_process_executor))
)
del _ours  # Dagster wants one `Definitions` in a module
