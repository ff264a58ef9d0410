"""Outcomes, findings and plots in the forms that Dagster's UI shows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from pipeline.home import slug
from pipeline.report.index import index_path
from pipeline.settings import SeriesSettings
from pipeline.steps.batch import Member, grouped
from pipeline.update.run import Update
from pipeline.update.steps import Step
from pipeline.warehouse.schema import RELATIONS

_MOST_LISTED = 30


def asset_key(entry: SeriesSettings, name: str) -> dg.AssetKey:
    return dg.AssetKey([slug(entry.name), name])


def column_schema(table: str) -> dict[str, Any]:
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in RELATIONS[table].columns]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def metadata_of(update: Update, entry: SeriesSettings, step: Step) -> dict[str, Any]:
    members = update.members[entry.name]
    outcomes = [m.outcomes[step.name] for m in members if m.passed(step.name)]
    facts = outcomes[0].facts
    metadata: dict[str, Any] = dict(sum((Counter(o.changes) for o in outcomes), Counter[str]()))
    if step.name in ("observations", "flows"):
        metadata = {"new": 0, "revised": 0, "withdrawn": 0} | metadata
    if "rows" in facts:
        metadata["dagster/row_count"] = sum(o.facts["rows"] for o in outcomes)
    if "newest_month" in facts:  # the least, so that the schedule waits for every series
        metadata["newest_month"] = min(o.facts["newest_month"] for o in outcomes)
    if step.name in ("models", "forecasts", "projections"):
        metadata["origins_computed"] = sum(len(o.computed) for o in outcomes)
    if step.name == "warehouse":
        changed = any(o.facts["changed"] for o in outcomes)
        path = dg.MetadataValue.path(update.home.warehouse)
        return {"path": path, "changed": changed, "notes": list(update.storage.notes)}
    if entry.is_many:
        index = (
            {"path": dg.MetadataValue.path(index_path(update.home))}
            if step.name == "report"
            else {}
        )
        return metadata | index | {"series": len(outcomes)}
    return metadata | _details(step, facts) | ({"notes": outcomes[0].notes} if step.reads else {})


def _details(step: Step, facts: dict[str, Any]) -> dict[str, Any]:
    if step.name == "readings":
        return {"months": facts["months"]}
    if step.name == "scores":
        headings = ["method", "level", "coverage", "mean_width", "interval_score"]
        return {"all_horizons": _table(headings, facts["all_horizons"])}
    if step.name == "report":
        from pipeline.report.html import data_url

        page, standing = Path(facts["path"]), facts["standing"]
        return {
            "path": dg.MetadataValue.path(page),
            "origin": standing["origin"],
            "plot": dg.MetadataValue.md(
                f"![The forecast]({data_url(page.with_name('forecast.png').read_bytes())})"
            ),
            "forecast": _table(["target", "point", "lower", "upper"], standing["forecast"]),
        }
    return {}


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> dg.MetadataValue[str]:
    cells = [headings, ["---"] * len(headings), *rows]
    texts = ([f"{c:.3f}" if isinstance(c, float) else str(c) for c in row] for row in cells)
    return dg.MetadataValue.md("\n".join("| " + " | ".join(row) + " |" for row in texts))


def check_results(
    entry: SeriesSettings, step: Step, members: list[Member]
) -> list[dg.AssetCheckResult]:
    """A check of many series passes if all do, and names those that do not."""
    results = []
    for check, aim in step.checks.items():
        outcomes = {m.name: m.outcomes[step.name] for m in members if step.name in m.outcomes}
        found = {name: o.findings[check] for name, o in outcomes.items() if check in o.findings}
        if not found:
            continue
        failed = {name: finding for name, finding in found.items() if not finding.passed}
        if entry.is_many:
            text = _listed({name: finding.message for name, finding in failed.items()}) or aim
            details: dict[str, Any] = {"series": len(found), "failed": list(failed)}
        else:
            text = found[entry.name].message
            details = outcomes[entry.name].facts["expectations"] if check == "valid" else {}
        is_severe = any(finding.severe for finding in (failed or found).values())
        results.append(
            dg.AssetCheckResult(
                asset_key=asset_key(entry, step.name),
                check_name=check,
                passed=not failed,
                description=text,
                metadata=details,
                severity=dg.AssetCheckSeverity.ERROR if is_severe else dg.AssetCheckSeverity.WARN,
            )
        )
    return results


def failure(entry: SeriesSettings, members: list[Member]) -> dg.Failure:
    messages = {member.name: member.failure[1] for member in members if member.failure}
    return dg.Failure(
        _listed(messages) if entry.is_many else messages[entry.name], allow_retries=False
    )


def _listed(messages: dict[str, str]) -> str:
    """The UI reads descriptions as Markdown, and these hold names from a file."""
    text = " ".join(grouped(messages)[:_MOST_LISTED])
    return re.sub(r"([\[\]<>])", r"\\\1", text)
