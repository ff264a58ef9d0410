"""The steps from readings to the warehouse. Each takes a `Batch` of series."""
