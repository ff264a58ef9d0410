"""Times calls and whole commands."""

import contextlib
import os
import statistics
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import psutil

from tests.data import ROOT


class Cost(NamedTuple):
    seconds: float
    #: The peak for a command and its workers together, with shared pages counted once.
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def timed(call, clock=time.perf_counter):
    started = clock()
    call()
    return clock() - started


def python(*arguments, code=ROOT, program=sys.executable, **environment):
    """The cost of a Python process that imports betaarma from the folder `code`."""
    started, peaks, ended = time.perf_counter(), [0], threading.Event()
    process = psutil.Popen(
        [program, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(code), **environment},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )

    def sample():
        while not ended.wait(1):
            with contextlib.suppress(psutil.Error):
                used = [p.memory_full_info() for p in [process, *process.children()]]
                peaks.append(sum(getattr(memory, "pss", memory.rss) for memory in used))

    threading.Thread(target=sample, daemon=True).start()
    said = process.communicate()[1]
    ended.set()
    if process.returncode:
        sys.exit(f"{arguments} failed: {said[-2000:]}")
    return Cost(time.perf_counter() - started, max(peaks) / 1e9)


def betaarma(home, *arguments, **how):
    return python("-m", "pipeline", *arguments, "--home", home, **how)


def in_turns(label, rounds, first, second, unit="s"):
    """Median times of two calls that take turns, so that a busy machine slows both."""
    pairs = [(first(number).seconds, second(number).seconds) for number in range(rounds)]
    one, other = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"{label}: {one:.2f} {unit} and {other:.2f} {unit}. "
        f"Ratio {one / other:.2f}, difference {one - other:.1f} {unit}.",
        flush=True,
    )
