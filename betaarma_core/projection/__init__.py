"""Projects a reservoir's month-end volume by a water balance: storage + inflow − outflow.

Start at `combined.py`, which builds the base case from a `Record` of the past. `balance.py` moves
the water month by month, with `inflow.py` and `outflow.py` as its models. A plan that replaces
the operators meets the inflow of `inflow_totals.py`. `projection.py` is the result that users ask
"what if".
"""
