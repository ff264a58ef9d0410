"""Great Expectations' context for a home, and its Data Docs in `reports/data_docs`."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.errors import PipelineError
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
        data_docs_sites={},
    )
    if home:
        stores: Any = config.stores
        stores["expectations_store"]["store_backend"] = _files_in(_stores(home) / "suites")
        stores["validation_results_store"]["store_backend"] = _files_in(_stores(home) / "results")
    return gx.get_context(project_config=config, mode="ephemeral")


def _files_in(folder: Path) -> dict[str, str]:
    return {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder)}


def add_page(context: Any, home: Home, key: Any) -> Path:
    """Write the pages of one result and its suite, and drop that suite's oldest results."""
    site, index = index_page(home).parent, index_page(home)
    with _writing(context, home):
        # The pages of storage format 4 need the internet. `update_index` makes them all again.
        if index.exists() and "Content-Security-Policy" not in index.read_text(encoding="utf-8"):
            shutil.rmtree(site)
        index.unlink(missing_ok=True)
        resources = [key, key.expectation_suite_identifier]
        context.build_data_docs(resource_identifiers=resources, build_index=False)
        for top in (_stores(home) / "results", site / "validations"):
            for old in sorted(top.joinpath(*key.to_tuple()[:-2]).iterdir())[:-KEPT_RESULTS]:
                shutil.rmtree(old)
    return _page(site / "validations", key)


def update_index(home: Home) -> None:
    """The index reads every result, so it is built once, after all of a run's validations."""
    if index_page(home).exists() or not _stores(home).exists():
        return
    context, site = open_context(home), index_page(home).parent
    with _writing(context, home):
        try:
            suites, results = context.expectations_store, context.validation_results_store
            due = [
                key for key in suites.list_keys() if not _page(site / "expectations", key).exists()
            ]
            due += [
                key for key in results.list_keys() if not _page(site / "validations", key).exists()
            ]
            # Great Expectations takes an empty list to mean everything, so one suite is named.
            context.build_data_docs(resource_identifiers=due or suites.list_keys()[:1])
        except OSError:
            raise
        except Exception:
            # A killed run can leave half a result, which must not stop every later index.
            shutil.rmtree(_stores(home), ignore_errors=True)
            raise


def _page(folder: Path, key: Any) -> Path:
    *parents, name = key.to_tuple()
    return folder.joinpath(*parents, f"{name}.html")


@contextmanager
def _writing(context: Any, home: Home) -> Iterator[None]:
    """Give the context its site, and name that folder if it cannot be written."""
    folder = index_page(home).parent
    view = {
        "view": {"module_name": "pipeline.validation.data_docs_view", "class_name": "OfflineView"}
    }
    site = {
        "class_name": "SiteBuilder",
        "store_backend": _files_in(folder),
        "site_section_builders": {"expectations": view, "validations": view},
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder", **view},
    }
    try:
        # Great Expectations only logs a page that it cannot write, so the folder is tried first.
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        context.add_data_docs_site(_SITE, site)
        yield
    except OSError as error:
        raise PipelineError(
            f"The Data Docs cannot be written to {folder} ({error.strerror}). Make that a folder "
            "that has room and can be written."
        ) from None
