"""The asset `report`: write each series' page, unless the page is already up to date."""

from collections.abc import Iterator

import dagster as dg
import pandas as pd

from pipeline.assets.scores import Scored
from pipeline.assets.shared import samples
from pipeline.assets.shared.events import Events, Metadata, fail_unless_whole, materialise
from pipeline.assets.shared.specs import (
    as_step,
    progress_of,
)
from pipeline.assets.warehouse import refuse_without_forecast
from pipeline.backtest.origins import newest_origins
from pipeline.errors import Failure, PipelineError
from pipeline.home import write_file
from pipeline.progress import counted
from pipeline.report.data import ReportData
from pipeline.report.files import (
    Stamp,
    earlier_months,
    has_its_plots,
    index_path,
    page_path,
    pages_version,
)
from pipeline.report.issued import read_issued
from pipeline.report.plot_files import stored_digests
from pipeline.report.stored import read_newest
from pipeline.report.track_record import TrackRecord
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import StepResult, digest
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work


class Reported(StepResult):
    origin: str
    #: The series' fingerprint in `series_status`, by which the index knows a current page.
    inputs: str

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.inputs, self.version)


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**as_step(entry, "report"), kinds={"html"})
    def report(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """An HTML page for the newest month: the decision, scenarios, track record and model.

        In its metadata, chance_of_lower_band is that of being in a worse band than now at any
        month end of the forecast.
        """
        with progress_of(betaarma, entry, "report"):
            work = Work(betaarma, entry, "report", Reported)
            refuse_without_forecast(work)
            found = _describe_pages(work)
            outdated = [
                each for each in work.due if not _is_current(betaarma, each, found[each.name])
            ]
            if outdated:
                with work.failing_only(*outdated):
                    _write(work, {series.name: series for series in outdated}, found)
            work.finish(found)
        yield from materialise(context, betaarma, work.outcome, lambda made: _metadata(work, made))
        fail_unless_whole(work.outcome)

    return report


def _describe_pages(work: Work[Reported]) -> dict[str, Reported]:
    origins = newest_origins(work.session.storage.working, work.scope.through)
    layout = pages_version()

    def describe(series: Series) -> Reported:
        if (origin := origins.get(series.name)) is None:
            raise PipelineError("There is no forecast to report. Check --methods and --through.")
        scored = work.earlier_result(series, "scores", Scored)
        version = digest(scored.version, str(origin), series.settings.language, layout)
        return Reported(version=version, origin=str(origin), inputs=scored.inputs)

    return work.each(describe)


def _is_current(session: Session, series: Series, result: Reported) -> bool:
    page = page_path(session.home, series.name, result.origin)
    return Stamp.of(page) == result.stamp and has_its_plots(page)


def _metadata(work: Work[Reported], results: list[Reported]) -> Metadata:
    """Return the page with its plot, and the figures that the UI plots."""
    from pipeline.report.html import data_url

    if work.entry.is_many:
        return {"path": dg.MetadataValue.path(index_path(work.session.home))}
    [series], [result] = work.series, results
    page = page_path(work.session.home, series.name, result.origin)
    image = data_url(page.with_name("forecast.png").read_bytes())
    newest = read_newest(series.store, series.settings, pd.Period(result.origin))
    first, made_by = newest.months[0], f"by {newest.method} at the level {newest.level:g}"
    return {
        "path": dg.MetadataValue.path(page),
        "plot": dg.MetadataValue.md(f"![The forecast]({image})"),
        "origin": result.origin,
        "value": newest.month_value,
        "next_month": f"{first.month}, {made_by}, in {newest.unit}",
        "next_month_lower": first.lower,
        "next_month_upper": first.upper,
        "chance_of_lower_band": newest.risk and newest.risk[1],
        "forecast": samples.as_table([month._asdict() for month in newest.months]),
    }


def _write(work: Work[Reported], due: dict[str, Series], found: dict[str, Reported]) -> None:
    # The import loads numba, so it waits until a page is needed.
    from pipeline.report.page import Content, draw_page

    paths = {name: page_path(work.session.home, name, found[name].origin) for name in due}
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
                projection = data.of_the_projection(series.store)
                record = TrackRecord.gather(series.store, data, issued[name])
            if name not in work.outcome.failures:
                page, stamp = paths[name], found[name].stamp
                yield Content(
                    data, projection, record, stamp, earlier_months(page), stored_digests(page)
                )

    pages = work.session.workers.map(draw_page, contents(), len(due))
    for name, files in counted(pages, f"{work.entry.name}: writing reports", len(due)):
        if isinstance(files, Failure):
            work.fail(files, due[name])
            continue
        with work.failing_only(due[name]):
            for file, content in files.items():
                if content is None:
                    paths[name].with_name(file).unlink(missing_ok=True)
                else:
                    write_file(paths[name].with_name(file), content)
