"""The report: one HTML page for each series and newest origin, and an index of them all."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from pipeline.backtest.origins import newest_origin
from pipeline.home import Home, read_record, slug, write_file, write_record
from pipeline.progress import counted
from pipeline.report.data import ReportData
from pipeline.report.dossier import Dossier
from pipeline.report.summary import Standing, standing
from pipeline.steps.batch import Batch, Member
from pipeline.warehouse.repository import version


def read_standings(home: Home) -> dict[str, Standing]:
    """Of each series that has a report, with that report's `page` and `fingerprint`."""
    return read_record(home.reports / "index.json")


def update_reports(batch: Batch) -> None:
    """Write each, unless the one there was made from the same results."""
    home, standings = batch.home, read_standings(batch.home)
    due = {member.name: member for member in batch if not _is_current(batch, member, standings)}
    made: dict[str, Standing] = {}

    def dossiers() -> Iterator[Dossier]:
        for member in due.values():
            with batch.alone(member):
                store, mark = member.store, _fingerprint(batch, member)
                data = ReportData.gather(
                    store, member.series, newest_origin(store, batch.scope.through)
                )
                page = Path(slug(member.name), str(data.origin), "report.html")
                made[member.name] = standing(data) | {"page": str(page), "fingerprint": mark}
                dossier = Dossier.gather(store, data, batch.scope.today, mark)
            if not member.failure:
                yield dossier

    if due:
        from pipeline.report.page import draw_page  # Matplotlib is slow to import

        pages = batch.workers.map(draw_page, dossiers(), len(due))
        for name, files in counted(pages, "writing reports", len(due)):
            if isinstance(files, str):
                due[name].failure = (batch.step, files)
                continue
            with batch.alone(due[name]):
                for file, content in files.items():
                    write_file((home.reports / made[name]["page"]).with_name(file), content)
                standings[name] = made[name]
                batch.outcome(due[name]).changes["reports"] = 1
        write_record(home.reports / "index.json", standings)
    for member in batch:
        own = standings[member.name]
        batch.outcome(member).facts |= {"standing": own, "path": str(home.reports / own["page"])}


def _fingerprint(batch: Batch, member: Member) -> str:
    inputs = (
        member.store.revision,
        member.series.model_dump_json(exclude={"input"}),
        batch.scope.through,
        version(),
    )
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def _is_current(batch: Batch, member: Member, standings: dict[str, Standing]) -> bool:
    if (known := standings.get(member.name, {})).get("fingerprint") != _fingerprint(batch, member):
        return False
    page = batch.home.reports / known["page"]
    return page.exists() and page.with_name("forecast.png").exists()
