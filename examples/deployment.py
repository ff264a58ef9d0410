"""Our definitions beside a deployment's own. Try it with `dagster dev -f deployment.py`."""

import os

import dagster as dg

from pipeline import make_definitions
from pipeline.steps.session import Session


@dg.asset_check(asset=["cantareira", "observations"], blocking=True)
def has_ten_years(betaarma: dg.ResourceParam[Session]) -> dg.AssetCheckResult:
    """Runs on the months that were just stored, before anything is computed from them."""
    months = len(betaarma.store("cantareira").observations())
    return dg.AssetCheckResult(passed=months >= 120, metadata={"months": months})


defs = dg.Definitions.merge(
    make_definitions(os.environ.get("BETAARMA_HOME", "output")),
    dg.Definitions(asset_checks=[has_ten_years], executor=dg.multiprocess_executor),
)
