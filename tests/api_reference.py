"""Writes docs/api.md from the library's docstrings: python -m tests.api_reference"""

import inspect
import re

from numpydoc.docscrape import NumpyDocString

import betaarma_core as core
from tests.data import ROOT

PAGE = ROOT / "docs" / "api.md"
GROUPS = {
    "The model": ["BetaARMA", "BetaARMAFit", "select_order", "Selection", "correlogram"],
    "Forecasts with nothing to choose": ["auto", "AutoForecast", "pooled", "PooledForecast"],
    "Projections": ["project", "Projection", "BandLimits"],
    "Baselines and scores": ["gaussian_arma", "seasonal_naive", "figures_of_merit", "brier_score"],
    "Backtests": ["backtest", "Backtest", "diebold_mariano"],
    "Models for statsforecast": ["AutoModel", "BetaARMAModel"],
}
INTRODUCTION = """# API reference

Every public name of `betaarma_core`, with an example that the tests run. For an overview, read
[Models and intervals](methods.md) first. `make api` writes this page from the docstrings.

`METHODS` maps the name of each interval method to its function. `datasets` has the made-up series
of the examples."""


def members(owner):
    """Each public method and property. An alias counts once, under its own name."""
    for name, member in inspect.getmembers(owner):
        is_documented = inspect.isfunction(member) or inspect.isdatadescriptor(member)
        is_documented = is_documented or hasattr(member, "attrname")  # a cached property
        if is_documented and name[0] != "_" and getattr(member, "__name__", name) == name:
            yield name, member


def signature(name, thing):
    listed = inspect.signature(thing).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in listed if one.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def entry(name, thing, level):
    parsed = NumpyDocString(inspect.getdoc(thing))
    yield f"{'#' * level} `{name}`"
    if inspect.isfunction(thing) or parsed["Parameters"]:
        yield f"`{signature(name, thing)}`"
    yield from ("\n".join(parsed[part]) for part in ("Summary", "Extended Summary") if parsed[part])
    for section in ("Parameters", "Attributes", "Returns", "Raises", "Warns"):
        if parsed[section]:
            yield f"**{section}**"
            yield "\n".join(map(item, parsed[section]))
    if parsed["References"]:
        yield "See " + " ".join(parsed["References"])
    if parsed["Examples"]:
        yield "\n".join(["```pycon", *parsed["Examples"], "```"])


def item(one):
    head = f"`{one.name}`" + f" ({one.type})" * bool(one.type) if one.name else one.type
    return re.sub(r" +\n", "\n", f"- {head}" + ": " * bool(one.desc) + "\n  ".join(one.desc))


def page():
    parts, shown = [INTRODUCTION], {}
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        for name in names:
            parts += entry(name, thing := getattr(core, name), 3)
            brief, shared = [], []
            its_members = dict(members(thing)) if inspect.isclass(thing) else {}
            long = []
            for key, member in its_members.items():
                if shown.setdefault(member, name) != name:
                    shared.append((key, shown[member]))
                elif "\n" in inspect.getdoc(member):
                    long += entry(f"{name}.{key}", member, 4)
                else:
                    called = signature(key, member) if inspect.isfunction(member) else key
                    brief.append(f"- `{called}`: {inspect.getdoc(member)}")
            if brief:
                parts += ["**Members**", "\n".join(brief)]
            if shared:
                keys = ", ".join(f"`{key}`" for key, _ in shared)
                parts.append(f"It also has these, as `{shared[0][1]}` does: {keys}.")
            parts += long
    errors = [getattr(core, name) for name in core.__all__ if name.endswith(("Error", "Warning"))]
    rows = (f"| `{e.__name__}` | `{e.__base__.__name__}` | {e.__doc__} |" for e in errors)
    table = "\n".join(["| name | is a | meaning |", "|---|---|---|", *rows])
    return "\n\n".join([*parts, "## Errors and warnings", table]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
