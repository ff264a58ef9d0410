"""An asset of your own, downstream of ours. Name this file as `definitions` in the settings."""

import dagster as dg

from pipeline.defs.resources import Workspace


@dg.asset(
    deps=[["cantareira", "warehouse"]],
    automation_condition=dg.AutomationCondition.any_deps_updated(),
)
def lowest_volume(workspace: Workspace) -> dg.MaterializeResult:
    """The lowest month-end volume that the 90% interval reaches, in a text file."""
    with workspace.connect() as connection:
        [(lowest,)] = connection.execute(
            "SELECT min(lower) FROM latest_projection "
            "WHERE series = 'cantareira' AND scenario = 'base' AND level = 0.9"
        ).fetchall()
    (workspace.paths.root / "lowest_volume.txt").write_text(f"It could fall to {lowest:.1f}%.\n")
    return dg.MaterializeResult(metadata={"lowest": lowest})


defs = dg.Definitions(
    assets=[lowest_volume],
    sensors=[
        dg.AutomationConditionSensorDefinition(
            "after_the_warehouse",
            target=[lowest_volume],
            default_status=dg.DefaultSensorStatus.RUNNING,
        )
    ],
)
