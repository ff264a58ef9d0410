"""Runs a Great Expectations suite on a table, as a Checkpoint."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pipeline.errors import Failure
from pipeline.home import Home
from pipeline.validation import data_docs


class Subject(NamedTuple):
    """What is being validated."""

    #: The suite's name in the Data Docs, such as "cantareira.observations".
    name: str
    #: The home whose Data Docs get a page for it. `betaarma check` has none.
    home: Home | None = None


#: A result's page in the Data Docs, or why it could not be written. Without a home it has none.
Page = Path | Failure | None


class RuleResult(NamedTuple):
    """A row of the table `validation_results`, for one series and suite."""

    rule: str
    description: str
    success: bool
    months: str | None

    @classmethod
    def of(cls, rule: str, description: str, faults: Sequence[Mapping[str, Any]]) -> "RuleResult":
        """`faults` has a row for each place that broke the rule, which may name its month."""
        months = {str(pd.Period(row["month"], "M")) for row in faults if "month" in row}
        return cls(rule, description, not faults, ", ".join(sorted(months)) or None)


class Validation(NamedTuple):
    #: Great Expectations' result for each expectation, under the name that it was given.
    results: dict[str, Any]
    page: Page

    def rows_at_fault(self, name: str) -> list[dict[str, Any]]:
        """The identifying columns of each row that fails that expectation."""
        return self.results[name].result.get("unexpected_index_list") or []


def run_checkpoint(
    subject: Subject,
    expectations: Mapping[str, Any],
    table: pd.DataFrame,
    identified_by: Sequence[str],
) -> Validation:
    """The columns `identified_by` name a row at fault, in the result and in the Data Docs."""
    gx, context = data_docs.great_expectations(), data_docs.open_context(subject.home)
    for name, expectation in expectations.items():
        expectation.meta = {**(expectation.meta or {}), "name": name}
    suite = context.suites.add_or_update(
        gx.ExpectationSuite(subject.name, list(expectations.values()))
    )
    asset = context.data_sources.add_pandas("betaarma").add_dataframe_asset("table")
    definition = gx.ValidationDefinition(
        name=subject.name, data=asset.add_batch_definition_whole_dataframe("whole"), suite=suite
    )
    checkpoint = gx.Checkpoint(
        name=subject.name,
        validation_definitions=[context.validation_definitions.add(definition)],
        result_format={
            "result_format": "COMPLETE",
            "unexpected_index_column_names": list(identified_by),
            "return_unexpected_index_query": False,
        },
    )
    outcome = context.checkpoints.add(checkpoint).run(
        batch_parameters={"dataframe": table}, run_id=gx.RunIdentifier(run_name="betaarma")
    )
    [(key, suite_result)] = outcome.run_results.items()
    results = {result.expectation_config.meta["name"]: result for result in suite_result.results}
    if subject.home is None:
        return Validation(results, None)
    try:
        return Validation(results, data_docs.add_page(context, subject.home, key))
    except Exception as error:
        return Validation(results, Failure.of(error))


def faults_by_series(
    validation: Validation, labels: Sequence[str]
) -> dict[str, dict[str, list[dict[str, Any]]]]:
    """For each label in the column `series`: the rows at fault under each failed expectation."""
    faults: dict[str, dict[str, list[dict[str, Any]]]] = {
        label: defaultdict(list) for label in labels
    }
    for name, result in validation.results.items():
        if result.success:
            continue
        if not result.result:
            raise RuntimeError(f"Great Expectations could not evaluate {name}")
        # An expectation on a whole table names no row, and is only used on a single series.
        for row in validation.rows_at_fault(name) or [{"series": label} for label in labels]:
            faults[row["series"]][name].append(row)
    return faults
