"""The user's own Great Expectations suite, named by `expectations` in the settings."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.sources.readings import Readings
from pipeline.validation.checkpoint import Page, RuleResult, Subject, run_checkpoint
from pipeline.validation.data_docs import great_expectations

COLUMNS = ("month", "value", "fraction")
_HOW_TO_WRITE = "Save a suite with json.dumps(suite.to_json_dict()), as in docs/checks.md."


class Verdict(NamedTuple):
    """A sentence for each rule that the series breaks. Only `errors` stop it."""

    errors: list[str]
    warnings: list[str]
    rules: list[RuleResult]
    page: Page = None


def check_user_suite(file: Path, readings: Readings, subject: Subject) -> Verdict:
    table = pd.DataFrame(
        {
            "month": readings.months.index.to_timestamp(),
            "value": readings.months["value"].to_numpy(dtype=float),
            "fraction": readings.fractions.to_numpy(),
        }
    )
    rules = _load(file)
    validation = run_checkpoint(subject, rules, table, ["month", "value"])
    verdict = Verdict([], [], [], validation.page)
    for name, rule in rules.items():
        # Great Expectations merges rules that are the same.
        if (result := validation.results.get(name)) is None:
            continue
        faults = [] if result.success else validation.rows_at_fault(name) or [{}]
        verdict.rules.append(RuleResult.of(name, rule.description or _describe(rule), faults))
        if result.success:
            continue
        described = f"Rule {name} in {file.name} ({_describe(rule)})"
        if cause := _exception_in(result):
            raise PipelineError(
                f"{described} cannot be evaluated: {cause} The columns are {some(COLUMNS)}. "
                "Correct the rule."
            )
        months = [pd.Period(row["month"], "M") for row in validation.rows_at_fault(name)]
        values = readings.months["value"]
        if months:
            where = "in " + some((f"{month} ({values[month]:g})" for month in months), 24)
        else:
            where = f"with the observed value {str(result.result.get('observed_value'))[:200]}"
        sentences = verdict.errors if rule.severity == "critical" else verdict.warnings
        sentences.append(f"{described} fails {where}.")
    return verdict


def _load(file: Path) -> dict[str, Any]:
    """The suite's expectations, by their number in the file."""
    try:
        suite = json.loads(file.read_bytes())
    except OSError as error:
        raise PipelineError(
            f"The suite {file} cannot be read ({error.strerror}). Correct `expectations` in the "
            "settings."
        ) from None
    except ValueError as error:
        raise PipelineError(f"The suite {file} is not JSON ({error}). {_HOW_TO_WRITE}") from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not listed or not isinstance(listed, list):
        raise PipelineError(f"The suite {file} has no list of expectations. {_HOW_TO_WRITE}")
    parameters = suite.get("suite_parameters") or {}
    if not isinstance(parameters, dict):
        raise PipelineError(f"In {file}, suite_parameters must be a table. {_HOW_TO_WRITE}")
    return {
        str(number): _expectation(given, parameters, f"Rule {number} in {file}")
        for number, given in enumerate(listed, 1)
    }


def _expectation(given: Any, parameters: dict[str, Any], place: str) -> Any:
    if not isinstance(given, dict) or not isinstance(given.get("type"), str):
        raise PipelineError(f'{place} has no "type". {_HOW_TO_WRITE}')
    gx = great_expectations()
    try:
        # An id belongs to the context that wrote the file.
        without_id = {key: value for key, value in given.items() if key != "id"}
        [rule] = gx.ExpectationSuite("rules", [without_id]).expectations
        # The parameters are filled in here, so that errors and pages show their values.
        configuration = rule.configuration
        configuration.process_suite_parameters(parameters)
        rule = configuration.to_domain_obj()
    # Great Expectations raises a different error for each kind of mistake.
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split())[:300]
        raise PipelineError(
            f"{place}, {given['type']}, is not valid: {cause}. Correct it."
        ) from None
    for key in ("min_value", "max_value"):
        # A month is a timestamp, which cannot be compared with a plain date.
        if isinstance(day := getattr(rule, key, None), date) and not isinstance(day, datetime):
            setattr(rule, key, datetime(day.year, day.month, day.day))
    return rule


def _describe(rule: Any) -> str:
    configuration = rule.configuration
    arguments = (f"{key} = {value}" for key, value in configuration.kwargs.items())
    return ", ".join([configuration.type, *arguments])[:300]


def _exception_in(result: Any) -> str | None:
    """The error that a rule raised, which is reported either directly or under a metric."""
    info = result.exception_info or {}
    for report in [info] if "raised_exception" in info else info.values():
        if report["raised_exception"]:
            return str(report["exception_message"]).strip().rstrip(".")[:300] + "."
    return None
