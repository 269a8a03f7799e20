"""The reserve that operators hold: fixed shares, or the loss of the largest unit plus a margin for forecast errors."""

from typing import Any

from optimizer.rules.area import Area
from optimizer.rules.merit import Book, Demand, Port, Supply
from optimizer.rules.units import Unit
from optimizer.stability import net_error

NOTABLE_RISK = 0.1  # of the risk allowed: the loss of a unit that fails more rarely than this is not covered
ERROR_RISK = 0.5  # of the risk allowed, left to forecast errors
UP, DOWN = 1, -1


class Reserve:
    """One area's reserve. On buses of other carriers none is called for, and all headroom is on hand."""

    def __init__(self, area: Area) -> None:
        self._area = area
        site, target = area.step.site, area.step.target
        self.fixed = area.electric and target is None
        self._covered: list[Unit[Any]] = []
        self._margin_kw = {UP: 0.0, DOWN: 0.0}
        self._std_kw = 0.0
        if area.electric and target is not None:
            error, risk = net_error(site, area.step.forecast, area.buses), ERROR_RISK * (1 - target)
            self._margin_kw, self._std_kw = {UP: error.up_kw(risk), DOWN: error.down_kw(risk)}, error.std_kw
            least = NOTABLE_RISK * (1 - target)
            self._covered = [u for u in area.units if u.asset.count * u.asset.failure_probability(site.step_s) >= least]

    def usual_kw(self) -> float:
        """About how much upward reserve is called for, before it is known which machines run."""
        area = self._area
        if not area.electric:
            return 0.0
        if self.fixed:
            shares = sum(plant.asset.needs_reserve * plant.high_kw for plant in area.renewables)
            return area.step.site.reserve.up * area.load_kw + shares
        largest_kw = max((unit.asset.rating_kw for unit in self._covered), default=0.0)
        return max(self._margin_kw[UP], min(largest_kw, area.load_kw) + self._std_kw)

    def keep_energy(self) -> None:
        """Have the stores keep back the energy for reserve, so that no generator need run for reserve alone."""
        area = self._area
        # A tank that could not carry its load for a step would leave nothing for the forecast's error.
        wanted_kw = self.usual_kw() if area.electric else area.load_kw
        if not any(grid in self._covered for grid in area.connections):
            wanted_kw -= max(0.0, area.import_kw() - (area.load_kw if area.electric else 0.0))
        for store in area.stores:
            wanted_kw -= store.keep_back(max(0.0, wanted_kw))

    def allocate(self, direction: int) -> float:
        """Give the units their reserve in one direction, and return how much is lacking."""
        area = self._area
        rooms_kw = [unit.room_kw(direction) for unit in area.units]
        held_kw, short_kw = rooms_kw, 0.0
        if self.fixed:
            held_kw, short_kw = self._deliver(rooms_kw, self._shares_kw(direction), direction)
        elif area.electric:
            short_kw = self._margin_kw[direction] - sum(rooms_kw)
            if len(area.buses) > 1:
                short_kw = max(short_kw, self._deliver(rooms_kw, self._margins_kw(direction), direction)[1])
            if direction == UP and (loss_kw := self._largest_loss_kw()) > 0:
                short_kw = max(short_kw, loss_kw + self._std_kw - sum(rooms_kw))
        for unit, reserve_kw in zip(area.units, held_kw, strict=True):
            if unit in area.connections:
                reserve_kw = unit.room_kw(direction)  # a larger grid takes up any imbalance, asked or not
            if direction == UP:
                unit.up_kw = reserve_kw
            else:
                unit.down_kw = reserve_kw
        return max(0.0, short_kw)

    def _largest_loss_kw(self) -> float:
        """A machine that fails takes its reserve with it."""
        return max(((u.power_kw + u.room_kw(UP)) / u.running for u in self._covered if u.running), default=0.0)

    def _shares_kw(self, direction: int) -> list[tuple[str, float]]:
        area, shares = self._area, self._area.step.site.reserve
        share = shares.up if direction == UP else shares.down
        needs_kw = [(load.bus, share * load.demand_kw) for load in area.loads]
        return needs_kw + [(plant.bus, plant.asset.needs_reserve * plant.power_kw) for plant in area.renewables]

    def _margins_kw(self, direction: int) -> list[tuple[str, float]]:
        share = self._margin_kw[direction] / self._area.load_kw if self._area.load_kw > 0 else 0.0
        return [(load.bus, share * load.demand_kw) for load in self._area.loads]

    def _deliver(
        self, rooms_kw: list[float], needs_kw: list[tuple[str, float]], direction: int
    ) -> tuple[list[float], float]:
        """Share out the needs pro rata, as far as the lines have room. Return what each unit holds, and the rest."""
        area, needed_kw, room_kw = self._area, sum(need_kw for _, need_kw in needs_kw), sum(rooms_kw)
        share = min(1.0, max(0.0, needed_kw) / room_kw) if room_kw else 0.0
        if len(area.buses) == 1:
            return [share * each_kw for each_kw in rooms_kw], needed_kw - share * room_kw
        book, ports = Book(), [Port(unit.bus) for unit in area.units]
        for port, each_kw in zip(ports, rooms_kw, strict=True):
            book.supply(port, Supply.FREE, share * each_kw)
            book.supply(port, Supply.KEPT, (1 - share) * each_kw)
        for bus, need_kw in needs_kw:
            book.demand(Port(bus), Demand.LOAD, need_kw)
        book.match(area.wires.copy(direction))
        return [port.power_kw for port in ports], sum(offer.left_kw for offer in book.demands)
