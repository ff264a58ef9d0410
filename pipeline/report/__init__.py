"""The report: one HTML page for each series and month, and an index of them all."""
