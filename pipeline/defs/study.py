"""The Monte Carlo study as a job, outside any schedule."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from pipeline.defs.resources import Workspace, explained
from pipeline.research import QUICK_N_BOOT, QUICK_REPLICATIONS


class StudyConfig(dg.Config):
    replications: int = Field(default=QUICK_REPLICATIONS, description="R. The paper used 1000.")
    n_boot: int = Field(default=QUICK_N_BOOT, description="B. The paper used 1000.")
    scenarios: list[str] | None = Field(
        default=None, description="Run only the scenarios so named."
    )
    file: str | None = Field(default=None, description="A TOML file of your own scenarios.")
    methods: list[str] | None = None
    seed: int = 0


@dg.op
def monte_carlo(config: StudyConfig, workspace: Workspace) -> dg.Output[tuple]:
    """Simulates, fits and scores, resuming where an earlier run stopped."""
    # These imports are deferred, because numba and Matplotlib are slow to load.
    from pipeline.research.design import load_design
    from pipeline.research.study import run_study

    with explained(workspace.paths), workspace.paths.locked(print):
        given = config.model_dump(exclude={"file", "scenarios"}, exclude_none=True)
        design = load_design(Path(config.file) if config.file else None, config.scenarios, given)
        page, notes = run_study(workspace.paths, design, workspace.scheduler)
    return dg.Output(
        (page, notes), metadata={"study": design.name, "path": dg.MetadataValue.path(page)}
    )


@dg.job(name="study")
def study_job() -> None:
    """The Monte Carlo study of Palm, Bayer and Cintra, or one of your own design."""
    monte_carlo()
