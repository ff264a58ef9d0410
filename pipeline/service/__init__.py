"""`betaarma ui` as a service: Dagster's production processes, watched and restarted."""
