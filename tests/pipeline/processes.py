"""Runs and SQL clients in processes of their own, so that they can hold locks and be killed."""

import socket
from contextlib import contextmanager

import duckdb

from tests.pipeline.project import PROCESSES


def serve_sql(file, read_only, pipe):
    with duckdb.connect(str(file), read_only=read_only) as connection:
        for statement in iter(pipe.recv, None):
            pipe.send(connection.execute(statement).fetchall())


@contextmanager
def sql_client(project, read_only=False, crash=False):
    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=serve_sql, args=(project.home.warehouse, read_only, theirs))
    process.start()
    theirs.close()

    def execute(statement):
        ours.send(statement)
        return ours.recv()

    try:
        execute("SELECT 1")
        yield execute
    finally:
        process.kill() if crash else ours.send(None)
        process.join()


def start(target, *arguments):
    process = PROCESSES.Process(target=target, args=arguments)
    process.start()
    return process


def exit_code(process):
    process.join(240)
    return process.exitcode


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
