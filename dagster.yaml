# Copied to <home>/dagster/dagster.yaml when that is missing. Edit the copy to change one home.
telemetry:
  enabled: false

concurrency:
  runs:
    # Runs take turns on a lock anyway; queueing them shows the wait in the UI.
    max_concurrent_runs: 1

retention:
  schedule:
    purge_after_days: 400
