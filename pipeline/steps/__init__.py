"""What the assets share apart from Dagster: the session, and the records of their steps.

A *step* is one asset's work on the series of one entry of the settings. Start at `work.py`, which
finds the series that need a step, and at `records.py`, which keeps how it went.
"""
