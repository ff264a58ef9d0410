"""Results at every origin: which are due, computing and storing them, and their scores."""
