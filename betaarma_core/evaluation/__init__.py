"""How good an interval is: figures of merit, and the Monte Carlo study."""
