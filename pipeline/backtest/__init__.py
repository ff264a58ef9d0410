"""Decides which results each origin needs, computes and stores them, and scores them.

An *origin* is the last month that a forecast sees. Start at `origins.py`, which lists a series'
origins. `cases.py` finds the results that are missing or outdated, and `results.py` computes and
stores them.
"""
