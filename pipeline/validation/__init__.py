"""The checks on data and on results.

`observations.py` and `flows.py` hold our Great Expectations suites, and `user_suite.py` runs a
user's own. `checkpoint.py` runs any of them, and `data_docs.py` keeps the pages that show how
they went. The checks in `health.py` and `freshness.py` only warn.
"""
