"""What each Dagster asset does, as a plain function in a file of the asset's name.

A step takes a `Session` and an entry of the settings. It reads its inputs from the working
database, computes what is missing or outdated, stores it, and returns an `Outcome`. No step
passes anything to another in memory, so each can run alone or in a process of its own.
Start at `observations.py`, and see `work.py` for how a step finds the series that need it.
"""
