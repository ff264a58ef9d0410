"""The step `report`: write each series' page, unless the page is already up to date."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from pydantic import Field

from pipeline.backtest.origins import newest_origins
from pipeline.errors import Failure, PipelineError
from pipeline.home import write_file
from pipeline.progress import counted
from pipeline.report.data import ReportData
from pipeline.report.files import Stamp, earlier_months, page_path, pages_version
from pipeline.report.issued import read_issued
from pipeline.report.stored import read_newest
from pipeline.report.track_record import TrackRecord
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import Outcome, StepResult, digest
from pipeline.steps.scores import Scored
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.warehouse import refuse_without_forecast
from pipeline.steps.work import Work


class Reported(StepResult):
    origin: str
    #: The series' fingerprint in `series_status`, by which the index knows a current page.
    inputs: str
    page: Path = Field(exclude=True)

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.inputs, self.version)


def report(session: Session, entry: SeriesSettings) -> Outcome[Reported]:
    work = Work(session, entry, "report", Reported)
    refuse_without_forecast(work)
    origins, layout = newest_origins(session.storage.working, work.scope.through), pages_version()

    def locate(series: Series) -> Reported:
        if (origin := origins.get(series.name)) is None:
            raise PipelineError("There is no forecast to report. Check --methods and --through.")
        scored = work.earlier_result(series, "scores", Scored)
        return Reported(
            version=digest(scored.version, str(origin), series.settings.language, layout),
            origin=str(origin),
            inputs=scored.inputs,
            page=page_path(session.home, series.name, origin),
        )

    found = work.each(locate)
    if outdated := [series for series in work.due if not _is_current(found[series.name])]:
        with work.failing_only(*outdated):
            _write(work, {series.name: series for series in outdated}, found)
    return work.finish(found)


def _is_current(result: Reported) -> bool:
    return Stamp.of(result.page) == result.stamp and result.page.with_name("forecast.png").exists()


def _write(work: Work[Reported], due: dict[str, Series], found: dict[str, Reported]) -> None:
    # The import loads numba, so it waits until a page is needed.
    from pipeline.report.page import Content, draw_page

    quantities = {
        name: series.store.rows("SELECT quantity FROM series")[0][0] for name, series in due.items()
    }
    issued = read_issued(work.session.home, quantities)

    def contents() -> Iterator[Content]:
        for name, series in due.items():
            with work.failing_only(series):
                origin = pd.Period(found[name].origin)
                newest = read_newest(series.store, series.settings, origin)
                i18n = newest.i18n(series.settings.language).for_a_page()
                data = ReportData.gather(series.store, newest, i18n)
                record = TrackRecord.gather(series.store, data, issued[name])
            if name not in work.outcome.failures:
                yield Content(data, record, found[name].stamp, earlier_months(found[name].page))

    pages = work.session.workers.map(draw_page, contents(), len(due))
    for name, files in counted(pages, f"{work.entry.name}: writing reports", len(due)):
        if isinstance(files, Failure):
            work.fail(files, due[name])
            continue
        with work.failing_only(due[name]):
            for file, content in files.items():
                write_file(found[name].page.with_name(file), content)
