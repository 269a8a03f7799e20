"""Buses that are balanced together: an electric island, or one bus of another carrier."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from grid.arrays import Floats
from optimizer.rules.machines import MachineUnit
from optimizer.rules.merit import Book, Demand, Supply
from optimizer.rules.stores import StoreUnit
from optimizer.rules.units import ConnectionUnit, FlexibleUnit, LoadUnit, RenewableUnit, Step, Unit
from optimizer.rules.wires import Wires

U = TypeVar("U", bound=Unit[Any])


class Area:
    def __init__(self, step: Step, buses: tuple[str, ...], units: Iterable[Unit[Any]], wires: Wires) -> None:
        self.step, self.buses = step, buses
        self.electric = step.site.is_electric(buses[0])
        self.units = [unit for unit in units if unit.bus in buses]
        self.loads, self.renewables = self._of_kind(LoadUnit), self._of_kind(RenewableUnit)
        self.stores, self.connections = self._of_kind(StoreUnit), self._of_kind(ConnectionUnit)
        self.machines = self._of_kind(MachineUnit)
        self.visitors = [unit for unit in units if isinstance(unit, MachineUnit) and buses[0] in unit.flows]
        """Machines of other areas that draw their fuel here, or bring their product or heat."""
        self.load_kw = sum(load.demand_kw for load in self.loads)
        self.net_load_kw = self.load_kw - sum(plant.high_kw for plant in self.renewables)
        self.wires = self._idle_wires = wires
        self.surplus_kw: dict[str, float] = {}
        self.unmet_kw = 0.0
        """The demand that cannot wait and was not served."""

    def dispatch(self) -> None:
        """Set every unit's power, with the machines that now run."""
        book = Book()
        for unit in self.units:
            unit.power_kw = 0.0
            if unit.seen.held_kw is None or not self.electric or isinstance(unit, LoadUnit | FlexibleUnit):
                unit.offer(book)
            else:
                unit.offer(own := Book())
                book.hold(own, unit.seen.held_kw)
        for machine in self.visitors:
            machine.offer_at(self.buses[0], book)
        self.wires = self._idle_wires.copy() if len(self.buses) > 1 else self._idle_wires
        book.match(self.wires)
        self.surplus_kw = {}
        for offer in book.supplies:
            if offer.rank == Supply.MUST and offer.left_kw > 0:
                offer.port.power_kw += offer.left_kw
                self.surplus_kw[offer.port.bus] = self.surplus_kw.get(offer.port.bus, 0.0) + offer.left_kw
        self.unmet_kw = sum(offer.left_kw for offer in book.demands if offer.rank <= Demand.FIRM)

    def coming_net_load_kw(self, buses: tuple[str, ...]) -> Floats:
        """The load less PV and wind at these buses, over the horizon."""
        values, net_kw = self.step.forecast.values, np.zeros(self.step.site.horizon_steps)
        for load in self.loads:
            net_kw += values[load.name] * (load.bus in buses)
        for plant in self.renewables:
            net_kw -= values[plant.name] * (plant.working_share * (plant.bus in buses))
        return net_kw

    def supply_kw(self) -> float:
        """What its stores and connections can give in this step."""
        return sum(min(store.discharge_kw, store.high_kw) for store in self.stores) + self.import_kw()

    def import_kw(self) -> float:
        return sum(grid.high_kw for grid in self.connections)

    def intake_kw(self) -> float:
        """The most that it can take in this step."""
        sinks = (unit for unit in self.units if not isinstance(unit, StoreUnit | MachineUnit))
        return self.load_kw + sum(store.charge_kw for store in self.stores) - sum(unit.low_kw for unit in sinks)

    def level(self) -> float | None:
        """The level of its stores taken together; None if it has none that works."""
        stores = {store.owner: store for store in self.stores if store.known and store.running}.values()
        capacity_kwh = sum(store.store.capacity_kwh for store in stores)
        return sum(store.level_kwh for store in stores) / capacity_kwh if capacity_kwh else None

    def _of_kind(self, kind: type[U]) -> list[U]:
        return [unit for unit in self.units if isinstance(unit, kind)]
