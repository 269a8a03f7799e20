"""The merit order: each demand in turn takes the best supply that it may use and that the lines can bring."""

from dataclasses import dataclass
from enum import IntEnum
from operator import attrgetter
from typing import Generic, TypeVar

from optimizer.rules.wires import Wires

TINY_KW = 1e-9
SMALL_KW = 1e-7
MAX_PASSES = 6


def notable(amount: float) -> float:
    """A shortfall or surplus, or zero if it is only rounding, which would raise a false alarm."""
    return amount if amount > SMALL_KW else 0.0


class Supply(IntEnum):
    """The first is used first."""

    MUST = 0  # minimum loads, and PV or wind that cannot be curtailed
    RAISED = 1  # generators held above their minimum, for downward reserve
    FREE = 2  # PV, wind, and inflow that would spill
    RULED = 3  # what a machine's own rule calls for
    CYCLED = 4  # generators that run hard under cycle charging
    STORED = 5
    BOUGHT = 6  # fuel and imports, the cheapest first
    KEPT = 7  # the energy that a store keeps back for reserve


class Demand(IntEnum):
    """The first is served first."""

    FUEL = 0
    LOAD = 1
    HELD = 2  # the minimum of a machine that takes power
    FIRM = 3  # what cannot wait, though it is not a load
    FLEXIBLE = 4
    RULED = 5
    REFILL = 6  # a store, up to what it keeps back
    CYCLE = 7
    CHARGE = 8
    CONVERT = 9  # a surplus into heat or hydrogen
    EXPORT = 10
    LATE_CHARGE = 11  # what peak shaving would rather have exported
    DUMP = 12


Rank = TypeVar("Rank", Supply, Demand)
_DEAREST_USED = {
    Demand.FLEXIBLE: Supply.BOUGHT,
    Demand.RULED: Supply.STORED,
    Demand.REFILL: Supply.BOUGHT,
    Demand.CYCLE: Supply.CYCLED,
    Demand.CHARGE: Supply.RULED,
    Demand.CONVERT: Supply.FREE,
    Demand.EXPORT: Supply.RULED,
    Demand.LATE_CHARGE: Supply.RULED,
    Demand.DUMP: Supply.RAISED,
}


@dataclass(slots=True, eq=False)
class Port:
    """Where offers meet a bus. `power_kw` is the net of those that were matched."""

    bus: str
    power_kw: float = 0.0


@dataclass(slots=True)
class Offer(Generic[Rank]):
    port: Port
    rank: Rank
    left_kw: float
    price: float
    """Orders offers of one rank: the lowest comes first."""


class Book:
    def __init__(self) -> None:
        self.supplies: list[Offer[Supply]] = []
        self.demands: list[Offer[Demand]] = []

    def supply(self, port: Port, rank: Supply, power_kw: float, price: float = 0.0) -> None:
        if power_kw > TINY_KW:
            self.supplies.append(Offer(port, rank, power_kw, price))

    def demand(self, port: Port, rank: Demand, power_kw: float, price: float = 0.0) -> None:
        if power_kw > TINY_KW:
            self.demands.append(Offer(port, rank, power_kw, price))

    def hold(self, own: "Book", power_kw: float) -> None:
        """Add one asset's offers as one fixed power: as near to `power_kw` as its limits allow."""
        for offers, left_kw in ((own.supplies, power_kw), (own.demands, -power_kw)):
            for offer in offers:
                binding = offer.rank is Supply.MUST or offer.rank is Demand.HELD
                held_kw = offer.left_kw if binding else min(offer.left_kw, max(0.0, left_kw))
                left_kw -= held_kw
                if offers is own.supplies:
                    self.supply(offer.port, Supply.MUST, held_kw)
                else:
                    self.demand(offer.port, Demand.HELD, held_kw)

    def match(self, wires: Wires) -> None:
        """Match offers. A transfer that a line blocked is tried again, since a later one may relieve that line."""
        self.supplies.sort(key=attrgetter("rank", "price"))
        self.demands.sort(key=attrgetter("rank", "price"))
        for _ in range(MAX_PASSES):
            if sum(self._serve(demand, wires) for demand in self.demands) <= TINY_KW or not wires.blocked:
                return

    def _serve(self, demand: Offer[Demand], wires: Wires) -> float:
        dearest, wanted_kw = _DEAREST_USED.get(demand.rank, Supply.KEPT), demand.left_kw
        for supply in self.supplies:
            if supply.rank > dearest or demand.left_kw <= TINY_KW:
                break
            if supply.left_kw > TINY_KW:
                moved_kw = wires.carry(supply.port.bus, demand.port.bus, min(supply.left_kw, demand.left_kw))
                supply.left_kw -= moved_kw
                supply.port.power_kw += moved_kw
                demand.left_kw -= moved_kw
                demand.port.power_kw -= moved_kw
        return wanted_kw - demand.left_kw
