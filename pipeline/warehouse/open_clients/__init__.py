"""Publishing while a SQL client has the warehouse open, without losing what that client writes.

DuckDB lets no writer in beside an open client, so a run builds a new file and renames it into
place. The client keeps the old, superseded file, and may go on writing to it.

1. Before the swap, `superseded.keep` gives the old file a second name under displaced/.
2. DuckDB names its write-ahead log (WAL) after the database's path. After the swap, the old
   client's WAL would be replayed on the new file. So the WAL gets a second name that ties it to
   the old file, and forecasts.duckdb becomes a link into generations/, whose WAL has another name.
3. Once the client has gone, `superseded.finished` replays its WAL on the old file, and `merge`
   copies the user's changed tables, views and macros into the warehouse, a plain file again.
"""
