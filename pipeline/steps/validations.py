"""Stores what each rule of a validation found, whether or not the series passed."""

from collections.abc import Sequence

import pandas as pd

from pipeline.validation.checkpoint import RuleResult
from pipeline.warehouse.repository import SeriesStore


def store_validation(store: SeriesStore, **by_suite: Sequence[RuleResult]) -> None:
    """Replace the results of these suites. That changes no data, so no run is recorded."""
    rows = [(store.series, suite, *rule) for suite, rules in by_suite.items() for rule in rules]
    table = pd.DataFrame(rows, columns=["series", "suite", *RuleResult._fields], dtype=object)
    with store.working.writing({}):
        store.remove("validation_results", pd.DataFrame({"suite": list(by_suite)}))
        store.working.add("validation_results", table)
