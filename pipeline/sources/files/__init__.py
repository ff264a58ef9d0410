"""Reads a user's files, or their URLs, as monthly series.

Start at `reader.py`. A file becomes rows of text in `cells.py`, a table with a date in each row in
`layout`, readings by day in `values.py`, and months in `periods.py`.
"""
