"""Great Expectations' context for a home, and its Data Docs in `reports/data_docs`."""

import logging
import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.home import Home

#: Only the newest results of each suite are kept, which bounds the site's size.
KEPT_RESULTS = 3
_SITE = "betaarma"


@cache
def great_expectations() -> Any:
    """The library, which takes seconds to import, and so is loaded only to validate."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx

    return gx


def index_page(home: Home) -> Path:
    return home.reports / "data_docs" / "index.html"


def _stores(home: Home) -> Path:
    return home.store / "great_expectations"


def open_context(home: Home | None) -> Any:
    """With a home, suites and results are kept as files. Without one, nothing is written."""
    gx = great_expectations()
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    if home:
        stores: Any = config.stores
        stores["expectations_store"]["store_backend"] = _files_in(_stores(home) / "suites")
        stores["validation_results_store"]["store_backend"] = _files_in(_stores(home) / "results")
        site = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": _files_in(index_page(home).parent),
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
        config.data_docs_sites = {_SITE: site}
    return gx.get_context(project_config=config, mode="ephemeral")


def _files_in(folder: Path) -> dict[str, str]:
    return {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder)}


def add_page(context: Any, key: Any) -> Path:
    """Write the pages of one result and its suite, and drop that suite's oldest results."""
    suite = key.expectation_suite_identifier
    context.build_data_docs(resource_identifiers=[key, suite], build_index=False)
    site = Path(context.config.data_docs_sites[_SITE]["store_backend"]["base_directory"])
    results = context.config.stores["validation_results_store"]["store_backend"]["base_directory"]
    *suite_and_run, time, batch = key.to_tuple()
    for top in (Path(results), site / "validations"):
        for old in sorted(top.joinpath(*suite_and_run).iterdir())[:-KEPT_RESULTS]:
            shutil.rmtree(old)
    # `update_index` makes the index again.
    (site / "index.html").unlink(missing_ok=True)
    return site.joinpath("validations", *suite_and_run, time, f"{batch}.html")


def update_index(home: Home) -> None:
    """The index reads every result, so it is built once, after all of a run's validations."""
    if index_page(home).exists() or not _stores(home).exists():
        return
    try:
        open_context(home).build_data_docs(resource_identifiers=_unwritten(home))
    except Exception:
        # A killed run can leave half a result, which must not stop every later index.
        shutil.rmtree(_stores(home), ignore_errors=True)
        raise


def _unwritten(home: Home) -> list[Any] | None:
    """The resources that need a page besides the index. None means all, for a deleted site."""
    if not index_page(home).parent.exists():
        return None
    # Great Expectations takes an empty list to mean everything, so one suite is named.
    return open_context(home).expectations_store.list_keys()[:1]
