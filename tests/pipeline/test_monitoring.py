"""Alerts and `status`."""

import json
from datetime import UTC, date, datetime

import pytest

from pipeline.monitoring.status import next_run
from pipeline.settings import ScheduleSettings
from tests.data import reservoir
from tests.pipeline.alert_server import SECRET
from tests.pipeline.project import betaarma, tick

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
