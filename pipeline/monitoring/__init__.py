"""Keeps the service running, and tells people how it goes.

Start at `supervisor.py`, which is `betaarma ui`. `journal.py` remembers how each run ended, and
`status.py` and `alerts.py` report from it.
"""
