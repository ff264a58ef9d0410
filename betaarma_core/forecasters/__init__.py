"""The forecasters that need no model to be named: `auto`, `pooled` and the baselines.

Start at `ensemble.py`, which is `auto`. It chooses its models in `members.py`, simulates them in
`simulation.py`, and returns the class of `paths.py`.
"""
