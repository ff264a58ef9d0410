"""A step's outcome as Dagster's events: check results, a materialisation, or a failure."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import dagster as dg

from pipeline.defs.specs import asset_key, table_metadata
from pipeline.errors import grouped
from pipeline.settings import SeriesSettings
from pipeline.steps.revisions import Stored
from pipeline.steps.run import StepResult
from pipeline.steps.step import Outcome, digest

R = TypeVar("R", bound=StepResult)
Metadata = dict[str, Any]
Events = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]

_MOST_LISTED = 30


def materialise(
    context: dg.AssetExecutionContext,
    entry: SeriesSettings,
    name: str,
    outcome: Outcome[R],
    of_all: Callable[[list[R]], Metadata],
    of_one: Callable[[R], Metadata] = lambda _: {},
) -> Events:
    """The step fails if no series came through. `of_one` is not asked for a file of many."""
    key, passed = asset_key(entry, name), outcome.passed
    for traceback in {failure.traceback for failure in outcome.failures.values()} - {None}:
        context.log.error(traceback)
    specs = [spec for spec in context.assets_def.check_specs if spec.asset_key == key]
    checks = [result for spec in specs if (result := _check_result(spec, entry, outcome))]
    if outcome.failures and not passed:
        yield from checks
        raise failure(entry, outcome)
    metadata = of_all(passed) if passed else {}
    metadata |= of_one(passed[0]) if passed and not entry.is_many else {"series": len(passed)}
    if lineage := table_metadata(entry, name).get("dagster/column_lineage"):
        metadata["dagster/column_lineage"] = lineage
    fingerprints = [result.fingerprint for result in passed]
    yield dg.MaterializeResult(
        asset_key=key,
        metadata={label: value for label, value in metadata.items() if value not in (None, [])},
        check_results=checks,
        data_version=dg.DataVersion(fingerprints[0] if len(passed) == 1 else digest(fingerprints)),
    )


def failure(entry: SeriesSettings, outcome: Outcome[Any]) -> dg.Failure:
    messages = {name: found.message for name, found in outcome.failures.items()}
    text = _listed(messages) if entry.is_many else messages[entry.name]
    return dg.Failure(text, allow_retries=False)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    cells = [headings, ["---"] * len(headings), *rows]
    texts = ([f"{c:.3f}" if isinstance(c, float) else str(c) for c in row] for row in cells)
    return dg.MetadataValue.md("\n".join("| " + " | ".join(row) + " |" for row in texts))


def _check_result(
    spec: dg.AssetCheckSpec, entry: SeriesSettings, outcome: Outcome[Any]
) -> dg.AssetCheckResult | None:
    """A check of many series passes if all do, and names those that do not."""
    found = {n: r.checks[spec.name] for n, r in outcome.results.items() if spec.name in r.checks}
    if not found and outcome.failures and not outcome.passed:
        return None
    failed = {name: finding for name, finding in found.items() if not finding.passed}
    details: Metadata = {"series": len(found), "failed": list(failed)}
    text = _listed({name: finding.message for name, finding in failed.items()}) or spec.description
    if not found:
        text = "No series was checked: all are retired."
    elif not entry.is_many:
        text, result = found[entry.name].message, outcome.results[entry.name]
        details = result.expectations if isinstance(result, Stored) and spec.name == "valid" else {}
    is_severe = any(finding.severe for finding in (failed or found).values())
    return dg.AssetCheckResult(
        asset_key=spec.asset_key,
        check_name=spec.name,
        passed=not failed,
        description=text,
        metadata=details,
        severity=dg.AssetCheckSeverity.ERROR if is_severe else dg.AssetCheckSeverity.WARN,
    )


def _listed(messages: Mapping[str, str]) -> str:
    """The UI reads descriptions as Markdown, and these hold names from a file."""
    return re.sub(r"([\[\]<>])", r"\\\1", " ".join(grouped(messages)[:_MOST_LISTED]))
