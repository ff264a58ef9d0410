import os
from collections import Counter

from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Nothing listens on the discard port, so no test can reach Sabesp by accident.
os.environ["BETAARMA_SABESP_URL"] = "http://127.0.0.1:9"
os.environ.pop("BETAARMA_HOME", None)
os.environ.pop("BETAARMA_ALERT_URLS", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The pipeline's files take longest. They start first, so that no worker ends alone with one.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/pipeline"))


def pytest_terminal_summary(terminalreporter, config):
    skipped = (report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    counts = Counter(reason.removeprefix("Skipped: ") for reason in skipped)
    left_out = [f"{count} ({reason})" for reason, count in counts.items()]
    if config.option.markexpr == "not slow":
        left_out.append("the slow ones (make test-slow test-long)")
    if config.option.markexpr == "slow and not long":
        left_out.append("the quick ones (make test) and the long ones (make test-long)")
    if left_out:
        terminalreporter.write_line(f"Tests left out: {'; '.join(left_out)}.")
