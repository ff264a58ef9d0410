"""A reservoir's month-end volume, projected by a water balance: storage + inflow − outflow."""
