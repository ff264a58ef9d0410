"""The step `readings`."""

from pipeline.backtest.origins import origin_months
from pipeline.steps.run import SeriesRun, StepResult
from pipeline.steps.step import Batch, step
from pipeline.validation.freshness import freshness


class Read(StepResult):
    months: int
    newest_month: str


@step(Read, reads_source=True, cached=False)
def readings(batch: Batch) -> dict[str, Read]:
    """Read each series' source, and judge whether it is up to date."""
    new = [series for series in batch if series.store.revision is None]
    batch.run.workers.expect(sum(len(origin_months(s.read.months, s.settings)) for s in new))
    return {series.name: _describe(series, batch) for series in batch.series}


def _describe(series: SeriesRun, batch: Batch) -> Read:
    """For a series that could not be read, its stored months are judged."""
    read, today, through = series.readings, batch.run.request.today, batch.scope.through
    months = (read.months if read else series.store.observations()).index
    newest = months[-1] if len(months) else None
    if through and newest == through:  # it was cut short on purpose
        today = min(today, (through + 1).start_time.date())
    return Read(
        fingerprint=read.digest if read else "",
        months=len(months),
        newest_month=str(newest),
        checks={"fresh": freshness(newest, today)},
        notes=[n for n in read.notes if n not in read.assumptions] if read else [],
    )
