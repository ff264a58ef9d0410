"""The steps of a run, a file each. Every one is a Dagster asset of the same name."""
