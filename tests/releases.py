"""The released versions: their code from the git history, and recordings of what they wrote.

A recording lets a clone without history test the upgrades too. It is a zip file of the names that
the release offered, its pickled objects, and a home whose databases are exported as SQL and CSV.
After adding a release, make its recording with `python -m tests.releases FORMAT`.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb
import pytest

from pipeline.warehouse.database import literal, opened
from tests.data import ROOT, reservoir
from tests.pipeline.project import Project

#: The commit of each released storage format.
RELEASES = {1: "d119604", 2: "4231f58", 3: "91bfb74", 4: "32dbd99"}
RECORDINGS = ROOT / "tests" / "released"
#: In a recording, this text stands for the folder that it was made in.
FOLDER = "RECORDING_FOLDER"
READS_A_VIEW = re.compile(r"\b(band_arrivals|issued_scores)\b")


def unpack(commit, folder):
    """Put the release's code in the folder, or skip the test if git does not have it."""
    command = ["git", "archive", commit]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True)
    if not archive or archive.returncode:
        pytest.skip("needs the git history; recordings of the releases stood in")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def python(code, *arguments, home):
    """Run Python with the packages in the folder `code`, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(code), "BETAARMA_HOME": str(home)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def offered(code, folder):
    """The names and numbers that the code offers. It also leaves objects.pickle in the folder."""
    script = ROOT / "tests/pipeline/offered.py"
    return json.loads(python(code, script, folder / "objects.pickle", home=folder / "empty"))


def run_release(commit, folder):
    """Fill the folder with offered.json, objects.pickle and a project that was run twice.

    A month is revised between the two runs, so the history tables have rows.
    """
    with tempfile.TemporaryDirectory() as code:
        unpack(commit, code)
        (folder / "offered.json").write_text(json.dumps(offered(code, folder), indent=0))
        (folder / "project").mkdir()
        project = Project.new(folder / "project", reservoir(40))
        for values in (reservoir(39).replace(reservoir(39).iloc[-1], 50.0), reservoir(40)):
            project.write(values)
            run = ("-m", "pipeline", "run", "--config", project.config)
            python(code, *run, home=project.home.root)


def record(version):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_release(RELEASES[version], folder)
        home = Project(folder / "project").home
        # Dagster's own storage names this machine's folders, and the pages are made again.
        for left_out in (folder / "empty", home.root / "dagster", home.reports):
            shutil.rmtree(left_out, ignore_errors=True)
        home.last_good.unlink(missing_ok=True)
        for file in list(folder.rglob("*.duckdb")):
            with duckdb.connect(file) as connection:
                connection.execute(f"EXPORT DATABASE {literal(file.with_suffix('.export'))}")
            file.unlink()
        replace_text(folder, str(folder), FOLDER)
        shutil.make_archive(RECORDINGS / f"format_{version}", "zip", folder)


def restore_recording(version, folder):
    """Fill the folder as `run_release` does, but without Dagster's storage and the pages."""
    shutil.unpack_archive(RECORDINGS / f"format_{version}.zip", folder)
    replace_text(folder, FOLDER, folder.as_posix())
    for exported in list(folder.rglob("*.export")):
        with opened(exported.with_suffix(".duckdb")) as connection:
            # An export lists views by name, but one that reads another must come after it.
            schema = exported / "schema.sql"
            statements = schema.read_text(encoding="utf-8").split(";\n")
            statements.sort(key=lambda text: bool(READS_A_VIEW.search(text)))
            schema.write_text(";\n".join([*statements, ""]), encoding="utf-8")
            connection.execute(f"IMPORT DATABASE {literal(exported)}")
        shutil.rmtree(exported)


def replace_text(folder, old, new):
    for file in folder.rglob("*"):
        if file.suffix in (".json", ".sql", ".csv"):
            file.write_bytes(file.read_bytes().replace(old.encode(), new.encode()))


if __name__ == "__main__":
    for released in sys.argv[1:] or RELEASES:
        record(int(released))
