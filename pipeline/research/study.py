"""Runs a Monte Carlo study in resumable chunks, and stores and draws its results."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core import BetaARMAError
from betaarma_core.evaluation.monte_carlo import (
    PAPER_SCENARIOS,
    WHY_LOST,
    Scenario,
    replication,
    summarise,
)
from betaarma_core.foundation.streams import Stream
from pipeline.backtest.workers import open_workers
from pipeline.errors import PipelineError
from pipeline.home import Home, packaged, slug, write_file
from pipeline.notes import texts
from pipeline.progress import counted
from pipeline.report.html import write_html
from pipeline.research.design import WHY_UNSUITED, Design, digest
from pipeline.research.plots import scenario_plot
from pipeline.warehouse import publish
from pipeline.warehouse.database import Connection
from pipeline.warehouse.export import export
from pipeline.warehouse.opening import open_storage

_CHUNK = 20


class Chunk(NamedTuple):
    scenario: Scenario
    methods: tuple[str, ...]
    n_boot: int
    seed: int
    replications: range

    def file(self, home: Home) -> Path:
        return home.root / "study_chunks" / f"{digest(self)}.npy"


def run_chunk(chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    scenario, stream = chunk.scenario, Stream.of(chunk.seed).child(chunk.scenario.name)
    with _naming(scenario):
        figures = [
            replication(scenario, chunk.methods, chunk.n_boot, stream.child(number))
            for number in chunk.replications
        ]
    return chunk, np.array(figures)


@contextmanager
def _naming(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except BetaARMAError as error:
        raise PipelineError(f"In scenario {scenario.name}: {error}") from None


def run_study(home: Home, design: Design, scheduler: str | None) -> tuple[Path, list[str]]:
    """Run a study, and return its page and any notes. The caller must hold the home's lock."""
    everything = range(design.replications)
    chunks = [
        Chunk(given.scenario(), design.methods_for(given), design.n_boot, design.seed, part)
        for given in design.scenario
        for part in (everything[start : start + _CHUNK] for start in everything[::_CHUNK])
    ]
    _simulate_missing(home, chunks, scheduler)
    results, notes = _summarise_chunks(home, design, chunks)
    page = _write_page(home, design, results)

    def store(connection: Connection) -> None:
        connection.register("results", results)
        connection.execute("DELETE FROM study_results WHERE study = ?", [design.name])
        connection.execute("INSERT INTO study_results BY NAME FROM results")

    with open_storage(home) as storage:
        notes += texts(storage.notes) + publish.update(home, store)
    export(home)
    return page, notes


def _simulate_missing(home: Home, chunks: list[Chunk], scheduler: str | None) -> None:
    missing = [chunk for chunk in chunks if not chunk.file(home).exists()]
    with open_workers(scheduler) as workers:
        finished, done = workers.map(run_chunk, missing, len(missing)), len(chunks) - len(missing)
        for chunk, figures in counted(finished, "study: simulating", len(chunks), done):
            content = io.BytesIO()
            np.save(content, figures)
            write_file(chunk.file(home), content.getvalue())


def _summarise_chunks(
    home: Home, design: Design, chunks: list[Chunk]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows of `study_results`, and notes on what a scenario lacks."""
    tables, notes = [], []
    for given in design.scenario:
        scenario, methods = given.scenario(), design.methods_for(given)
        if methods != design.methods:
            notes.append(f"Scenario {scenario.name} has fewer methods. {WHY_UNSUITED}")
        saved = [np.load(chunk.file(home)) for chunk in chunks if chunk.scenario == scenario]
        with _naming(scenario):
            summary = summarise(np.concatenate(saved), methods)
        tables.append(_beside_paper(scenario, summary))
        if (fewest := summary["n"].min()) < design.replications:
            notes.append(
                f"Scenario {scenario.name} rests on as few as {fewest} of "
                f"{design.replications} series. {WHY_LOST}"
            )
    results = pd.concat(tables).assign(
        study=design.name, replications=design.replications, n_boot=design.n_boot
    )
    return results, notes


def _beside_paper(scenario: Scenario, results: pd.DataFrame) -> pd.DataFrame:
    figures = ["coverage", "mean_width"]
    paper = pd.read_csv(packaged("data") / "paper_monte_carlo.csv")
    paper = paper[(paper["scenario"] == scenario.name) & (scenario in PAPER_SCENARIOS)]
    pooled = paper.groupby("method", as_index=False)[figures].mean()
    paper = pd.concat([paper, pooled])[["method", "horizon", *figures]].astype({"horizon": "Int64"})
    paper = paper.rename(columns={figure: f"paper_{figure}" for figure in figures})
    return results.merge(paper, how="left", on=["method", "horizon"]).assign(
        scenario=scenario.name, parameters=json.dumps(scenario.given), level=scenario.level
    )


def _write_page(home: Home, design: Design, results: pd.DataFrame) -> Path:
    page = home.root / "studies" / design.name / "study.html"
    plots, sections = {}, []
    for scenario in design.scenario:
        rows = results[results["scenario"] == scenario.name]
        image = slug(f"scenario {scenario.name}")
        plots[image] = scenario_plot(scenario.name, rows)
        sections.append((scenario, rows[rows["horizon"].isna()].to_dict("records"), image))
    write_html(page, "study.html", plots, design=design, sections=sections)
    return page
