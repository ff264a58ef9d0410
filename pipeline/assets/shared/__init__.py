"""How the assets speak to Dagster: their declarations, events, partitions and samples."""
