"""Where a series comes from, and how to read it."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, WithJsonSchema, model_validator

from grid.errors import InputError
from grid.site.section import Section, SitePath, known_zone
from grid.units import (
    ENERGY,
    ENERGY_PRICE,
    FREQUENCY,
    IRRADIANCE,
    LARGEST,
    POWER,
    SHARE,
    SPEED,
    TEMPERATURE,
    Dimension,
    Duration,
)

IRRADIATION = Dimension("an irradiation", "200 Wh/m2", {"Wh/m2": 1, "Wh/m²": 1, "kWh/m2": 1e3, "kWh/m²": 1e3})
DIMENSIONS = (POWER, ENERGY, SHARE, ENERGY_PRICE, IRRADIANCE, IRRADIATION, SPEED, TEMPERATURE, FREQUENCY)
MAX_TERMS = 50

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    """A zone of the tz database, or a fixed offset such as `UTC+01:00`."""
    if offset := _OFFSET.fullmatch(name):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    return ZoneInfo(known_zone(name))


def _zone(name: str) -> str:
    zone_named(name)
    return name


def dimension_of(unit: str) -> Dimension | None:
    """What a series in this unit measures."""
    return next((dimension for dimension in DIMENSIONS if dimension.factor(unit)), None)


def _unit(unit: str) -> str:
    if dimension_of(unit) is None:
        fix = "use a power (kW), an energy (kWh), pu or %, a price (/MWh), W/m2, Wh/m2, m/s, °C or Hz"
        raise InputError("", f"{unit[:30]!r} is not a unit of a series", fix)
    return unit


def _text(written: Any) -> Any:
    return str(written) if type(written) in (int, float) else written


def _listed(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


Text = Annotated[str, Field(max_length=500), BeforeValidator(_text), WithJsonSchema({"type": ["string", "number"]})]
Terms = Annotated[
    tuple[Text, ...],
    Field(max_length=MAX_TERMS),
    BeforeValidator(_listed),
    WithJsonSchema({"type": ["string", "integer", "array"]}),
]


class Series(Section):
    """A column of a table on disk."""

    file: SitePath
    """The table, relative to the site file: CSV, compressed CSV or xlsx."""
    column: Text
    """The column's heading, or its number from 1."""
    plus: Terms = ()
    """Further columns of the table to add, as where only each machine's power is logged."""
    minus: Terms = ()
    """Columns to subtract."""
    unit: Annotated[str, AfterValidator(_unit)]
    """The unit of its values. An energy is per interval, or the reading of a meter."""
    scale: float = Field(1.0, ge=-LARGEST, le=LARGEST)
    """Multiplies the values."""
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    """For stamps that name no zone: a name, or a fixed offset such as `UTC+01:00`. Default: the site's."""
    ignore_zone: bool = False
    """True where the file names a wrong zone. Its stamps are then read in `timezone`."""
    time_column: Annotated[
        tuple[Text, ...], BeforeValidator(_listed), WithJsonSchema({"type": ["string", "integer", "array"]})
    ] = ()
    """The column of stamps, or `[date, time]`, or `[year, month, day, hour, minute]`. Default: found in the file."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the file does not show it."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the file does not show it."""
    stamps: Literal["start", "end"] = "start"
    """Whether a stamp marks the start or the end of its interval."""
    cumulative: bool | None = None
    """Whether energies are the readings of a meter. Default: told from the values."""
    sheet: Text | None = None
    """The sheet of a workbook, or the file in a zip archive. Default: the one that has the column."""
    where: dict[Text, Text] = Field(default_factory=dict)
    """Keeps only the rows with these values, as in `{entity_id: sensor.house}`."""
    missing: Annotated[tuple[float, ...], BeforeValidator(_listed), WithJsonSchema({"type": ["number", "array"]})] = ()
    """Numbers that the logger writes when it has no value, as in `[0, -999]`. In a sum, all must be 0."""
    max_gap_s: Duration = Field(0.0, alias="max_gap")
    """Gaps up to this length are filled by a straight line."""
    every_year: bool = False
    """Repeats the series' first year in every year, so that it fits series from other years."""

    @model_validator(mode="after")
    def _meter_counts_energy(self) -> Self:
        if self.cumulative and not self.is_amount:
            raise InputError("cumulative", f"a meter counts energy, not {self.unit}", "use a unit such as kWh")
        return self

    @property
    def terms(self) -> list[Self]:
        """The columns that it sums, each with its sign. Zeros and gaps are judged on the sum, so they are left in."""
        if not (self.plus or self.minus):
            return [self]
        alone = {"plus": (), "minus": (), "max_gap_s": 0.0, "missing": tuple(mark for mark in self.missing if mark)}
        signed = [(column, 1) for column in (self.column, *self.plus)] + [(column, -1) for column in self.minus]
        return [self.model_copy(update=alone | {"column": name, "scale": sign * self.scale}) for name, sign in signed]

    @property
    def dimension(self) -> Dimension:
        return dimension_of(self.unit) or POWER

    @property
    def is_amount(self) -> bool:
        """Whether the values add up over time, so that the series is their rate."""
        return self.dimension in (ENERGY, IRRADIATION)


def series_within(block: Any, place: str = "") -> Iterator[tuple[str, Series]]:
    """Every series in a site or a block of it, with its dotted key."""
    if isinstance(block, Series):
        yield place, block
        return
    entries: Any = ()
    if isinstance(block, BaseModel):
        entries = ((field.alias or name, getattr(block, name)) for name, field in type(block).model_fields.items())
    elif isinstance(block, dict | list | tuple):
        entries = block.items() if isinstance(block, dict) else enumerate(block)
    for key, entry in entries:
        if isinstance(entry, BaseModel | dict | list | tuple):
            yield from series_within(entry, f"{place}.{key}" if place else key)


_USES = {
    "series": (POWER, ENERGY),
    "inflow": (POWER, ENERGY),
    "import_price": (ENERGY_PRICE,),
    "export_price": (ENERGY_PRICE,),
    "irradiance": (IRRADIANCE, IRRADIATION),
    "speed": (SPEED,),
    "temperature": (TEMPERATURE,),
}


def unit_mistakes(asset: Section) -> Iterator[InputError]:
    """The series of an asset whose unit does not fit what they are used for."""
    for place, series in series_within(asset):
        use = place.rpartition(".")[2]
        rated = use == "series" and hasattr(asset, "rated_kw")
        fitting = (*_USES.get(use, DIMENSIONS), *([SHARE] if rated else []))
        if series.dimension in fitting:
            continue
        fix = "use one of " + ", ".join(unit for dimension in fitting for unit in dimension.factors)
        if series.dimension == SHARE and use == "series":
            fix = "a load has no rating: write unit: kW, and as scale the kW that a value of 1 stands for"
        yield InputError(f"{place}.unit", f"{series.unit} is {series.dimension.name}, not {fitting[0].name}", fix)
