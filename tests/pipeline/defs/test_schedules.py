"""No schedule skips unless another of ours will do its work."""

from datetime import UTC, datetime
from itertools import product
from types import SimpleNamespace
from unittest import mock

import dagster as dg
import pytest

from tests.data import reservoir

NAMES = ("lake", "pond")
#: A schedule may have no state yet, or be running, or be stopped.
STATES = (None, True, False)


def series_run_by(definitions, instance, schedule):
    when = datetime(2018, 6, 1, 13, tzinfo=UTC)
    repository = definitions.get_repository_def()
    with dg.build_schedule_context(instance, when, repository_def=repository) as context:
        requests = definitions.resolve_schedule_def(schedule).evaluate_tick(context).run_requests
    chosen = [request.asset_selection for request in requests]
    return {key.path[0] for keys in chosen for key in keys or ()} or set(NAMES * len(chosen))


@pytest.mark.parametrize("enabled", [True, False])
def test_the_series_whose_schedules_are_on_run_whatever_their_namesakes_do(enabled, project):
    project.add_series("pond", reservoir(36, 1))
    project.edit_settings("horizon", f"schedule.enabled = {str(enabled).lower()}\nhorizon")
    definitions = project.definitions()
    with project.instance() as instance:
        for ours, theirs in product(product(STATES, repeat=2), repeat=2):
            states = [
                SimpleNamespace(name=f"{name}_monthly", is_running=state)
                for name, state in zip(NAMES * 2, ours + theirs, strict=True)
                if state is not None
            ]
            on = {
                name
                for name, state in zip(NAMES, ours, strict=True)
                if (enabled if state is None else state)
            }
            with mock.patch.object(dg.DagsterInstance, "all_instigator_state", return_value=states):
                runs = [series_run_by(definitions, instance, f"{name}_monthly") for name in on]
            assert sorted(name for run in runs for name in run) == sorted(on), (ours, theirs)


def test_the_daily_schedule_runs_while_the_catch_up_is_behind(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.edit_settings("top_band", "sabesp_id = 66\ntop_band")
    with project.instance() as instance:
        assert "lake" in series_run_by(project.definitions(), instance, "lake_daily")


def test_a_run_for_another_series_or_home_does_not_stand_in_for_the_catch_up(project, tmp_path):
    other = project.copy(tmp_path / "other")
    when, definitions = datetime.now(UTC), other.definitions()
    with project.instance() as instance:

        def catch_up(of):
            repository = of.get_repository_def()
            with dg.build_schedule_context(instance, when, repository_def=repository) as context:
                return of.resolve_schedule_def("lake_catch_up").evaluate_tick(context).run_requests

        [request] = catch_up(definitions)
        under_way = {"status": dg.DagsterRunStatus.STARTED, "tags": request.tags}
        pond = {dg.AssetKey(["pond", "readings"])}
        instance.add_run(dg.DagsterRun("update_all_series", asset_selection=pond, **under_way))
        assert catch_up(definitions)
        instance.add_run(dg.DagsterRun("forecast_lake", **under_way))
        assert not catch_up(definitions) and catch_up(project.definitions())
