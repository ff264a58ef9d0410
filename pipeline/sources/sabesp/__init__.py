"""Fetches daily volumes and flows from Portal dos Mananciais, the site of the utility Sabesp.

Start at `months.py`, which decides what to ask for, and lays the answers over the stored history.
"""
