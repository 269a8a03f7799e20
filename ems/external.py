"""Forecasts from outside: those in files, and those in MQTT messages."""

import json
import math
from datetime import datetime, timedelta

import numpy as np

from ems.inputs import parse_time
from forecast.forecaster import Forecaster
from grid.arrays import Floats
from grid.errors import InputError
from grid.site import Site
from grid.tables import read_series
from grid.units import LARGEST, POWER, SHARE

MAX_MESSAGE_BYTES = 1_000_000
_EXAMPLE = '{"unit": "kW", "values": {"2024-03-01T12:00Z": 410, "2024-03-01T13:00Z": 385}}'


def load_external(site: Site, forecaster: Forecaster, start: datetime, steps: int) -> None:
    """Hand each `forecast: {series}` over, for `steps` from `start` and one horizon beyond. Do so before priming."""
    steps += site.horizon_steps
    for name, asset in site.forecast_assets.items():
        if asset.forecast and (series := asset.forecast.series):
            values = read_series(series, site.timezone).resample(start, site.step_s, steps)
            times = [start + timedelta(seconds=step * site.step_s) for step in range(steps)]
            unit_kw = asset.count * asset.rating_kw if series.dimension == SHARE else 1.0
            forecaster.set_external(name, times, values * unit_kw)


def external_topics(site: Site) -> dict[str, str]:
    """The topic of each asset that has a `forecast: {topic}`."""
    assets = site.forecast_assets.items()
    return {name: asset.forecast.topic for name, asset in assets if asset.forecast and asset.forecast.topic}


def parse_message(site: Site, name: str, payload: bytes) -> tuple[list[datetime], Floats]:
    """The times and powers in a message for one asset, as `Forecaster.set_external` takes them. `null` is a gap."""
    place, asset = f"assets.{name}.forecast.topic", site.forecast_assets[name]
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(place, f"the message has over {MAX_MESSAGE_BYTES:,} bytes", "send fewer values")
    try:
        message = json.loads(payload, parse_int=float)
        unit, points = str(message["unit"]), message["values"].items()
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError):
        raise InputError(place, "the message is not JSON with a unit and values", f"send {_EXAMPLE}") from None
    unit_kw = POWER.factor(unit) or (SHARE.factor(unit) or 0.0) * asset.count * asset.rating_kw
    if not unit_kw:
        raise InputError(place, f"{unit[:30]!r} is not a unit of this asset's power", "use W, kW or MW")
    times, values = [], []
    for stamp, value in points:
        if value is not None and not (isinstance(value, float) and not abs(value) > LARGEST):
            raise InputError(place, f"the value for {stamp[:40]} is not a power", "send a number, or null")
        try:
            times.append(parse_time(stamp, site))
        except InputError as error:
            raise InputError(place, error.cause, error.fix) from None
        values.append(math.nan if value is None else value * unit_kw)
    return times, np.array(values)
