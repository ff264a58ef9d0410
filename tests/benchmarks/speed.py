"""Measures speed, side by side: python -m tests.benchmarks.speed [PART ...]

The parts are refits, scaling and commands by default, and study and fifty when named.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
from scipy import optimize, signal, special
from statsmodels.othermod.betareg import BetaModel

from betaarma_core import BetaARMA
from tests.data import cantareira, reservoir

B = 1000
ROUNDS = 10


def timed(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def statsmodels_fit(y, _start):
    """βAR(4) as a beta regression on its lags. Like `scipy_fit`, says whether it converged."""
    linked = special.logit(y)
    lags = [linked[4 - lag : -lag] for lag in range(1, 5)]
    try:
        fit = BetaModel(y[4:], np.column_stack([np.ones(len(y) - 4), *lags])).fit(disp=0)
    except np.linalg.LinAlgError:
        return False
    return fit.mle_retvals["converged"]


def scipy_fit(y, start):
    """βARMA(1,1) by L-BFGS-B, with an analytic gradient and SciPy's compiled filter."""
    linked, log_y, log_rest = special.logit(y), np.log(y[1:]), np.log1p(-y[1:])

    def objective(params):
        alpha, ar, ma, phi = *params[:3], np.exp(params[3])
        errors = signal.lfilter([1], [1, ma], linked[1:] - alpha - ar * linked[:-1])
        drivers = [np.ones(len(errors)), linked[:-1], np.r_[0, errors[:-1]]]
        mu = special.expit(linked[1:] - errors)
        a, b = mu * phi, (1 - mu) * phi
        u, v = log_y - special.digamma(a), log_rest - special.digamma(b)
        by_mean = signal.lfilter([1], [1, ma], drivers) @ ((u - v) * a * (1 - mu))
        by_precision = np.sum(a * u + b * v + phi * special.digamma(phi))
        loglik = np.sum((a - 1) * log_y + (b - 1) * log_rest - special.betaln(a, b))
        return -loglik, -np.r_[by_mean, by_precision]

    bounds = [(None, None), (None, None), (-0.9999, 0.9999), (None, 20)]
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).success


def against(model, peer_name, peer):
    """Alternate the two, so that a busy machine slows both. The peer gets bca's resamples."""
    fit = model.fit(cantareira())
    outlook = fit.outlook(12)
    samples = outlook.redraw(B, np.random.default_rng(0))
    ours, theirs, converged = [], 0.0, []
    for share in np.split(samples, ROUNDS):
        theirs += timed(lambda s=share: converged.extend(peer(y, outlook.params) for y in s))
        ours += [timed(lambda: fit.interval(12, "bca", n_boot=B)) for _ in range(5)]
    median = np.median(ours)
    print(
        f"bca, {model.name}, B = {B}: {1000 * median:.1f} ms. "
        f"{B} fits by {peer_name}: {theirs:.1f} s, {sum(converged)} converged. "
        f"Ratio {theirs / median:.0f}."
    )


def refits(_):
    warnings.simplefilter("ignore")
    against(BetaARMA(4), "statsmodels' BetaModel", statsmodels_fit)
    against(BetaARMA(1, 1), "SciPy's L-BFGS-B", scipy_fit)


def scaling(folder):
    for n, size in ((200, B), (2000, B), (200, 10 * B)):
        fit = BetaARMA(4).fit(reservoir(n) / 100)
        times = [timed(lambda f=fit, b=size: f.interval(12, "bca", n_boot=b)) for _ in range(9)]
        print(f"bca, n = {n}, B = {size}: {1000 * np.median(times):.0f} ms")
    for label, count, n, top in (
        ("1 series of 200 months, 20 origins", 1, 200, ""),
        ("ten times the length", 1, 2000, ""),
        ("ten times the series", 10, 200, ""),
        ("ten times B", 1, 200, f"n_boot = {10 * B}"),
    ):
        config = settings(folder, count, n, f"first_origin = {n - 19}\n{top}")
        command(label, folder / label, "run", "--config", config)


def commands(folder):
    home, cold = folder / "bundled", {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    command("first run, compilation included", home, "run", environment=cold)
    command("nothing new", home, "run")
    command("first run to the month before", folder / "late", "run", "--through", "2026-09")
    command("one new month", folder / "late", "run")
    command("sql", home, "sql", "FROM latest_forecast")
    command("--help", home, "run", "--help")


def study(folder):
    command("study --full", folder / "study", "study", "--full")


def fifty(folder):
    config = settings(folder, 50, 120, "")
    command("50 series of 120 months, first run", folder / "fifty", "run", "--config", config)
    command("the same, nothing new", folder / "fifty", "run", "--config", config)


def settings(folder, count, n, top):
    lines = [top]
    for number in range(count):
        reservoir(n, number, "1850-01").to_csv(folder / f"lake{number}.csv")
        lines.append(f'[[series]]\nname = "lake{number}"\ninput = "lake{number}.csv"')
    (folder / "settings.toml").write_text("\n".join(lines))
    return folder / "settings.toml"


def command(label, home, *arguments, environment=None):
    """Wall time, and the peak memory of the command and its workers, shared pages counted once."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "pipeline", *arguments, "--home", home],
        env=os.environ | (environment or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            used = [p.memory_full_info() for p in [process, *process.children()]]
            peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in used))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.5)
    if process.returncode:
        sys.exit(f"{label}: the command failed with status {process.returncode}")
    seconds = time.perf_counter() - started
    memory = f", {peak / 1e9:.2f} GB" if seconds > 2 else ""  # too brief to sample
    print(f"{label}: {seconds:.1f} s{memory}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (refits, scaling, commands, study, fifty)}
    print(f"{os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ["refits", "commands", "scaling"]:
            parts[name](Path(scratch))
