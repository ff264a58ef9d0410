"""From a series' source to stored forecasts and reports, as Dagster assets."""
