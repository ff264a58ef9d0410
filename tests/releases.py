"""The released versions, taken from the git history."""

import io
import subprocess
import tarfile

import pytest

from tests.data import ROOT

#: The commit of each released storage format.
RELEASES = {1: "d119604", 2: "4231f58", 3: "91bfb74"}


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the git history, with {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
