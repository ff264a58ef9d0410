"""The step `report`."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from pipeline.backtest.origins import newest_origins
from pipeline.errors import Failure, PipelineError
from pipeline.home import write_file
from pipeline.progress import counted
from pipeline.report.data import ReportData, TrackRecord
from pipeline.report.files import Stamp, page_path
from pipeline.steps.run import SeriesRun, StepResult
from pipeline.steps.scores import NOTHING_YET, scores
from pipeline.steps.step import Batch, cache_key, digest, step
from pipeline.version import build


class Reported(StepResult):
    origin: str
    page: Path
    written: bool


@step(Reported, cached=False)
def report(batch: Batch) -> dict[str, Reported]:
    """Write each series' page, unless the one that is there shows the same results."""
    run, current, stamps = batch.run, scores(batch.run, batch.entry).results, {}
    origins = newest_origins(run.storage.working, batch.scope.through)

    def locate(series: SeriesRun) -> Reported:
        if (origin := origins.get(series.name)) is None:
            raise PipelineError(NOTHING_YET)
        page, inputs = page_path(run.home, series.name, origin), current[series.name].fingerprint
        stamp = Stamp(inputs, cache_key(series, digest(series.settings.language, build())))
        stamps[series.name] = stamp
        is_current = Stamp.of(page) == stamp and page.with_name("forecast.png").exists()
        return Reported(fingerprint=inputs, origin=str(origin), page=page, written=not is_current)

    def contents() -> Iterator[tuple[ReportData, TrackRecord, Stamp]]:
        for series in due.values():
            with batch.alone(series):
                origin = pd.Period(found[series.name].origin)
                data = ReportData.gather(series.store, series.settings, origin, run.request.today)
                record = TrackRecord.gather(series.store, data)
            if batch.step not in series.failures:
                yield data, record, stamps[series.name]

    found = batch.each(locate)
    if due := {series.name: series for series in batch if found[series.name].written}:
        from pipeline.report.page import draw_page  # Matplotlib is slow to import

        pages = run.workers.map(draw_page, contents(), len(due))
        for name, files in counted(pages, f"{batch.entry.name}: writing reports", len(due)):
            if isinstance(files, Failure):
                run.fail([due[name]], batch.step, files)
                continue
            with batch.alone(due[name]):
                for file, content in files.items():
                    write_file(found[name].page.with_name(file), content)
    return found
