"""The paper's Monte Carlo study and its application, by command."""

QUICK_REPLICATIONS, QUICK_N_BOOT = 100, 250
