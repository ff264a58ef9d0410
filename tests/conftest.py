import os
from collections import Counter

import pytest
from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Nothing listens on the discard port, so no test can reach Sabesp by accident.
os.environ["BETAARMA_SABESP_URL"] = "http://127.0.0.1:9"
os.environ.pop("BETAARMA_HOME", None)
os.environ.pop("BETAARMA_ALERT_URLS", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

#: Every test in these files counts as slow, so `make test-slow` runs it and `make test` does not.
SLOW_FILES = (
    "test_promises",
    "test_soak",
    "test_stateful",
    "test_service",
    "test_workers",
    "test_clients_and_damage",
    "test_nothing_is_lost",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem in SLOW_FILES:
            item.add_marker("slow")
    # The longest files start first, so that no worker is left with one of them at the end.
    items.sort(
        key=lambda item: (item.path.stem not in SLOW_FILES, item.path.parent.name != "pipeline")
    )


def pytest_terminal_summary(terminalreporter, config):
    skipped = (report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    counts = Counter(reason.removeprefix("Skipped: ") for reason in skipped)
    left_out = [f"{count} ({reason})" for reason, count in counts.items()]
    if config.option.markexpr == "not slow":
        left_out.append("the slow ones (make test-slow)")
    if left_out:
        terminalreporter.write_line(f"Tests left out: {'; '.join(left_out)}.")
