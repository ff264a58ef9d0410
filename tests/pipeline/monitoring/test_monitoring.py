"""Alerts and `status`."""

import json
from datetime import UTC, date, datetime
from unittest import mock

import pytest

from pipeline.errors import Failure
from pipeline.monitoring.status import next_run
from pipeline.settings import ScheduleSettings
from tests.data import reservoir
from tests.pipeline.alert_server import SECRET
from tests.pipeline.processes import free_port
from tests.pipeline.project import QUIET, betaarma, tick

pytestmark = pytest.mark.usefixtures("in_may")


def status(project, *options):
    outcome = betaarma("status", "--json", "--home", project.home.root, *options)
    found = json.loads(outcome.out)
    assert outcome.status == (not found["well"])
    return {
        k: part["text"] for k, part in found.items() if isinstance(part, dict) and not part["well"]
    }


def test_a_lasting_failure_is_told_once_and_so_is_its_end(project, alerts):
    project.write(reservoir(40) * 3)
    project.run(status=1)
    assert tick(project, "lake_monthly", date(2018, 5, 1)) is False
    [(kind, text)] = alerts.take()
    assert kind == "run failed" and "lake" in text and "data check failed" in text
    assert "data check failed" in status(project, "--no-service")["last_run"]
    project.write(reservoir(40))
    assert tick(project, "lake_monthly", date(2018, 5, 1))
    assert alerts.kinds() == ["recovered"] and status(project, "--no-service") == {}


def test_stale_data_is_told_once(project, alerts):
    for day in (11, 12):
        tick(project, "lake_monthly", date(2018, 6, day))
    assert alerts.kinds() == ["data is stale"]


def test_an_unsent_alert_waits_and_its_url_is_kept_nowhere(project, alerts, monkeypatch, caplog):
    monkeypatch.delenv("BETAARMA_ALERT_URLS")
    section = f'[alerts]\nurls = ["{alerts.url}"]\nmonthly_summary = true\n[[series]]'
    project.edit_settings("[[series]]", section)
    project.write(reservoir(41))
    caplog.set_level("DEBUG")
    alerts.is_up = False
    said = project.run()
    assert "The next run tries again" in said.err and alerts.take() == []
    alerts.is_up = True
    assert tick(project, "lake_monthly", date(2018, 6, 1))
    [(kind, text)] = alerts.take()
    assert kind == "monthly summary" and "May 2018" in text
    stored = [file.read_bytes() for file in project.home.root.rglob("*") if file.is_file()]
    assert not any(SECRET.encode() in content for content in stored)
    assert SECRET not in repr((said, project.sql("FROM runs"), caplog.text))


def test_a_lower_band_is_foretold_and_then_told(project, alerts):
    project.edit_settings("Low = 45", "Low = 61")
    project.edit_settings("[[series]]", "[alerts]\nlower_band_chance = 0.3\n[[series]]")
    values = reservoir(41)
    assert values["2018-04"] > 61
    project.run("--through", "2018-04")
    [(kind, text)] = alerts.take()
    assert kind == "a lower band has become likely" and "Low or lower by 2018-07" in text
    values["2018-05"] = 58
    project.write(values)
    project.run()
    [(kind, text)] = alerts.take()
    assert kind == "change of band" and "to Low" in text


def test_a_cut_off_source_is_told_and_its_results_return(project, finished, alerts):
    project.write(reservoir(38))
    assert "2 month(s) have left the source" in project.run().err
    assert alerts.kinds() == ["data is stale", "stored data is missing from the source"]
    project.write(reservoir(40))
    project.run()
    assert alerts.kinds() == ["recovered"]
    assert project.rows()["forecasts"] == finished.rows()["forecasts"]


def test_status_names_each_part_that_is_not_well(finished, tmp_path, monkeypatch):
    assert status(finished).keys() == {"service"}
    monkeypatch.undo()
    assert "Stale: lake" in status(finished, "--no-service")["data"]
    nothing = betaarma("status", "--home", tmp_path / "absent")
    assert nothing.status == 1 and nothing.out.count("NOT OK") == 3


@pytest.mark.parametrize(
    "now, expected", [("2021-12-01T12:59", "2021-12-01"), ("2021-12-01T13:00", "2022-01-01")]
)
def test_the_next_run_is_in_the_schedules_zone(now, expected, finished):
    when = datetime.fromisoformat(now).replace(tzinfo=UTC)
    assert next_run(finished.home, ScheduleSettings(), when).startswith(f"{expected} 10:00")


