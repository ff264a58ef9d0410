"""Publishes every series in hand, at once."""

from pipeline.steps.batch import Batch


def update_warehouse(batch: Batch) -> None:
    members = list(batch)
    changed, notes = batch.storage.publish([member.name for member in members])
    batch.storage.notes += notes
    for member in members:
        batch.outcome(member).facts |= {
            "path": str(batch.home.warehouse),
            "changed": member.name in changed,
        }
