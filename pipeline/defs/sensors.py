"""Two sensors: one gives a new instance its partitions, and one reports a late failure."""

from collections.abc import Sequence

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.lifecycle import open_session
from pipeline.defs.run_events import failures_outside_our_steps
from pipeline.home import Home
from pipeline.monitoring.journal import DAGSTER_STEP, Journal, holder
from pipeline.settings import SeriesSettings, Settings
from pipeline.steps.session import Request
from pipeline.system import is_held


def sensors(
    home: Home, settings: Settings, entries: Sequence[SeriesSettings]
) -> list[dg.SensorDefinition]:
    @dg.sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def betaarma_origins(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Adds an entry's first partitions, without which the UI cannot launch its job."""
        requests = [
            partitions.origins_of(entry).build_add_request(partitions.first_keys(entry, settings))
            for entry in entries
            if not partitions.registered(context.instance, entry)
        ]
        if not requests:
            return dg.SensorResult(skip_reason="Every entry has its partitions.")
        return dg.SensorResult(dynamic_partitions_requests=requests)

    @dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def betaarma_failures(context: dg.RunFailureSensorContext) -> None:
        """Tells the index and the alerts of a failure that came after our last step.

        That happens when each step has its own process, and a user's check stops the run.
        """
        run_id, journal = context.dagster_run.run_id, Journal.of(home)
        # If a later run has ended, its outcome counts. A killed run is reported by the next one,
        # which finds its holder file.
        is_last = journal.last_run and journal.last_run.run_id == run_id
        if not is_last or is_held(home.lock) or holder(home).exists():
            return
        names = [entry.name for entry in entries]
        failures = failures_outside_our_steps(context.instance, run_id, names)
        known = journal.errors(failures)
        if any(DAGSTER_STEP not in known.get(entry, {}) for entry in failures):
            with open_session(home, settings, Request(run_id), context.log.warning) as session:
                session.log.dagster_failures = failures

    return [betaarma_origins, betaarma_failures]
