import os

from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Nothing listens on the discard port, so no test can reach Sabesp by accident.
os.environ["BETAARMA_SABESP_URL"] = "http://127.0.0.1:9"
os.environ.pop("BETAARMA_HOME", None)
os.environ.pop("BETAARMA_ALERT_URLS", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

#: Started first, so that no worker is left with one of them at the end.
SLOWEST = ("test_promises", "test_soak", "test_stateful", "test_service", "test_orchestration")


def pytest_collection_modifyitems(items):
    items.sort(
        key=lambda item: (item.path.stem not in SLOWEST, item.path.parent.name != "pipeline")
    )
