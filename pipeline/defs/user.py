"""The user's own Dagster definitions, loaded beside ours."""

import importlib.util
import sys
import warnings
from pathlib import Path

import dagster as dg

from pipeline.errors import Failure, PipelineError
from pipeline.home import Home, write_record
from pipeline.monitoring.status import definitions_record


def with_users_own(ours: dg.Definitions, home: Home, file: Path | None) -> dg.Definitions:
    """Merge the definitions in `file` with ours.

    If the file has a mistake, ours are returned alone, so that the schedules keep running. The
    mistake is recorded for `status` and the alerts.
    """
    record = definitions_record(home)
    try:
        if file:
            dg.Definitions.validate_loadable(both := dg.Definitions.merge(ours, _load(file)))
        record.unlink(missing_ok=True)
    except Exception as error:
        text = (
            f"The definitions in {file} were left out. {Failure.of(error).logged(home.log).message}"
        )
        write_record(record, {"error": text})
        print(f"warning: {text}", file=sys.stderr)
        return ours
    return both if file else ours


def _load(file: Path) -> dg.Definitions:
    """Return the file's `Definitions` if it has any, and otherwise its assets and checks."""
    spec = importlib.util.spec_from_file_location("betaarma_user_definitions", file)
    if not file.is_file() or not spec or not spec.loader:
        raise PipelineError("There is no such Python file. Correct `definitions` in the settings.")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    # The file may import modules beside it. Its folder goes last, so that they hide no installed
    # package.
    sys.path.append(str(file.parent))
    spec.loader.exec_module(module)
    found = [value for value in vars(module).values() if isinstance(value, dg.Definitions)]
    if found:
        return dg.Definitions.merge(*found, dg.Definitions())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return dg.load_definitions_from_module(module)
