"""Origins as Dagster partitions. They are dynamic, because only the data says which exist."""

from collections.abc import Iterable, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from pipeline import clock
from pipeline.backtest.origins import origin_months
from pipeline.errors import PipelineError
from pipeline.home import slug
from pipeline.settings import SeriesSettings, Settings
from pipeline.sources import read_series, series_in

#: The origins of all entries together, for users' assets that are partitioned by them.
_ALL_ORIGINS = "origins"


class Origins(dg.DynamicPartitionsDefinition):
    """One entry's origins. Each entry has its own, so a short series shows no missing partitions.

    Dagster lets assets share a job only if their partitions are equal, because a range of keys must
    mean the same for each. Here it does: every key is a month, and a range means the entry's own
    origins between two months. So all `Origins` count as equal.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origins)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(Origins)

    def get_partition_keys_in_range(
        self, partition_key_range: dg.PartitionKeyRange, *_: Any, **__: Any
    ) -> Sequence[str]:
        first, last = partition_key_range
        return [key for key in self.get_partition_keys() if first <= key <= last]


def origins_of(entry: SeriesSettings) -> Origins:
    return Origins(name=_name(entry))


def _name(entry: SeriesSettings) -> str:
    return f"origins_{slug(entry.name)}"


def registered(instance: dg.DagsterInstance, entry: SeriesSettings) -> Sequence[str]:
    return instance.get_dynamic_partitions(_name(entry))


def register(instance: dg.DagsterInstance, entry: SeriesSettings, months: Iterable[str]) -> None:
    """Make these months the entry's partitions."""
    keys = sorted(set(months))
    _set_keys(instance, _name(entry), keys)
    _set_keys(
        instance, _ALL_ORIGINS, sorted({*keys, *instance.get_dynamic_partitions(_ALL_ORIGINS)})
    )


def _set_keys(instance: dg.DagsterInstance, name: str, keys: list[str]) -> None:
    # Dagster keeps keys in the order added, so all after the first difference are added afresh.
    known = list(instance.get_dynamic_partitions(name))
    pairs = enumerate(zip(known, keys, strict=False))
    same = next((place for place, (old, new) in pairs if old != new), min(len(known), len(keys)))
    for key in known[same:]:
        instance.delete_dynamic_partition(name, key)
    if keys[same:]:
        instance.add_dynamic_partitions(name, keys[same:])


def first_keys(entry: SeriesSettings, settings: Settings) -> list[str]:
    """Estimate the origins of an entry that has never run. Its first run corrects them."""
    if members := settings.members_of(entry):
        # A total ends in the same month as its members.
        return first_keys(members[0], settings)[-1:]
    try:
        readings = series_in(entry)[0][1]() if entry.is_many else read_series(entry)
        months = list(origin_months(readings.months, entry))
    # The first run will report the error. It still needs one partition to be launched with.
    except PipelineError:
        months = []
    return [str(month) for month in months or [pd.Period(clock.today(), "M") - 1]]


def register_first_keys(instance: dg.DagsterInstance, settings: Settings) -> None:
    for entry in settings.series:
        if not registered(instance, entry):
            register(instance, entry, first_keys(entry, settings))
