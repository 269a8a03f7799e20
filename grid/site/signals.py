"""Values known in advance, such as prices: a constant, a table by time of day, or a series."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from grid.errors import InputError
from grid.site.series import Series
from grid.units import ENERGY_PRICE, POWER, TEMPERATURE, Dimension

_CLOCK = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)")


def parse_time_of_day(written: object) -> float:
    """Return the seconds after local midnight of a time such as `18:30`."""
    match = _CLOCK.fullmatch(str(written).strip())
    if match is None or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise InputError("", f"{str(written)[:40]!r} is not a time of day", "write hours and minutes, as in 18:30")
    return int(match[1]) * 3600.0 + int(match[2]) * 60.0


@dataclass(frozen=True)
class Daily:
    """A value by local time of day. Each holds until the next one starts, past midnight if need be."""

    starts_s: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, local: datetime) -> float:
        time_s = local.hour * 3600 + local.minute * 60 + local.second
        return self.values[sum(start_s <= time_s for start_s in self.starts_s) - 1]


Signal = float | Daily | Series


def _signal(dimension: Dimension) -> PlainValidator:
    def parse(written: Any, info: ValidationInfo) -> Signal:
        if not isinstance(written, dict):
            return dimension.parse(written)
        if not written or not all(str(key)[:1].isdigit() for key in written):
            return Series.model_validate(written, context=info.context)
        table = sorted((parse_time_of_day(time), dimension.parse(value)) for time, value in written.items())
        return Daily(*map(tuple, zip(*table, strict=True)))

    return PlainValidator(parse)


_SCHEMA = WithJsonSchema({"type": ["string", "object"]})
PriceSignal = Annotated[Signal, _signal(ENERGY_PRICE), _SCHEMA]
PowerSignal = Annotated[Signal, _signal(POWER), _SCHEMA]
TemperatureSignal = Annotated[Signal, _signal(TEMPERATURE), _SCHEMA]
TimeOfDay = Annotated[
    float, BeforeValidator(parse_time_of_day), WithJsonSchema({"type": "string", "examples": ["18:30"]})
]
