"""The service behind `betaarma ui`. It restarts any of Dagster's processes that dies or hangs.

If that keeps happening, it exits with an error, so that the system can restart everything.
"""

import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import dagster as dg

from pipeline.errors import Failure, PipelineError
from pipeline.home import Home, read_record, write_record
from pipeline.monitoring import alerts
from pipeline.monitoring.instance import dagster_folder, mark_killed, prune, unfinished
from pipeline.monitoring.last_run import holder
from pipeline.monitoring.processes import HOST, Child, dagster_processes, stop
from pipeline.monitoring.status import definitions_record, service_record
from pipeline.settings import Settings
from pipeline.settings.catalog import Catalog
from pipeline.system import is_held
from pipeline.warehouse.opening import settle

_LOOK_SECONDS, _CHECK_SECONDS, _PRUNE_SECONDS = 0.5, 15, 86_400
_SILENT_SECONDS = 180
_MOST_RESTARTS, _RESTART_WINDOW_SECONDS = 5, 900


class Supervisor:
    def __init__(
        self,
        home: Home,
        port: int,
        instance: dg.DagsterInstance,
        say: Callable[[str], object],
    ) -> None:
        self.home, self.instance, self.say = home, instance, say
        self.url = f"http://{HOST}:{port}"
        self.children = dagster_processes(home, port, instance)
        self.loaded = self._code()
        self._stopping = threading.Event()
        self._pruned = 0.0
        self._killed: str | None = None
        self._told: dict[str, str | None] = {}

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self._stopping.set())
        try:
            self._watch()
        except Exception as error:
            self._tell(
                "service",
                f"The service has stopped. {Failure.of(error).logged(self.home.log).message}",
            )
            raise
        finally:
            stop(self.children)
            service_record(self.home).unlink(missing_ok=True)

    def _watch(self) -> None:
        code, due = self.children[0], 0.0
        while not self._stopping.wait(_LOOK_SECONDS):
            for child in self.children:
                if child.process is None:
                    # The other two load the code as they start, so they wait for the code server.
                    if child is code or code.answered:
                        child.start()
                elif not child.is_alive:
                    self._restart(child, f"ended with status {child.process.returncode}")
                    due = 0
            if time.time() >= due:
                due = time.time() + (_CHECK_SECONDS if self._check() else 1)

    def _restart(self, child: Child, why: str) -> None:
        now = time.time()
        child.restarts = [*(at for at in child.restarts if at > now - _RESTART_WINDOW_SECONDS), now]
        if len(child.restarts) > _MOST_RESTARTS:
            raise PipelineError(f"Dagster's {child.name} {why}, again and again. Its log is above.")
        self.say(f"Dagster's {child.name} {why}. Restarting it.")
        stop([child])
        child.start()

    def _check(self) -> bool:
        """Check each process and the settings, and record the result. Return whether all answer."""
        problems = []
        for child in self.children:
            if child.is_alive and child.answers(child):
                child.answered = time.time()
                continue
            problems.append(
                f"Dagster's {child.name} {'does not answer' if child.answered else 'is starting'}."
            )
            if child.is_alive and time.time() - (child.answered or child.started) > _SILENT_SECONDS:
                self._restart(child, "stopped answering")
        if not problems:
            self._tell("service", None)
        trouble = self._follow_settings()
        self._tell("settings", trouble)
        theirs = read_record(definitions_record(self.home)).get("error")
        self._tell("definitions", theirs)
        self._tidy()
        states = self.instance.all_instigator_state()
        record = {
            "checked": time.time(),
            "url": self.url,
            "problems": [*problems, *filter(None, [trouble, theirs])],
            "stopped": [state.name for state in states if state.status.value == "STOPPED"],
        }
        # If the disk is full, the runs will report it.
        with suppress(OSError):
            write_record(service_record(self.home), record)
        return not problems

    def _code(self) -> tuple[Settings, object]:
        """Return what the code server loads: the settings, other entries and the user's file."""
        catalog = Catalog.of(self.home)
        settings = catalog.settings()
        file = settings.definitions
        return settings, (
            catalog.unscheduled(settings),
            file and file.is_file() and file.read_bytes(),
        )

    def _follow_settings(self) -> str | None:
        """Restart the code server between runs if the settings have changed. Return any mistake."""
        try:
            current = self._code()
        except (PipelineError, OSError) as error:
            return f"No run can start. {Failure.of(error).message}"
        if current != self.loaded and self._is_idle():
            self.say("The settings have changed. Loading them.")
            self.loaded = current
            stop(self.children[:1])
            self.children[0].start()
        return None

    def _is_idle(self) -> bool:
        """Say whether no run is under way, since a run dies with its code server."""
        started = datetime.fromtimestamp(self.children[0].started, UTC)
        return not is_held(self.home.lock) and not self.instance.get_runs_count(unfinished(started))

    def _tidy(self) -> None:
        # This makes the folder's link again, if it has one and the system has cleared it away.
        dagster_folder(self.home)
        for note in settle(self.home):
            self.say(str(note))
        # A run's holder file outlives the lock only if the run was killed. Users' runs have none.
        with suppress(FileNotFoundError):
            run_id = holder(self.home).read_text(encoding="utf-8")
            if (
                run_id != self._killed
                and not is_held(self.home.lock)
                and holder(self.home).exists()
            ):
                mark_killed(self.instance, run_id)
                self._tell("killed", alerts.KILLED, again=True)
                self._killed = run_id
        if not is_held(self.home.lock) and time.time() - self._pruned > _PRUNE_SECONDS:
            prune(self.instance, self.home)
            self._pruned = time.time()

    def _tell(self, cause: str, message: str | None, again: bool = False) -> None:
        """Send an alert about a cause if its message has changed. None means that it has ended."""
        if again or self._told.get(cause, "") != message:
            self._told[cause] = message
            for warning in alerts.send_home_alert(self.home, self.loaded[0].alerts, cause, message):
                self.say(f"warning: {warning}")
