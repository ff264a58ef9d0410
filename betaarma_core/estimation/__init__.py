"""Finds a model's maximum likelihood estimates, once or for many resamples.

Start at `maximum.py`, which chooses the starting points. `engine.py` hands the arrays to the
compiled kernels.
"""
