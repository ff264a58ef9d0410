"""The checks on data and on results, with the Great Expectations suites."""
