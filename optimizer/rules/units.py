"""What each simple kind of asset offers, and the setpoint that comes of it."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Generic, TypeVar

from grid.forecasts import Forecast
from grid.plan import Setpoint
from grid.site import Asset, Connection, Dump, Flexible, Load, Renewable, Site, signal_key
from grid.state import State
from grid.units import HOUR_S
from optimizer.rules.merit import Book, Demand, Port, Supply, notable

A = TypeVar("A", bound=Asset, covariant=True)


@dataclass(frozen=True, slots=True)
class Step:
    """What the rules decide from."""

    site: Site
    state: State
    forecast: Forecast

    @property
    def target(self) -> float | None:
        return self.state.target or self.site.reserve.target

    def now(self, key: str) -> float:
        """The forecast for this step; zero for a signal that the asset does not have."""
        values = self.forecast.values.get(key)
        return 0.0 if values is None else values.item(0)


class Unit(Port, Generic[A]):
    """An asset that may be moved from `low_kw` to `high_kw`, reserve included."""

    def __init__(self, step: Step, name: str, asset: A) -> None:
        super().__init__(asset.bus)
        self.step, self.name, self.asset = step, name, asset
        self.seen = step.state.assets[name]
        self.running = self.seen.available
        self.holds_reserve = not self.seen.stale and self.seen.held_kw is None
        self.low_kw = self.high_kw = self.up_kw = self.down_kw = self.short_kwh = 0.0
        self.prepare()

    def prepare(self) -> None:
        """Work out this step's limits."""

    def offer(self, book: Book) -> None:
        raise NotImplementedError

    def room_kw(self, direction: int) -> float:
        """The most reserve that it could hold: upward for +1, downward for -1."""
        room_kw = self.high_kw - self.power_kw if direction > 0 else self.power_kw - self.low_kw
        return room_kw if self.holds_reserve and room_kw > 0 else 0.0

    def withheld_kw(self) -> float:
        return 0.0

    def setpoint(self) -> Setpoint:
        return Setpoint(self.running, self.power_kw, self.up_kw, self.down_kw, withheld_kw=self.withheld_kw())


class LoadUnit(Unit[Load]):
    def prepare(self) -> None:
        self.demand_kw = self.step.now(self.name)
        self.holds_reserve = False

    def offer(self, book: Book) -> None:
        book.demand(self, Demand.LOAD, self.demand_kw, -self.asset.priority)
        book.supply(self, Supply.MUST, -self.demand_kw)

    def withheld_kw(self) -> float:
        return notable(self.demand_kw + self.power_kw)


class RenewableUnit(Unit[Renewable]):
    def prepare(self) -> None:
        self.working_share = self.running / self.asset.count if self.running else 0.0
        self.high_kw = self.step.now(self.name) * self.working_share
        self.holds_reserve &= self.asset.curtailable and self.step.target is not None

    def offer(self, book: Book) -> None:
        book.supply(self, Supply.FREE if self.asset.curtailable else Supply.MUST, self.high_kw, self.asset.cost_per_kwh)

    def withheld_kw(self) -> float:
        return notable(self.high_kw - self.power_kw)


class DumpUnit(Unit[Dump]):
    def prepare(self) -> None:
        self.low_kw = -self.running * self.asset.max_kw

    def offer(self, book: Book) -> None:
        book.demand(self, Demand.DUMP, -self.low_kw, self.asset.cost_per_kwh)


class ConnectionUnit(Unit[Connection]):
    def prepare(self) -> None:
        self.low_kw = -self.running * self.step.site.export_max_kw(self.asset)
        self.high_kw = self.running * self.asset.import_limit_kw
        self.price = self.step.now(signal_key(self.name, "import_price"))

    def offer(self, book: Book) -> None:
        book.supply(self, Supply.BOUGHT, self.high_kw, self.price)
        paid = self.step.now(signal_key(self.name, "export_price"))
        book.demand(self, Demand.EXPORT if paid >= 0 else Demand.DUMP, -self.low_kw, -paid)


class FlexibleUnit(Unit[Flexible]):
    """Takes its energy as soon as its window opens. A generator is started for it only once it cannot wait."""

    def prepare(self) -> None:
        site, start = self.step.site, self.step.state.time
        end = start + timedelta(seconds=site.step_s)
        self.holds_reserve = False
        self._urgent_kw = 0.0
        if windows := self.asset.windows(start, end, site.zone):
            opens, closes = windows[0]
            full_kw = self.running * self.asset.power_kw
            wanted_kwh = max(0.0, self.asset.count * self.asset.energy_kwh - self.seen.delivered_kwh)
            now_kwh = min(wanted_kwh, full_kw * (min(end, closes) - max(start, opens)).total_seconds() / HOUR_S)
            later_kwh = full_kw * max(0.0, (closes - end).total_seconds()) / HOUR_S
            self.low_kw = -now_kwh / site.step_h
            self._urgent_kw = max(0.0, wanted_kwh - later_kwh) / site.step_h

    def offer(self, book: Book) -> None:
        firm_kw = min(self._urgent_kw, -self.low_kw) if self.asset.interruptible else -self.low_kw
        book.demand(self, Demand.FIRM, firm_kw)
        book.demand(self, Demand.FLEXIBLE, -self.low_kw - firm_kw)

    def setpoint(self) -> Setpoint:
        self.short_kwh = max(0.0, self._urgent_kw + self.power_kw) * self.step.site.step_h
        return super().setpoint()
