"""What every model has: a port on its bus, through which it offers to move."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from grid.site import Asset, Site
from simulator.outcome import AssetOutcome

A = TypeVar("A", bound=Asset)
TINY_KW = 1e-9


class Rank(IntEnum):
    """The order in which an imbalance is taken up. Moves of one rank share it in proportion to their size.

    Stores, grid and fuel keep their order in both directions, so that noise neither drains nor fills a store.
    """

    FREE = 1  # release curtailed power, or dump less
    STORE = 2
    GRID = 3
    FUEL = 4
    CURTAIL = 5
    DUMP = 6
    BACK_OFF = 7  # beyond the reserve: what takes power gives it up, and a machine without fuel or room slows down
    SHED = 8  # loads of priority 1; those of priority 5 come four ranks later


class Span(NamedTuple):
    """A stretch of time, and the site's series over it, keyed as in `Timeline`."""

    start: datetime
    duration_s: float
    values: Mapping[str, float]


class Order(NamedTuple):
    """What the machines that really run are told, summed over them."""

    running: int
    power_kw: float
    low_kw: float
    high_kw: float
    """The ends of the allocated reserve."""
    withheld_kw: float = 0.0
    heat_kw: float | None = None
    """The heat wanted of a CHP. None: all that it makes."""
    may_idle: bool = False
    """The machines follow a setpoint below their minimum, as they do while they warm up or hand over their load."""


class Port:
    """A connection to one bus: where it starts, and by how much it can move, in rising order of rank."""

    __slots__ = ("bus", "downs", "high_kw", "low_kw", "power_kw", "start_kw", "ups")

    def __init__(self, bus: str) -> None:
        self.bus = bus
        self.hold(0.0)

    def hold(self, power_kw: float) -> None:
        """Offer no move. `low_kw` and `high_kw` bound what counts as stable; the balance sets `power_kw`."""
        self.power_kw = self.start_kw = self.low_kw = self.high_kw = power_kw
        self.ups: list[tuple[int, float]] = []
        self.downs: list[tuple[int, float]] = []

    def offer(self, power_kw: float, low_kw: float, high_kw: float, up: Rank, down: Rank) -> None:
        """Offer a range. A port that would still take power at its top gives that up before any load is shed."""
        self.power_kw = self.start_kw = power_kw
        self.low_kw, self.high_kw = low_kw, high_kw
        self.ups = [(up, high_kw - power_kw)] if high_kw > power_kw else []
        self.downs = [(down, power_kw - low_kw)] if low_kw < power_kw else []
        if high_kw < 0:
            self.ups.append((Rank.BACK_OFF, -high_kw))


def clip(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else highest if value > highest else value


class Model(ABC, Generic[A]):
    """Some or all machines of one asset. For each span it makes an offer, and settles once the buses are balanced."""

    def __init__(self, site: Site, name: str, asset: A) -> None:
        self.site = site
        self.name = name
        self.asset = asset
        self.electric = site.is_electric(asset.bus)
        self.port = Port(asset.bus)
        self.ports = [self.port]

    @abstractmethod
    def offer(self, order: Order, span: Span) -> None:
        """Set the ports to what the machines can do under this order."""

    def settle(self, span: Span) -> AssetOutcome:
        """Take the consequences of the power that the balance chose."""
        return AssetOutcome(self.port.power_kw)

    def within(self, order: Order, lowest_kw: float, highest_kw: float) -> tuple[float, float, float]:
        """Power, low and high within what is possible. On other carriers' buses, all that is possible is on offer."""
        power_kw = clip(order.power_kw, lowest_kw, highest_kw)
        if not self.electric:
            return power_kw, lowest_kw, highest_kw
        return power_kw, clip(order.low_kw, lowest_kw, power_kw), clip(order.high_kw, power_kw, highest_kw)
