"""Repeats the paper's Monte Carlo study and its application, as two commands.

Start at `study.py` for the first, and at `case_study.py` for the second.
"""

QUICK_REPLICATIONS, QUICK_N_BOOT = 100, 250
