# Copied to <home>/dagster/ when that has none. Edit the copy to change one home.
telemetry:
  enabled: false

# No sign-up box over the UI.
nux:
  enabled: false

# Runs take turns on a lock, so more than a few would only wait in memory.
concurrency:
  runs:
    max_concurrent_runs: 3

# It fails a run of ours that has taken twelve hours, as one that died with its machine would.
run_monitoring:
  enabled: true

retention:
  schedule:
    purge_after_days: 400
