"""Measures how good forecasts are.

Start at `merit.py`, which has the paper's figures of merit. `rolling.py` runs a backtest,
`comparison.py` scores and compares its results, and `monte_carlo.py` is the paper's simulation.
"""
