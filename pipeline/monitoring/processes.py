"""Dagster's three processes, all on loopback, and how to tell that each is at work."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import dagster as dg
import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from pipeline.home import Home, write_file
from pipeline.monitoring.instance import LOCATION, dagster_folder
from pipeline.system import ProcessTree

HOST = "127.0.0.1"
_ANSWER_SECONDS = 10
_HEARTBEAT_SECONDS = 300
_STOP_SECONDS = 8
# By its entry point, since the script need not be on the PATH.
_DAGSTER_DAEMON = (
    "from importlib.metadata import entry_points;"
    "entry_points(group='console_scripts')['dagster-daemon'].load()()"
)


@dataclass
class Child:
    name: str
    command: list[str]
    answers: Callable[["Child"], bool]
    environment: dict[str, str]
    tree: ProcessTree | None = None
    started: float = 0.0
    #: When it last answered, since it was started.
    answered: float | None = None
    restarts: list[float] = field(default_factory=list)

    def start(self) -> None:
        self.started, self.answered = time.time(), None
        # Its folder keeps it away from any folder of the user's that is named pipeline.
        command, folder = [sys.executable, "-P", *self.command], self.environment["DAGSTER_HOME"]
        self.tree = ProcessTree(command, self.environment, folder)

    @property
    def process(self) -> subprocess.Popen[bytes] | None:
        return self.tree.process if self.tree else None

    @property
    def is_alive(self) -> bool:
        return self.process is not None and self.process.poll() is None


def stop(children: list[Child]) -> None:
    """Also stops the runs that they started."""
    trees = [child.tree for child in children if child.tree]
    for tree in trees:
        tree.ask_to_end()
    deadline = time.monotonic() + _STOP_SECONDS
    while any(child.is_alive for child in children) and time.monotonic() < deadline:
        time.sleep(0.1)
    for tree in trees:
        tree.kill()


def dagster_processes(home: Home, port: int, instance: dg.DagsterInstance) -> list[Child]:
    with socket.create_server((HOST, 0)) as probe:
        code_port = probe.getsockname()[1]
    folder = dagster_folder(home)
    server = {"host": HOST, "port": code_port, "location_name": LOCATION}
    write_file(
        workspace := folder / "workspace.yaml", json.dumps({"load_from": [{"grpc_server": server}]})
    )
    environment = os.environ | {
        "BETAARMA_HOME": str(home.root),
        "DAGSTER_HOME": str(folder),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONUTF8": "1",
        # Or the processes would speak to each other through a proxy.
        "no_grpc_proxy": HOST,
    }

    def code_answers(_: Child) -> bool:
        with grpc.insecure_channel(
            f"{HOST}:{code_port}", [("grpc.enable_http_proxy", 0)]
        ) as channel:
            try:
                request = health_pb2.HealthCheckRequest(service="DagsterApi")
                health: Any = health_pb2_grpc.HealthStub(channel)  # its stubs lack the methods
                reply = health.Check(request, timeout=_ANSWER_SECONDS)
            except grpc.RpcError:
                return False
        return reply.status == health_pb2.HealthCheckResponse.SERVING

    def web_answers(_: Child) -> bool:
        connection = HTTPConnection(HOST, port, timeout=_ANSWER_SECONDS)
        try:
            connection.request("GET", "/server_info")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()

    def daemon_answers(child: Child) -> bool:
        beat = instance.get_daemon_heartbeats().get("SCHEDULER")
        return beat is not None and beat.timestamp > max(
            child.started, time.time() - _HEARTBEAT_SECONDS
        )

    code = [
        "-m",
        "dagster",
        "api",
        "grpc",
        "-m",
        "pipeline.definitions",
        # Dagster drops the first entry of sys.path, which may be the checkout that we run from.
        "--working-directory",
        str(Path(__file__).parents[2]),
        "--location-name",
        LOCATION,
    ]
    daemon = ["-c", _DAGSTER_DAEMON, "run"]
    shared = ["--workspace", str(workspace)]
    return [
        Child(
            "code server",
            [*code, "--host", HOST, "--port", str(code_port)],
            code_answers,
            environment,
        ),
        Child(
            "webserver",
            ["-m", "dagster_webserver", *shared, "--host", HOST, "--port", str(port)],
            web_answers,
            environment,
        ),
        Child("daemon", [*daemon, *shared], daemon_answers, environment),
    ]
