"""What an asset's ratings say about its device: which points it has, what is believable and what may be commanded."""

import math
from dataclasses import dataclass

from grid.readings import Point
from grid.site import Connection, Converter, Line, Load, Renewable, Site, Storage

Range = tuple[float, float]
OVERLOAD = 2.0  # times the rating: more than any machine gives for the length of a poll
LARGEST_KW = 1e8  # for a load, which has no rating


@dataclass(frozen=True)
class Limits:
    """For the machines behind one device."""

    rating_kw: float
    """What 100 % of a power stands for."""
    commands: dict[Point, Range]
    readings: dict[Point, Range]
    metered: bool = False
    """A load, grid connection or line: where a device has both, it is read from the meter, not the inverter."""
    consumes: bool = False

    def __contains__(self, point: Point) -> bool:
        return point in self.commands or point in self.readings


def limits_of(site: Site, name: str) -> Limits:
    """The limits of each device of the asset or line `name`."""
    asset = site.assets.get(name) or site.lines[name]
    if isinstance(asset, Line):
        return Limits(asset.limit_kw, {}, _readings(site, math.inf), metered=True)
    machines = asset.count if len(asset.devices) == 1 else 1
    rating_kw = machines * asset.rating_kw
    low_kw, high_kw = -rating_kw, 0.0
    if isinstance(asset, Storage):
        low_kw, high_kw = -machines * asset.charge_kw, machines * asset.discharge_kw
    elif isinstance(asset, Connection):
        low_kw, high_kw = -site.export_max_kw(asset), rating_kw
    elif isinstance(asset, Renewable) or (isinstance(asset, Converter) and not asset.output):
        low_kw, high_kw = 0.0, rating_kw  # not from `min`: a genset passes through zero as it loads and unloads

    # A connection's limits are those of a contract, which says little about what may flow.
    unrated = isinstance(asset, Load | Connection) or not high_kw - low_kw
    readings = _readings(site, math.inf if unrated else OVERLOAD * max(high_kw, -low_kw))
    reserve = (0.0, high_kw - low_kw)
    commands = {Point.RESERVE_UP: reserve, Point.RESERVE_DOWN: reserve, Point.SETPOINT: (low_kw, high_kw)}
    if isinstance(asset, Load | Renewable):
        readings[Point.AVAILABLE] = readings[Point.POWER]
        commands = {Point.LIMIT: (0.0, LARGEST_KW if isinstance(asset, Load) else rating_kw)}
    if isinstance(asset, Renewable):
        readings[Point.SLEEPING] = (0.0, 1.0)
    if isinstance(asset, Storage):
        readings[Point.LEVEL] = (-0.02, 1.05)  # gauges overshoot a little
    if isinstance(asset, Converter):
        commands[Point.RUN] = (0.0, 1.0)
    consumes = isinstance(asset, Load) or low_kw < high_kw == 0
    return Limits(rating_kw, commands, readings, isinstance(asset, Load | Connection), consumes)


def _readings(site: Site, largest_kw: float) -> dict[Point, Range]:
    largest_kw = min(largest_kw, LARGEST_KW)
    return {
        Point.POWER: (-largest_kw, largest_kw),
        Point.FREQUENCY: (0.0, 1.5 * site.frequency_hz),
        Point.RUNNING: (0.0, 1.0),
        Point.FAULT: (0.0, 1.0),
    }
