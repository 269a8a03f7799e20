"""The recipe: which columns to make, for which place and time."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from grid.errors import InputError
from grid.site.section import Name, Section, Zone, choose_from
from grid.site.series import series_within
from grid.site.weather import Location
from grid.units import DAY_S, HOUR_S, Period
from simulator.synthetic.columns import AnyColumn

TIME_COLUMN = "time"
MAX_DAYS = 30 * 366
MAX_VALUES = 20_000_000


def _date(written: object) -> date:
    try:
        return date.fromisoformat(str(written))
    except ValueError:
        raise InputError("", f"{str(written)[:40]!r} is not a date", "write year, month, day: 2025-03-04") from None


class Recipe(Section):
    """A table to be made."""

    format: Literal[1]
    """The version of this file format."""
    start: Annotated[date, BeforeValidator(_date)] = Field(date(2025, 1, 1), ge=date(1970, 1, 1), le=date(2100, 1, 1))
    """The first day, from local midnight."""
    days: int = Field(365, ge=1, le=MAX_DAYS, strict=True)
    step_s: Period = Field(900.0, alias="step")
    timezone: Zone = "UTC"
    """The clock that daily patterns follow."""
    location: Location | None = None
    """Needed for irradiance and street lights."""
    seed: int = Field(0, ge=0, strict=True)
    """The same seed gives the same table."""
    columns: dict[Name, AnyColumn] = Field(min_length=1, max_length=100)
    """By heading. A column can be made from those above it."""

    @property
    def whole_years_days(self) -> int:
        """The days that are generated: a year at least, so that yearly totals mean the same for a short table."""
        return max(self.days, 365)

    @property
    def source_files(self) -> list[Path]:
        """The records that it reads."""
        return [series.file for _, series in series_within(self)]

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not 60 <= self.step_s <= HOUR_S or HOUR_S % self.step_s:
            raise InputError("step", "it must divide an hour, and be 1 min or more", "use 10 min, 15 min or 1 h")
        if math.prod([self.whole_years_days, DAY_S / self.step_s, len(self.columns)]) > MAX_VALUES:
            fix = "ask for fewer days or columns, or for a longer step"
            raise InputError("days", f"the table would take over {MAX_VALUES:,} values to make", fix)
        if not any(column.keep for column in self.columns.values()):
            raise InputError("columns", "none is kept", "remove keep: false from one of them")
        return self

    @model_validator(mode="after")
    def _connected(self) -> Self:
        earlier: dict[str, str] = {}
        for name, column in self.columns.items():
            if name.casefold() == TIME_COLUMN:
                raise InputError(f"columns.{name}", "the stamps have this heading", "choose another name")
            if column.needs_location and self.location is None:
                fix = "add location: {latitude: 48.46, longitude: -5.09}, or the option --location"
                raise InputError(f"columns.{name}", "the position of the sun needs a location", fix)
            for key, (other, kind) in column.needs.items():
                if earlier.get(other) != kind:
                    fitting = [known for known, its_kind in earlier.items() if its_kind == kind]
                    fix = choose_from(other, fitting) if fitting else f"add a column of type {kind} above this one"
                    raise InputError(f"columns.{name}.{key}", f"no {kind} column above is called {other!r}", fix)
            earlier[name] = column.type
        return self
