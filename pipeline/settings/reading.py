"""Where a series comes from, and how its source is to be read."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from pipeline.errors import some
from pipeline.settings.fields import Capacity, Dates, Month, NumberOrColumn, Texts, TimeZone
from pipeline.settings.flags import flag
from pipeline.settings.location import Location, Locations, is_url, listed, shown
from pipeline.settings.section import Section

EVERY_COLUMN = "*"
MAX_MISSING = 0.25
#: The keys that name where a series' history comes from. The first that is set counts.
SOURCE_KEYS = ("bundled", "input", "sabesp_id", "sum_of")


class ReadOptions(Section):
    input: Locations | None = None
    inflow_input: Locations | None = flag(
        "A file or URL with the inflow, if it is not beside the volume.", "SOURCE", repeats=True
    )
    attributes: Location | None = flag(
        "A table of each series' capacity, bounds, unit or title.", "FILE"
    )
    bundled: bool = False
    sabesp_id: int | None = Field(default=None, ge=0)
    date_column: str | None = flag("The column of dates.", "NAME")
    value_column: str | tuple[str, ...] | None = flag(
        "The column of values. Several, or '*' for all, give a series each.", "NAME", repeats=True
    )
    series_column: str | None = flag("A series for each value in this column.", "NAME")
    series_prefix: str = flag("Text to put before the name of each series.", "TEXT", "")
    where: dict[str, str] = flag("Keep only these rows.", "COLUMN=VALUE", {}, repeats=True)
    unit: str | None = flag("percent, fraction, or a volume: hm3, af, Ml.", "UNIT")
    unit_label: str | None = None
    bounds: tuple[NumberOrColumn, NumberOrColumn] | None = flag(
        "The least and the most that the series can be, or their columns.", "LOW HIGH"
    )
    clip_to_bounds: bool = flag("Count a value past a bound as on it.", default=False)
    capacity: Capacity | None = flag(
        "The volume when full, as in '982 hm3', or its column.", "VOLUME"
    )
    inflow_column: str | None = flag("The column of inflow, for a projection.", "NAME")
    inflow_unit: str | None = flag("m3/s or cfs. [default: the volume's own]", "UNIT")
    withdrawal_column: str | None = flag("The column of what is drawn.", "NAME")
    start: Month | None = flag("Leave out what is earlier.", "YYYY-MM")
    missing: Texts = flag("A marker for no reading.", "VALUE", (), repeats=True)
    real: Texts = flag("A suspect reading that is true.", "DATE", (), repeats=True)
    drop: Dates = flag(
        "Leave out that reading, or FIRST..LAST. SERIES:DATE is for one series of many.",
        "DATE",
        (),
        repeats=True,
    )
    first_year: int | None = flag(
        "The first year of a record with two-digit years.", "YYYY", ge=1700, le=2199
    )
    inflow_period: Literal["day", "month"] | None = flag(
        "What the inflow in a month's only row stands for."
    )
    aggregate: Literal["mean", "last"] = flag(
        "How days become a month. [default: mean]", default="mean"
    )
    min_readings: int = flag(
        "The days that a month's mean needs. [default: 20]", "N", 20, ge=1, le=31
    )
    fill_gaps: int = flag("Interpolate gaps of up to N months.", "N", 0, ge=0, le=6)
    max_missing: float = flag(
        "The largest share of months that may be missing. [default: 0.25]",
        "SHARE", MAX_MISSING, ge=0, le=1,
    )  # fmt: skip
    date_order: Literal["dmy", "mdy"] | None = flag("How to read 01/02/2020.")
    year_is: Literal["calendar", "ending", "starting"] | None = flag(
        "Which year names a water year."
    )
    decimal: Literal[".", ","] | None = flag("The decimal mark.")
    encoding: str | None = flag("The text encoding.", "NAME")
    sheet: str | None = flag("The sheet of a workbook.", "NAME")
    headers: dict[str, str] = flag(
        "A header to send with each request.", "'NAME: VALUE'", {}, repeats=True
    )
    attributes_key: str | None = flag("The column of --attributes that names the series.", "NAME")
    timezone: TimeZone | None = flag(
        "The zone in which times become dates, such as Europe/Madrid.", "ZONE"
    )
    stamped_at: Literal["start", "end"] | None = flag("With end, 1 February 00:00 closes January.")
    day_zero: Annotated[Literal[1900, 1904], BeforeValidator(int)] | None = flag(
        "The year from which a spreadsheet counts its days."
    )
    flag_column: str | None = flag("The column of quality codes.", "NAME")
    bad_flag: Texts = flag("Leave out readings with this quality code.", "CODE", (), repeats=True)
    duplicates: Literal["mean", "first", "last"] | None = flag(
        "Which value to use where one time has two."
    )
    skip_bad_dates: bool = flag("Leave out rows whose date cannot be read.", default=False)
    drop_flow: Dates = flag("As --drop, for the flows alone.", "DATE", (), repeats=True)
    inflow_aggregate: Literal["mean", "last"] | None = flag(
        "Use last if each value is a mean of the month so far. [default: mean]"
    )
    transfer_column: str | None = flag("The column of water brought in.", "NAME")
    withdrawal_unit: str | None = flag(
        "The withdrawal's unit. [default: its heading's, or the inflow's]", "UNIT"
    )
    transfer_unit: str | None = flag(
        "The transfer's unit. [default: its heading's, or the inflow's]", "UNIT"
    )
    year_offset: int | None = flag(
        "Add this to every year: -543 for Buddhist years, 1911 for Taiwanese.",
        "N",
        ge=-9999,
        le=9999,
    )
    whole_reply: bool = flag(
        "Take a reply as whole, though it shows a sign of more.", default=False
    )
    negative_withdrawal: Literal["net", "zero", "missing"] | None = flag(
        "How a negative withdrawal counts, as when water is pumped back."
    )
    sum_of: Annotated[tuple[str, ...], Field(min_length=2)] | None = None
    sum_inflow: bool = True
    covariates: Texts = ()
    known_ahead: Texts = ()

    @property
    def all_covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.covariates, *self.known_ahead]))

    @property
    def is_many(self) -> bool:
        """Whether this describes a file of many series, whose names only the file knows."""
        wide = isinstance(self.value_column, tuple) or self.value_column == EVERY_COLUMN
        return wide or self.series_column is not None

    @property
    def source(self) -> str | None:
        given = ((key, getattr(self, key)) for key in SOURCE_KEYS)
        return next((key for key, value in given if value is not None and value is not False), None)

    @property
    def has_inflow(self) -> bool:
        if self.sum_of:
            return self.sum_inflow
        return self.names_inflow or self.source in ("bundled", "sabesp_id")

    @property
    def is_fetched(self) -> bool:
        return self.sabesp_id is not None or any(map(is_url, listed(self.input)))

    @property
    def names_inflow(self) -> bool:
        return self.inflow_column is not None or self.inflow_input is not None

    @property
    def input_names(self) -> str:
        return some(map(shown, listed(self.input)), 4)

    @field_validator("value_column", mode="before")
    @classmethod
    def _one_is_no_list(cls, given: Any) -> Any:
        return given[0] if isinstance(given, list | tuple) and len(given) == 1 else given

    @field_validator("where", mode="before")
    @classmethod
    def _conditions(cls, given: Any) -> Any:
        """Accept a table, or COLUMN=VALUE as on the command line."""
        if isinstance(given, Mapping):
            return {column: str(value) for column, value in given.items()}
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).split("=", 1) for text in texts]
        if any(len(pair) < 2 for pair in pairs):
            raise ValueError("write it as COLUMN=VALUE")
        return dict(pairs)

    @field_validator("headers", mode="before")
    @classmethod
    def _header_lines(cls, given: Any) -> Any:
        """Accept a table, or "Name: value" as on the command line."""
        if not isinstance(given, Mapping):
            lines = given if isinstance(given, list | tuple) else [given]
            parts = (str(line).partition(":") for line in lines)
            given = {name: value.strip() for name, _, value in parts}
        for name, value in given.items():
            is_name = re.fullmatch(r"[\w!#%&'*+.^`|~-]+", name, re.ASCII)
            if not is_name or not re.fullmatch(r"[!-~][ -~]*", str(value)):
                raise ValueError("write a header as 'Name: value', on one line and in ASCII")
        return given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.source is None:
            raise ValueError("it has no source; set input, sabesp_id, sum_of or bundled = true")
        if self.sum_of and (self.source != "sum_of" or self.bounds or self.capacity):
            raise ValueError(
                "a total takes its readings, bounds and capacity from its members, so leave out "
                "its own"
            )
        if self.sum_of and len(set(self.sum_of)) < len(self.sum_of):
            raise ValueError("sum_of names a series twice")
        if self.bundled and self.input:
            raise ValueError("set input or bundled, not both")
        if self.bundled and (self.aggregate != "mean" or self.sabesp_id != 64):
            raise ValueError(
                "the bundled history holds the monthly means of system 64; for another aggregate "
                "or system, give a series its own name and only a sabesp_id or an input"
            )
        if self.sabesp_id is not None and self.unit == "fraction":
            raise ValueError("Sabesp reports percent, so unit cannot be fraction")
        numbers = [bound for bound in self.bounds or () if isinstance(bound, float)]
        if len(numbers) == 2 and numbers[0] >= numbers[1]:
            raise ValueError("bounds are LOW then HIGH")
        if isinstance(self.capacity, float) and self.capacity <= 0:
            raise ValueError("a capacity is above 0")
        amounts = self.capacity.values() if isinstance(self.capacity, dict) else [self.capacity]
        if any(
            isinstance(size, float) and not math.isfinite(size) for size in (*amounts, *numbers)
        ):
            raise ValueError("a capacity or a bound is a finite number")
        return self

    @model_validator(mode="after")
    def _columns_have_a_file(self) -> Self:
        names_a_column = self.is_many or self.all_covariates or str in map(type, self.bounds or ())
        if (names_a_column or self.names_inflow or self.attributes) and self.input is None:
            raise ValueError("it names a column or a second file, so it needs an input")
        if self.bad_flag and not self.flag_column:
            raise ValueError("bad_flag needs flag_column, the column that holds such codes")
        if self.drop and self.input is None:
            raise ValueError("drop applies to a file, so it needs an input")
        if self.is_many and self.sabesp_id is not None:
            raise ValueError("a sabesp_id belongs to one series, not to a file of many")
        if self.is_many and not self.series_column and self.inflow_column and not self.inflow_input:
            raise ValueError("one inflow column cannot serve several value columns")
        if self.series_column and isinstance(self.value_column, tuple):
            raise ValueError("with a series column, name one value column")
        return self
