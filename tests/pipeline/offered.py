"""Prints what a version offers to programs. It is run under a release and under today's code."""

import inspect
import json
import pickle
import sys
from pathlib import Path

import click
import numpy as np

import betaarma_core as core
from pipeline import settings
from pipeline.cli import betaarma as cli
from pipeline.definitions import defs


def parameters(name, call):
    """Each by its place and default, since a program may pass it by either or leave it out."""
    try:
        listed = inspect.signature(call).parameters.values()
    except ValueError:
        return
    for place, one in enumerate(listed):
        where = "keyword" if one.kind == one.KEYWORD_ONLY else place
        yield f"{name}({one.name} at {where})"
        yield f"{name}({one.name}{'' if one.default is one.empty else f'={one.default!r}'})"


def library(objects):
    for name in core.__all__:
        yield name
        if inspect.isfunction(found := getattr(core, name)) or name == "BetaARMA":
            yield from parameters(name, found)
        if inspect.isclass(found) and issubclass(found, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in found.__mro__)
    for one in objects:
        for member in (member for member in dir(one) if not member.startswith("_")):
            yield (name := f"{type(one).__name__}.{member}")
            if inspect.ismethod(found := getattr(one, member)):
                yield from parameters(name, found)


def pipeline():
    context = click.Context(cli)
    for command in cli.list_commands(context):
        for option in cli.get_command(context, command).params:
            yield from (f"{command} {flag} takes {abs(option.nargs)}" for flag in option.opts)
    for section in (settings.Settings, settings.SeriesSettings, settings.ScheduleSettings):
        yield from (f"{section.__name__} {key}" for key in section.model_fields)
    repository = defs.get_repository_def()
    yield from (f"asset {key}" for key in repository.asset_graph.get_all_asset_keys())
    yield from (f"check {key}" for key in repository.asset_graph.asset_check_keys)
    yield from (f"job {job.name}" for job in repository.get_all_jobs())
    yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)


if __name__ == "__main__":
    model = core.BetaARMA(1, 1)
    y = model.simulate(90, {"alpha": 0.1, "ar1": 0.7, "ma1": 0.3, "precision": 90}, seed=1)
    fit = model.fit(y)
    objects = model, fit, core.auto(y, 3, seed=1), core.select_order(y, 1, 1)
    Path(sys.argv[1]).write_bytes(pickle.dumps(objects))
    tables = [fit.interval(3, method, n_boot=100, seed=1) for method in core.METHODS]
    tables += [objects[2].interval(0.9), core.seasonal_naive(y, 3, [0.9])]
    numbers = [np.asarray(table[["point", "lower", "upper"]]).tolist() for table in tables]
    print(json.dumps({"names": [*library(objects), *pipeline()], "numbers": numbers}))
