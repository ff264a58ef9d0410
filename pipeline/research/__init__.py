"""The paper's Monte Carlo study and its application, by command."""
