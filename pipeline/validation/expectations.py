"""Runs a Great Expectations suite once over the rows of many series."""

import logging
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

#: Given `great_expectations.expectations`, it returns a suite's expectations by name.
Suite = Callable[[Any], dict[str, Any]]


def failures(suite: Suite, tables: Sequence[dict[str, np.ndarray]]) -> list[dict[str, list[int]]]:
    """For each table, the rows at fault under each expectation that it failed."""
    found: list[dict[str, list[int]]] = [defaultdict(list) for _ in tables]
    if not tables:
        return found
    frame = pd.DataFrame({name: np.concatenate([t[name] for t in tables]) for name in tables[0]})
    lengths = [len(next(iter(table.values()))) for table in tables]
    owner, starts = np.repeat(range(len(tables)), lengths), np.cumsum([0, *lengths])
    for result in _validator(suite)(frame).results:
        name, rows = (
            result.expectation_config.meta["name"],
            result.result.get("unexpected_index_list"),
        )
        if not result.success and len(rows or ()) != result.result.get("unexpected_count"):
            raise RuntimeError(f"Great Expectations did not say which rows fail {name}")
        for row in rows or ():
            found[owner[row]][name].append(int(row - starts[owner[row]]))
    return found


@cache
def _context() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return context


@cache
def _validator(suite: Suite) -> Callable[[pd.DataFrame], Any]:
    source = _context().data_sources.add_pandas(f"{suite.__module__}.{suite.__name__}")
    import great_expectations as gx

    expectations = suite(gx.expectations)
    for name, expectation in expectations.items():
        expectation.meta = {"name": name}
    whole = gx.ExpectationSuite(source.name, list(expectations.values()))
    batches = source.add_dataframe_asset("months").add_batch_definition_whole_dataframe("all")
    return lambda frame: batches.get_batch({"dataframe": frame}).validate(
        whole, result_format="COMPLETE"
    )