def test_many_failures_fit_a_chat_message_and_name_every_series(project, alerts):
    for number in range(12):
        project.add_series(f"pond{number}", reservoir(36, number) * 3)
    project.run(status=1)
    [(_, text)] = alerts.take()
    assert len(text) < 1800 and all(f"pond{number}:" in text for number in range(12))


def test_a_service_that_refuses_long_alerts_gets_a_short_one(project, alerts):
    alerts.longest = 150
    project.write(reservoir(40) * 3)
    project.run(status=1)
    assert alerts.kinds() == ["run failed"] and "alerts" not in status(project)


def test_an_alert_waits_for_a_run_that_has_its_variable(project, alerts, monkeypatch):
    monkeypatch.delenv("BETAARMA_ALERT_URLS")
    project.edit_settings("[[series]]", '[alerts]\nurls = ["$MAIL_URL"]\n[[series]]')
    project.write(reservoir(40) * 3)
    assert "needs $MAIL_URL" in project.run(status=1).err
    assert "1 could not be sent" in status(project)["alerts"]
    monkeypatch.setenv("MAIL_URL", alerts.url)
    project.run(status=1)
    assert alerts.kinds() == ["run failed"] and "alerts" not in status(project)


def test_a_withdrawn_month_does_not_mute_the_bands(project, alerts):
    project.edit_settings("Low = 45", "Low = 61")
    project.run()
    project.write(reservoir(39).mask(lambda values: values.index == "2018-03", 58))
    project.run()
    assert "change of band" in alerts.kinds()


def test_one_outage_is_one_alert_whichever_runs_meet_it(project, alerts, sabesp):
    project.edit_settings("model =", "sabesp_id = 66\nmodel =")
    project.add_series("pond", reservoir(40), 'sabesp_id = 67\nmethods = ["auto"]')
    working, sabesp.daily_reply = sabesp.daily_reply, lambda _: (503, "down")
    live = QUIET | {"resources": {"options": {"config": {"live": True}}}}
    with project.instance() as instance:
        for name in ("lake", "pond"):
            job = project.definitions().resolve_job_def(f"forecast_{name}")
            assert not job.execute_in_process(live, instance, raise_on_error=False).success
    assert alerts.kinds() == ["run failed"]
    sabesp.daily_reply = working
    project.run("--live")
    assert alerts.kinds() == ["recovered"]


def test_only_a_real_repair_is_told_as_one(finished, alerts, tmp_path):
    project = finished.copy(tmp_path / "damaged dams")
    with mock.patch(
        "pipeline.warehouse.publish.publish", lambda *_: ([], [f"In {project.folder}."])
    ):
        project.write(reservoir(41))
        assert "damaged dams" in project.run().err
    assert alerts.kinds() == []
    project.home.working.write_bytes(b"x" * 30_000)
    project.run()
    assert alerts.kinds() == ["a database was rebuilt"]


@pytest.mark.parametrize("mistake", ["horizion = 3", "horizon = "])
@pytest.mark.parametrize("command", ["ui", "run"])
def test_a_mistake_in_the_settings_is_an_alert(mistake, command, project, alerts, monkeypatch):
    monkeypatch.delenv("BETAARMA_ALERT_URLS")
    project.edit_settings("[[series]]", f'[alerts]\nurls = [\n  "{alerts.url}",\n]\n[[series]]')
    project.edit_settings("horizon = 3", mistake)
    port = ["--port", free_port()] * (command == "ui")
    project.command(command, *port, "--config", project.config, status=1)
    assert alerts.kinds() == ["run failed"]


def test_status_gives_each_series_its_own_last_month(project):
    project.add_series("pond", reservoir(36), 'methods = ["auto"]')
    project.run()
    text = status(project)["data"]
    assert (
        "Stale: pond: The data ends in 2017-12" in text and "lake: The data ends in 2018-04" in text
    )


def test_an_unexpected_error_keeps_its_traceback(due):
    with mock.patch("betaarma_core.auto", lambda *_, **__: 1 / 0):
        said = due.run(status=1).err
    assert "Unexpected ZeroDivisionError" in said and str(due.home.log) in said
    assert "in _auto" in due.home.log.read_text(encoding="utf-8")
    with due.instance() as instance:
        assert any(
            "in _auto" in one.user_message for one in instance.all_logs(instance.get_run_ids()[0])
        )


def test_the_log_is_bounded(tmp_path):
    for _ in range(100):
        Failure("", None, "x" * 40_000).logged(tmp_path / "errors.log")
    assert 0 < sum(file.stat().st_size for file in tmp_path.iterdir()) < 1_100_000
