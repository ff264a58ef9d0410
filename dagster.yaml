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

# A run that died with its machine must not hold a place in the queue for ever.
run_monitoring:
  enabled: true
  max_runtime_seconds: 43200

retention:
  schedule:
    purge_after_days: 400
