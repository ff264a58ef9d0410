"""Two sensors: one gives a new instance its partitions, and one reports a late failure."""

from collections.abc import Sequence

import dagster as dg

from pipeline.assets.shared import partitions
from pipeline.assets.shared.run_events import record_outside_failures, unrecorded_failures
from pipeline.defs.lifecycle import open_session
from pipeline.home import Home
from pipeline.monitoring.last_run import LastRun, holder
from pipeline.settings import SeriesSettings, Settings
from pipeline.steps.session import Request


def sensors(
    home: Home, settings: Settings, entries: Sequence[SeriesSettings]
) -> list[dg.SensorDefinition]:
    @dg.sensor(
        description="Gives a new Dagster instance its first partitions, without which the UI "
        "cannot launch a job. It starts no run.",
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def betaarma_origins(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        if partitions.all_origins(context.instance):
            return dg.SensorResult(skip_reason="There are partitions. Each run adds the new ones.")
        request = partitions.ORIGINS.build_add_request(partitions.first_keys(entries))
        return dg.SensorResult(dynamic_partitions_requests=[request])

    @dg.run_failure_sensor(
        description="Tells the index and the alerts of a failure that came after our last step, as "
        "when each step has its own process and a check of yours stops the run.",
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def betaarma_failures(context: dg.RunFailureSensorContext) -> None:
        run_id, last = context.dagster_run.run_id, LastRun.of(home)
        # If a later run has begun, its outcome counts. It also reports a run that was killed.
        if not last or last.run_id != run_id or last.error or holder(home).exists():
            return
        if unrecorded_failures(context.instance, run_id):
            with open_session(home, settings, Request(run_id), context.log.warning) as session:
                record_outside_failures(session, context.instance)

    return [betaarma_origins, betaarma_failures]
