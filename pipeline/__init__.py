"""From a series' source to stored forecasts and reports, as Dagster assets."""

try:
    import fcntl  # noqa: F401
except ImportError:
    raise SystemExit(
        "Error: betaarma needs POSIX file locks, which Windows lacks. Run it under WSL2 "
        "(`wsl --install`). The library betaarma_core does not need them."
    ) from None
