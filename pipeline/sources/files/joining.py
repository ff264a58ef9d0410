"""Joins one column's readings from several files into one record."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import some
from pipeline.notes import Note, assumption, problem
from pipeline.sources.files.rows import NoRowsError
from pipeline.sources.files.sheets import Sheet, naming_file


class Column(NamedTuple):
    sheet: Sheet
    number: int

    @property
    def heading(self) -> str:
        return self.sheet.table.names[self.number]


def read_each(
    columns: Sequence[Column], read: Callable[[Column], pd.Series], notes: list[Note]
) -> list[tuple[str, pd.Series]]:
    """Read the column of each file. A file may have no readings, as long as another has some."""
    found, empty = [], []
    for column in columns:
        try:
            known = len(notes)
            with naming_file(column.sheet.name, notes):
                found.append((column.sheet.name, read(column)))
            # With several files, a problem must say which one it is in.
            if len(columns) > 1:
                notes[known:] = [
                    problem(f"{column.sheet.name}: {note}") if note.kind == "problem" else note
                    for note in notes[known:]
                ]
        except NoRowsError as error:
            empty.append(error)
    if not found:
        raise empty[-1]
    return found


def joined(files: list[tuple[str, pd.Series]], notes: list[Note]) -> pd.Series:
    """Join the files. Where they overlap, the one that reaches furthest is taken as the newer."""
    if len(files) == 1:
        return files[0][1]
    files = sorted(files, key=lambda file: file[1].index[-1])
    every = pd.concat([values for _, values in files], keys=range(len(files))).sort_index(level=1)
    by_day = every.groupby(level=1)
    differs = ~np.isclose(by_day.min(), by_day.max(), rtol=1e-9, atol=0)
    if differs.any():
        days = by_day.min().index[differs]
        on_first_day = every.xs(days[0], level=1)
        given = " and ".join(
            f"{value:g} in {files[place][0]}" for place, value in on_first_day.items()
        )
        text = (
            f"The files overlap and disagree on {some(days.date, 4)}: on the first, {given}. The "
            "file that reaches furthest is used. To settle it, remove the wrong rows."
        )
        notes.append(assumption("overlap", text))
    notes.append(Note(f"Joined {len(files)} files."))
    return by_day.last()
