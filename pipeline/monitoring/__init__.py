"""How people learn that all is well, or is not: the journal of runs, alerts and status."""
