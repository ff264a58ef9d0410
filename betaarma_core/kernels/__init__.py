"""The inner loops, which numba compiles. They allocate nothing, check nothing and release the GIL.

Start at `layout.py`, which names their arguments, and then read `plain.py`, the simplest whole
fit. `optimiser.py` and `likelihood.py` do the same for every other model.
"""
