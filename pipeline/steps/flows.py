"""Stores checked flows. Inflow that is missing or bad stops the projection, and nothing else."""

import pandas as pd

from pipeline.sources.readings import FLOW_COLUMNS, Flows
from pipeline.steps.batch import Batch, Finding, Member, Outcome
from pipeline.steps.observations import compare, replace_months
from pipeline.validation.flows import EXPECTATIONS, balance, check_flows
from pipeline.validation.observations import check_members


def update_flows(batch: Batch) -> None:
    check_members(batch)
    readable = [m for m in batch if not m.problems and isinstance(m.read.flows, Flows)]
    checked = zip(readable, check_flows([member.read for member in readable]), strict=True)
    found = {member.name: problems for member, problems in checked}

    def update(member: Member, outcome: Outcome) -> None:
        flows, problems = member.read.flows, found.get(member.name, {})
        outcome.facts["expectations"] = {name: problems.get(name, "met") for name in EXPECTATIONS}
        if member.problems:
            finding = Finding(False, "The flows wait for the volume to pass its check.")
        else:
            finding = verdict(flows, problems, asked_for=member.series.inflow_column is not None)
        outcome.findings["valid"] = finding
        if finding.passed and isinstance(flows, Flows):
            outcome.changes = _store(member, flows, partial=batch.scope.through is not None)
        outcome.facts["rows"] = member.store.count("flows")

    batch.each(update)


def verdict(flows: Flows | str | None, problems: dict[str, str], asked_for: bool) -> Finding:
    """Too little inflow is a warning. Inflow that the user named and that is wrong is an error."""
    cause = flows if isinstance(flows, str) else next(iter(problems.values()), None)
    if cause is None:
        return Finding(True, "Every expectation was met.")
    is_wrong = "enough_months" not in problems
    return Finding(False, f"There is no projection. {cause}", asked_for and is_wrong)


def _store(member: Member, flows: Flows, partial: bool) -> dict[str, int]:
    water = balance(flows)
    read = flows.months.assign(
        outflow=((water["arrived"] - water["change"]) / water["unit"]).round(9)
    )
    read = (
        read.reindex(columns=FLOW_COLUMNS)
        .astype(float)
        .assign(
            inflow_unit=flows.unit,
            volume_per_day=pd.Series(flows.per_day, read.index, float),
            source=read["source"],
        )
    )
    new, revised, withdrawn = compare(member.store.flows(), read, partial)
    if len(new) or len(revised) or len(withdrawn):
        with member.store.writing():
            replace_months(
                member.store, "flows", read, revised.union(withdrawn), new.union(revised)
            )
    return {"new": len(new), "revised": len(revised), "withdrawn": len(withdrawn)}
