"""Great Expectations as its users know it: suites, the user's own, and the Data Docs."""

import json
import re
import shutil
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from pipeline.validation import data_docs
from tests.data import reservoir
from tests.pipeline.project import betaarma, materialise, tick

pytestmark = pytest.mark.data_docs


def between(column="value", **keys):
    return {"type": "expect_column_values_to_be_between", "kwargs": {"column": column, **keys}}


def with_suite(project, *rules, text=None):
    suite = {"name": "mine", "expectations": list(rules)}
    (project.folder / "rules.json").write_text(json.dumps(suite) if text is None else text)
    if "expectations" not in project.config.read_text(encoding="utf-8"):
        project.edit_settings("model =", 'expectations = "rules.json"\nmodel =')


def check(project):
    return betaarma(
        "check", project.folder / "lake.csv", "--config", project.config, "--name", "lake"
    )


def page_of_the_check(project):
    link = project.last_check("observations", "valid").metadata["data_docs"].value
    return Path(url2pathname(urlsplit(link).path))


def test_the_data_docs_are_linked_from_the_check_and_the_report(finished):
    page = page_of_the_check(finished)
    assert "strictly between 0 and 1" in page.read_text(encoding="utf-8")
    report = finished.home.reports / "lake/2018-04/report.html"
    index = (
        report.parent
        / re.search(r'href="([^"]*data_docs[^"]*)"', report.read_text(encoding="utf-8"))[1]
    )
    assert page.parent.name in index.read_text(encoding="utf-8")


def test_the_data_docs_are_bounded(project):
    for factor in range(3, 3 + data_docs.KEPT_RESULTS + 1):
        project.write(reservoir(40) * factor)
        project.run(status=1)
    site = data_docs.index_page(project.home).parent
    assert len(list(site.glob("validations/**/*.html"))) == data_docs.KEPT_RESULTS
    assert len(list(project.home.store.glob("*/results/**/*.json"))) == data_docs.KEPT_RESULTS


@pytest.mark.parametrize("route", ["command", "schedule", "ui"])
def test_a_users_rule_stops_the_series_and_names_the_rows(route, due, finished):
    highest = reservoir(41).nlargest(2)
    with_suite(due, between(max_value=highest.iloc[1]))
    if route == "command":
        due.run(status=1)
    else:
        assert not (
            materialise(due, "lake")
            if route == "ui"
            else tick(due, "lake_monthly", date(2018, 6, 1))
        )
    found = due.last_check("observations", "valid")
    named = f"{highest.index[0]} ({highest.iloc[0]:g})"
    assert not found.passed and named in found.description and named in check(due).err
    assert due.rows() == finished.rows() and "your own suite" in due.index()


def test_an_edited_suite_is_run_again_and_a_warning_stops_nothing(project):
    gx = data_docs.great_expectations()
    data_docs.open_context(None)
    suite = gx.ExpectationSuite(
        "mine",
        [
            gx.expectations.ExpectColumnValuesToBeBetween(column="month", min_value="2015-01-01"),
            gx.expectations.ExpectColumnMeanToBeBetween(
                column="fraction", max_value=0.1, severity="warning"
            ),
        ],
    )
    with_suite(project, text=json.dumps(suite.to_json_dict()))
    assert "warning: Rule 2 in rules.json" in project.run().err
    with_suite(project, between("month", min_value="2015-02-01"))
    assert "fails in 2015-01" in project.run(status=1).err


@pytest.mark.parametrize(
    "suite, words",
    [
        ("{", "is not JSON"),
        ("[]", "no list of expectations"),
        ({"kwargs": {}}, 'has no "type"'),
        ({"type": "expect_rain", "kwargs": {}}, "expect_rain, is not valid"),
        (between(least=3), "is not valid"),
        (between(max_value={"$PARAMETER": "unset"}), "unset"),
        (between("volume", min_value=3), "cannot be evaluated"),
    ],
)
def test_a_faulty_suite_gets_a_clear_error(suite, words, project):
    with_suite(project, suite, text=suite if isinstance(suite, str) else None)
    status, _, said = check(project)
    assert status == 1 and words in said and "rules.json" in said and "Unexpected" not in said


def test_the_pages_are_whole_and_ask_for_nothing_outside(project):
    index = data_docs.index_page(project.home)
    for page in index.parent.rglob("*.html"):
        page.write_text('<img src="https://example.org/as-an-earlier-release-wrote-it">')
    project.write(reservoir(40).mask(lambda values: values.index == "2018-01", 130))
    project.run(status=1)
    pages = {page: page.read_text(encoding="utf-8") for page in index.parent.rglob("*.html")}
    assert len(pages) == 4 and not re.search(r"https?:|<script|<img|<link", "".join(pages.values()))
    assert "✓ Passed" in pages[index] and "✗ Failed" in pages[index]
    for page, text in pages.items():
        assert all((page.parent / link).exists() for link in re.findall('href="(.*?)"', text))
    assert "<td>2018-01</td><td>130.0</td>" in pages[page_of_the_check(project)]


def test_a_users_failing_rule_has_the_page_its_parameters_and_its_words_as_text(project):
    rule = between(max_value={"$PARAMETER": "top"}) | {"description": "<b>Under</b> the top"}
    rule["notes"] = "<script>alert(1)</script>"
    suite = {"expectations": [rule], "suite_parameters": {"top": 5}}
    with_suite(project, text=json.dumps(suite))
    assert "max_value = 5" in project.run(status=1).err
    page = page_of_the_check(project).read_text(encoding="utf-8")
    assert "✗ Failed" in page and "&lt;b&gt;Under&lt;/b&gt; the top" in page
    for file in data_docs.index_page(project.home).parent.rglob("*.html"):
        assert not re.search("<b>|<script", file.read_text(encoding="utf-8"))
    with_suite(project, text=json.dumps(suite | {"suite_parameters": {"top": 100}}))
    project.run()


def test_a_site_that_cannot_be_written_fails_the_run_and_not_the_series(due, a_month_later):
    site = data_docs.index_page(due.home).parent
    shutil.rmtree(site)
    site.touch()
    assert due.run(status=1).err.count(str(site)) == 1
    assert due.rows() == a_month_later.rows() and due.sql("FROM outdated_series") == []
    site.unlink()
    due.run()
    assert page_of_the_check(due).exists() and data_docs.index_page(due.home).exists()
