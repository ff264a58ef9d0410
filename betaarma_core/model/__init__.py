"""The βARMA model as users meet it: its specification, its fit, and the choice of its orders.

Start at `arma.py`, whose `BetaARMA.fit` returns the class in `fit.py`.
"""

# Pickles from storage format 1 look for the class here.
from betaarma_core.model.arma import BetaARMA as BetaARMA
