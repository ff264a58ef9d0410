"""Origins as Dagster partitions. They are dynamic, because only the data says which exist.

Assets can share a job only if they share their partitions, so there is one set: every month that
has been an origin of any series. A partition shows as materialised when the series is up to date
for that month. Its metadata then has the forecast, or says that the month is no origin.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import dagster as dg
import pandas as pd

from pipeline import clock
from pipeline.assets.shared.events import Events, Metadata, data_version, materialise
from pipeline.assets.shared.specs import asset_key
from pipeline.backtest.origins import origin_months
from pipeline.errors import PipelineError
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in
from pipeline.steps.computed import Computed
from pipeline.steps.outcome import Outcome
from pipeline.steps.work import Work

ORIGINS = dg.DynamicPartitionsDefinition(name="origins")
_VERSION_TAG = "dagster/data_version"
#: Dagster reports every partition that a run was given, even one that the run was told to skip.
_NOT_COMPUTED = {
    "origin": "No result is stored from this origin. The run's options or its checks say why.",
    "dagster/partition_row_count": 0,
}


def all_origins(instance: dg.DagsterInstance) -> Sequence[str]:
    return instance.get_dynamic_partitions("origins")


def add_origins(instance: dg.DagsterInstance, months: Iterable[str]) -> list[str]:
    """Add these months to the shared partitions, and return them all."""
    keys = sorted({*months, *all_origins(instance)})
    _set_keys(instance, "origins", keys)
    return keys


def report_origins(
    context: dg.AssetExecutionContext,
    work: Work[Computed],
    describe: Callable[[], dict[str, Metadata]],
    sample: Callable[[], Metadata] = dict,
) -> Events:
    """Yield a partitioned asset's events, and bring each of its partitions up to date.

    `describe` gives the metadata of each origin, and `sample` that of the newest alone.
    """
    instance, outcome, key = context.instance, work.outcome, asset_key(work.entry, work.step)
    if not outcome.passed or key not in context.selected_asset_keys:
        yield from materialise(context, work.session, outcome, counts)
        return
    of_month = _metadata_by_month(instance, work, describe())
    newest = max((month for result in outcome.passed for month in result.rows), default="")
    is_ranged = context.has_partition_key or context.has_partition_key_range
    chosen = set(context.partition_keys) if is_ranged else set()
    for month in sorted(_unreported(instance, key, outcome, set(of_month)) - chosen):
        event = dg.AssetMaterialization(key, partition=month, metadata=of_month[month])
        # A backfill would count the event of a partition that it did not ask for, and pass 100%.
        (instance.report_runless_asset_event if chosen else context.log_event)(event)
    for month in chosen:
        context.add_asset_metadata(of_month.get(month, _NOT_COMPUTED), key, month)
    of_newest = counts(outcome.passed) | of_month.get(newest, {}) | sample()

    def report_the_newest_last() -> None:
        """The UI shows the last event as the latest, and a range comes in no certain order."""
        if newest and (last := _last_event(instance, key)):
            event = dg.AssetMaterialization(key, None, of_newest, newest, last.tags)
            instance.report_runless_asset_event(event)

    if chosen:
        yield from materialise(context, work.session, outcome, counts, report_the_newest_last)
    else:
        yield from materialise(context, work.session, outcome, lambda _: of_newest)


def counts(results: list[Computed]) -> Metadata:
    return {
        "dagster/row_count": sum(sum(result.rows.values()) for result in results),
        "origins_computed": sum(len(result.computed) for result in results),
    }


def _metadata_by_month(
    instance: dg.DagsterInstance, work: Work[Computed], described: dict[str, Metadata]
) -> dict[str, Metadata]:
    """Register the entry's origins. Return the metadata of each month that is up to date."""
    passed = work.outcome.passed
    origins = {month for result in passed for month in result.origins}
    # A series that has failed keeps its stored rows, and therefore its origins.
    for name in work.outcome.failures:
        stored = work.session.store(name).rows("SELECT DISTINCT origin FROM attempts")
        origins |= {f"{origin:%Y-%m}" for (origin,) in stored}
    # This set is for users' own assets, to be partitioned by one series' origins.
    _set_keys(instance, f"origins_{slug(work.entry.name)}", sorted(origins))
    rows = sum((Counter(result.rows) for result in passed), Counter[str]())
    of_month: dict[str, Metadata] = {
        month: {
            "origin": f"None: {month} is no origin of {work.entry.name}, so it has no forecast.",
            "dagster/partition_row_count": 0,
        }
        for month in add_origins(instance, origins)
        if month not in origins
    }
    for month, count in rows.items():
        of_month[month] = {"origin": month, "dagster/partition_row_count": count}
        of_month[month] |= described.get(month, {})
    return of_month


def _unreported(
    instance: dg.DagsterInstance, key: dg.AssetKey, outcome: Outcome[Computed], done: set[str]
) -> set[str]:
    """Return those of the months `done` that have changed, or that Dagster does not show so."""
    results, keys = outcome.passed, all_origins(instance)
    statuses = instance.get_status_by_partition(key, keys, ORIGINS) or {}
    shown = {
        month for month, status in statuses.items() if status and status.name == "MATERIALIZED"
    }
    if shown - done and not outcome.failures:
        # An origin has lost its rows. Dagster cannot forget one partition, so all are told afresh.
        instance.wipe_assets([key])
        return done
    last = _last_event(instance, key)
    before = data_version([result.previous_version or result.version for result in results])
    if not last or (last.tags or {}).get(_VERSION_TAG) != before:
        # The rows have changed in another way, as in another instance or in a run that was killed.
        return done
    return (done - shown) | (done & {month for result in results for month in result.changed})


def _last_event(instance: dg.DagsterInstance, key: dg.AssetKey) -> dg.AssetMaterialization | None:
    event = instance.get_latest_materialization_event(key)
    return event.asset_materialization if event else None


def _set_keys(instance: dg.DagsterInstance, name: str, keys: list[str]) -> None:
    # Dagster keeps keys in the order added, so all after the first difference are added afresh.
    known = list(instance.get_dynamic_partitions(name))
    pairs = enumerate(zip(known, keys, strict=False))
    same = next((place for place, (old, new) in pairs if old != new), min(len(known), len(keys)))
    for key in known[same:]:
        instance.delete_dynamic_partition(name, key)
    if keys[same:]:
        instance.add_dynamic_partitions(name, keys[same:])


def first_keys(entries: Iterable[SeriesSettings]) -> list[str]:
    """Estimate the origins before any run, since the UI launches no job without a partition."""
    months = set()
    for entry in (entry for entry in entries if not entry.sum_of):
        # The first run will report the error.
        with suppress(PipelineError):
            readings = series_in(entry)[0][1]() if entry.is_many else read_series(entry)
            months.update(origin_months(readings.months, entry))
    return [str(month) for month in sorted(months) or [pd.Period(clock.today(), "M") - 1]]
