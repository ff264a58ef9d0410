"""What a series measures, and whether new readings still measure the same."""

import json
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.notes import Note, warning
from pipeline.settings import SeriesSettings, Settings
from pipeline.sources.readings import Readings
from pipeline.steps.outcome import digest
from pipeline.warehouse.issued import SAME_QUANTITY
from pipeline.warehouse.repository import SeriesStore

#: These columns of the table `series` say what its values measure.
_DEFINING = ("unit", "aggregate", "source", "lower_bound", "upper_bound")


class Identity:
    """Compares a series' new readings with its stored months, before they are replaced."""

    def __init__(
        self, store: SeriesStore, series: SeriesSettings, read: Readings, stored: pd.DataFrame
    ) -> None:
        self._store, self._series, self._read = store, series, read
        last = store.rows("SELECT settings FROM runs ORDER BY run_number DESC LIMIT 1")
        self._source = _source(store.run.settings)
        self._last_source = (
            _source(json.loads(last[0][0])) if last and len(stored) else self._source
        )
        old, new = stored["value"].align(read.months["value"], join="inner")
        # Months on a bound are left out, since any two reservoirs agree while both are full.
        inside = ~new.isin(read.bounds)
        #: The share of the stored months that keep their values.
        self._agreement = np.isclose(old, new)[inside].mean() if inside.any() else 0.0

    def change_of_source(self, settings: Settings, entry: SeriesSettings) -> list[Note]:
        """Notice when different data, from another source, takes over a stored series' name.

        This is a warning if the user chose the name, and an error if the name was a default.
        """
        was, now, series = self._last_source, self._source, self._series
        if was == now or self._agreement >= SAME_QUANTITY:
            return []
        if settings.names_are_chosen:
            return [
                warning(f"Its source has changed from {was} to {now}. The old rows are in history.")
            ]
        if series.bundled:
            fix = "Run that series with --config or --input, or the bundled one in another --home."
        elif entry.is_many:
            fix = "Pass --series-prefix to keep both, or a --name for the file to replace the data."
        else:
            fix = (
                f"Pass another --name to keep both, or --name {series.name!r} to replace its data."
            )
        raise PipelineError(f"This series was read from {was}, and {now} holds other data. {fix}")

    def row(self) -> dict[str, object]:
        """The series' row in the table `series`."""
        series, read = self._series, self._read
        sources = [series.input_names] if series.input else []
        if series.sum_of:
            sources.append(f"The total of {some(series.sum_of, 100)}")
        if series.bundled or series.sabesp_id is not None:
            sources.append(f"Sabesp, Portal dos Mananciais, system {series.sabesp_id}")
        row: dict[str, object] = {
            "title": series.title or read.title or series.name,
            "unit": series.unit_label or read.unit,
            "lower_bound": read.bounds[0],
            "upper_bound": read.bounds[1],
            "aggregate": series.aggregate,
            "source": " and ".join(sources) or series.source,
            "sabesp_id": series.sabesp_id,
            "capacity": read.capacity,
        }
        return row | {"quantity": self._quantity(row)}

    def _quantity(self, row: dict[str, object]) -> str:
        """Keep the stored quantity, unless both the series' definition and its values changed.

        New values alone are a revision, and a new definition alone is a move or a new label.
        """
        for quantity, *defined in self._store.rows(
            f"SELECT quantity, {', '.join(_DEFINING)} FROM series"
        ):
            is_new_source = self._last_source != self._source
            is_redefined = is_new_source or defined != [row[name] for name in _DEFINING]
            # A member may have been empty in most months, so for a total every month counts.
            least = 1 if self._series.sum_of and is_new_source else SAME_QUANTITY
            if not is_redefined or self._agreement >= least:
                return quantity
        # The hash tells apart two quantities that have the same words, such as two columns.
        first_values = self._read.months["value"].iloc[:24].tolist()
        return f"{row['source']}, in {row['unit']} ({digest(first_values)[:6]})"


def _source(settings: Any) -> str:
    """Describe the source that these stored settings name, for a message."""
    if settings.get("bundled"):
        return "the bundled data"
    if settings.get("sum_of"):
        return f"the total of {some(settings['sum_of'], 100)}"
    if not settings.get("input"):
        return f"Sabesp's system {settings.get('sabesp_id')}"
    where = [f"{column}={value}" for column, value in (settings.get("where") or {}).items()]
    part = ", ".join(filter(None, [*where, settings.get("sheet"), settings.get("value_column")]))
    files = settings["input"]
    names = files if isinstance(files, str) else some(files, 2)
    return f"{names} ({part})" if part else names
