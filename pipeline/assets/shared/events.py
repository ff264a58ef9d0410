"""A step's outcome as Dagster's events: check results, a materialisation, or a failure."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from pipeline.assets.shared.run_events import RECORDED
from pipeline.assets.shared.specs import asset_key, table_metadata
from pipeline.errors import grouped
from pipeline.home import Home
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import Outcome, R, digest
from pipeline.steps.revisions import StoredMonths
from pipeline.steps.session import Session

Metadata = dict[str, Any]
Events = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]

_MOST_LISTED = 30


def materialise(
    context: dg.AssetExecutionContext,
    session: Session,
    outcome: Outcome[R],
    metadata: Callable[[list[R]], Metadata],
    then: Callable[[], object] = lambda: None,
) -> Events:
    """Yield a step's events, or raise a failure if no series passed the step.

    `metadata` is called with the results of the series that passed. `then` may report more events.
    The checks come after those, since the UI shows only the checks of the last materialisation.
    """
    entry, passed = outcome.entry, outcome.passed
    key = asset_key(entry, outcome.step)
    for traceback in {failure.traceback for failure in outcome.failures.values()} - {None}:
        context.log.error(traceback)
    specs = [
        spec
        for spec in context.assets_def.check_specs
        if spec.asset_key == key and spec.key in context.selected_asset_check_keys
    ]
    checks = [
        result for spec in specs if (result := _check_result(spec, entry, outcome, session.home))
    ]
    if outcome.failures and not passed:
        yield from checks
        raise _failure(outcome)
    # Only the asset's checks were selected.
    if key not in context.selected_asset_keys:
        yield from checks
        return
    shown = metadata(passed) if passed else {}
    if entry.is_many or not passed:
        shown["series"] = len(passed)
    if lineage := table_metadata(entry, outcome.step).get("dagster/column_lineage"):
        shown["dagster/column_lineage"] = lineage
    yield dg.MaterializeResult(
        asset_key=key,
        metadata={label: value for label, value in shown.items() if value not in (None, [])},
        data_version=dg.DataVersion(data_version([result.version for result in passed])),
    )
    then()
    yield from checks


def data_version(versions: Sequence[str]) -> str:
    return versions[0] if len(versions) == 1 else digest(sorted(versions))


def fail_unless_whole(outcome: Outcome[Any]) -> None:
    """Fail a step that has published what it could, if anything is amiss before it or in it."""
    if outcome.failures or outcome.earlier_errors or _side_errors(outcome):
        raise _failure(outcome)


def _side_errors(outcome: Outcome[Any]) -> list[str]:
    own = (result.side_error for result in outcome.results.values())
    return list(dict.fromkeys(filter(None, [*outcome.earlier_side_errors, *own])))


def _failure(outcome: Outcome[Any]) -> dg.Failure:
    errors = outcome.earlier_errors | outcome.failures
    messages = {name: found.message for name, found in errors.items()}
    texts = [_listed(messages)] if outcome.entry.is_many else messages.values()
    text = " ".join([*texts, *_side_errors(outcome)]).strip()
    return dg.Failure(text, {RECORDED: outcome.step}, allow_retries=False)


def _check_result(
    spec: dg.AssetCheckSpec, entry: SeriesSettings, outcome: Outcome[Any], home: Home
) -> dg.AssetCheckResult | None:
    """Combine a check over the entry's series. It passes if all pass, and names those that fail."""
    found = {
        name: result.checks[spec.name]
        for name, result in outcome.results.items()
        if spec.name in result.checks
    }
    if not found and outcome.failures and not outcome.passed:
        return None
    failed = {name: finding for name, finding in found.items() if not finding.passed}
    details: Metadata = {"series": len(found), "failed": list(failed)}
    text = _listed({name: finding.message for name, finding in failed.items()}) or spec.description
    if not found:
        text = "No series was checked: all are retired."
    elif not entry.is_many:
        text, details = found[entry.name].message, {}
    shown = outcome.results.get(next(iter(failed or found), ""))
    if spec.name == "valid" and isinstance(shown, StoredMonths):
        details |= {} if entry.is_many else shown.expectations
        details |= {
            label: dg.MetadataValue.url((home.reports / page).as_uri())
            for label, page in shown.pages.items()
        }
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
    """Join the messages. They quote a file's text, so Markdown's links and tags are escaped."""
    return re.sub(r"([\[\]<>])", r"\\\1", " ".join(grouped(messages)[:_MOST_LISTED]))
