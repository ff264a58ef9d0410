"""Shows how the series stand where users look: in `outdated_series`, and on the index."""

from collections.abc import Mapping
from datetime import date

from pipeline.home import Home
from pipeline.monitoring.standing import Standing
from pipeline.report.index import update_index
from pipeline.report.newest import StoredForecast
from pipeline.warehouse import marks
from pipeline.warehouse.export import export
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.series_status import read_statuses


def mark_outdated(storage: Storage, standing: Standing) -> None:
    reasons = {
        name: reason
        for name, status in read_statuses(storage.working).items()
        if (reason := standing.why_outdated(name, status.entry))
    }
    marks.mark_outdated(storage, reasons)
    checked = [name for name, by_step in standing.stopped.items() if "observations" in by_step]
    if marks.publish_validations(storage, checked) or reasons:
        export(storage.home, standing.settings.export)


def show_index(
    home: Home, standing: Standing, forecasts: Mapping[str, StoredForecast], today: date
) -> None:
    """Write the index, with the problems of the entries that are in the settings or published."""
    shown = standing.watched({newest.entry for newest in forecasts.values() if newest.in_settings})
    language, unpublished = standing.settings.language, sorted(shown.unpublished)
    update_index(home, language, forecasts, shown.errors, today, unpublished)
