"""Starts Dagster's three processes on loopback, and checks that each one answers."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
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
# The daemon is started by its entry point, since its script need not be on the PATH.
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
        # It starts in Dagster's folder, where no folder of the user's that is named pipeline can
        # hide ours.
        command, folder = [sys.executable, "-P", *self.command], self.environment["DAGSTER_HOME"]
        self.tree = ProcessTree(command, self.environment, folder)

    @property
    def process(self) -> subprocess.Popen[bytes] | None:
        return self.tree.process if self.tree else None

    @property
    def is_alive(self) -> bool:
        return self.process is not None and self.process.poll() is None


def stop(children: list[Child]) -> None:
    """Stop the processes, and with them the runs that they started."""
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
        # Without this, the processes might speak to each other through a proxy.
        "no_grpc_proxy": HOST,
    }

    code_server = [
        *("-m", "dagster", "api", "grpc", "-m", "pipeline.definitions"),
        # Dagster drops the first entry of sys.path, which may be the checkout that we run from.
        *("--working-directory", str(Path(__file__).parents[2])),
        *("--location-name", LOCATION, "--host", HOST, "--port", str(code_port)),
    ]
    shared = ["--workspace", str(workspace)]
    webserver = ["-m", "dagster_webserver", *shared, "--host", HOST, "--port", str(port)]
    daemon = ["-c", _DAGSTER_DAEMON, "run", *shared]
    return [
        Child("code server", code_server, lambda _: _code_server_answers(code_port), environment),
        Child("webserver", webserver, lambda _: _webserver_answers(port), environment),
        Child("daemon", daemon, partial(_daemon_answers, instance), environment),
    ]


def _code_server_answers(port: int) -> bool:
    with grpc.insecure_channel(f"{HOST}:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        request = health_pb2.HealthCheckRequest(service="DagsterApi")
        # The type stubs of this class lack its methods.
        health: Any = health_pb2_grpc.HealthStub(channel)
        try:
            reply = health.Check(request, timeout=_ANSWER_SECONDS)
        except grpc.RpcError:
            return False
    return reply.status == health_pb2.HealthCheckResponse.SERVING


def _webserver_answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=_ANSWER_SECONDS)
    try:
        connection.request("GET", "/server_info")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _daemon_answers(instance: dg.DagsterInstance, daemon: Child) -> bool:
    beat = instance.get_daemon_heartbeats().get("SCHEDULER")
    recently = max(daemon.started, time.time() - _HEARTBEAT_SECONDS)
    return beat is not None and beat.timestamp > recently
