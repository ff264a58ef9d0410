"""Keeps the results: runs write to a working database, which is then published into the warehouse.

Start at `schema.py`, which lists the tables. `repository.py` reads and writes the working database,
`publish.py` updates the warehouse, and `opening.py` checks and repairs both before a run.
"""
