"""Stores a table of months, and keeps every revised or withdrawn row as history."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from pydantic import Field

from pipeline.errors import Failure
from pipeline.home import Home
from pipeline.steps.outcome import StepResult
from pipeline.validation.checkpoint import Page
from pipeline.warehouse.repository import SeriesStore


class StoredMonths(StepResult):
    rows: int = 0
    new: int = Field(default=0, exclude=True)
    revised: int = Field(default=0, exclude=True)
    withdrawn: int = Field(default=0, exclude=True)
    #: What each expectation of the suite found, by its name.
    expectations: dict[str, str] = Field(default_factory=dict)
    #: The Data Docs pages for this check, by label, as paths inside the home's `reports`.
    pages: dict[str, str] = Field(default_factory=dict)

    def link(self, label: str, page: Page, home: Home) -> None:
        if isinstance(page, Failure):
            self.side_error, self.try_again = page.logged(home.log).message, True
        elif page:
            self.pages[label] = page.relative_to(home.reports).as_posix()


class Changes(NamedTuple):
    new: pd.Index
    revised: pd.Index
    withdrawn: pd.Index

    @classmethod
    def between(cls, stored: pd.DataFrame, read: pd.DataFrame) -> "Changes":
        if stored.empty:
            return cls(read.index, stored.index, stored.index)
        shared = read.index.intersection(stored.index)
        now, before = read.loc[shared, stored.columns], stored.loc[shared]
        differs = (now != before) & (now.notna() | before.notna())
        revised = shared[differs.any(axis=1)]
        return cls(read.index.difference(shared), revised, stored.index.difference(shared))

    def __bool__(self) -> bool:
        return any(map(len, self))

    def apply(self, store: SeriesStore, table: str, read: pd.DataFrame) -> None:
        store.remove(table, pd.DataFrame({"month": self.revised.union(self.withdrawn)}))
        store.add(table, read.loc[self.new.union(self.revised)].reset_index())

    def count_in(self, result: StoredMonths) -> None:
        result.new, result.revised, result.withdrawn = map(len, self)


def count_changes(results: Sequence[StoredMonths]) -> dict[str, object]:
    return {
        "dagster/row_count": sum(result.rows for result in results),
        "new": sum(result.new for result in results),
        "revised": sum(result.revised for result in results),
        "withdrawn": sum(result.withdrawn for result in results),
    }
