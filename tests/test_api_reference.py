"""The docstrings: complete, true, and in docs/api.md."""

import doctest
import inspect
from typing import Any

import pytest
from matplotlib import pyplot as plt
from numpydoc.docscrape import NumpyDocString

import betaarma_core as core
from tests.api_reference import GROUPS, PAGE, members, page

NAMES = [name for names in GROUPS.values() for name in names]
DOCUMENTED = {name: getattr(core, name) for name in NAMES}
DOCUMENTED |= {
    f"{name}.{key}": member
    for name, thing in DOCUMENTED.items()
    if inspect.isclass(thing)
    for key, member in members(thing)
    if "\n" in inspect.getdoc(member)
}


def test_the_page_is_current_and_has_every_public_name():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run `make api`."
    assert [name for name in core.__all__ if f"`{name}`" not in page()] == []


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_parameter_is_typed_and_described_and_the_example_runs(name):
    thing, text = DOCUMENTED[name], inspect.getdoc(DOCUMENTED[name])
    described = {key for one in NumpyDocString(text)["Parameters"] for key in one.name.split(", ")}
    if inspect.isfunction(thing) or described:
        given = [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]
        assert described == {one.name for one in given}
        assert not any(one.annotation in (Any, "Any", one.empty) for one in given)
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, "", 0)
    )
    plt.close("all")
    assert outcome.attempted and not outcome.failed
