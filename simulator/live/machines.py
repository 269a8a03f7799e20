"""What stands behind each device: how commands become an order to the physics, and what can be read back."""

import math
import random
from typing import Any

from grid.readings import DeviceKey, Point
from grid.site import Connection, Converter, Dump, Flexible, Load, Renewable, Storage
from grid.site.assets.base import Fallible
from simulator.physics.base import Model, Order, clip

START_S = 10.0  # to crank and synchronise, where the site states no `start_delay`
STOP_S = 10.0  # from the stop command until the breaker opens
NO_LIMIT_KW = 1e8


class Breakable:
    """The `size` machines behind one device, or a line."""

    def __init__(self, key: DeviceKey, item: Fallible, size: int, luck: random.Random | None) -> None:
        self.key = key
        self.size = size
        self._item = item
        self._luck = luck if item.mtbf_s else None
        self._repairs_s: list[float] = []
        self._life_s = self._draw_life_s()

    @property
    def working(self) -> int:
        return self.size - len(self._repairs_s)

    @property
    def running(self) -> int:
        return self.working

    def trip(self, repair_s: float | None = None, machines: int | None = None) -> None:
        lost = self.working if machines is None else machines
        self._repairs_s += [self._item.mttr_s if repair_s is None else repair_s] * lost

    def repair(self) -> None:
        self._repairs_s.clear()

    def age(self, duration_s: float) -> None:
        """Let time pass for repairs and for the next random failure."""
        if self._repairs_s:
            self._repairs_s = [left_s - duration_s for left_s in self._repairs_s if left_s > duration_s]
        if self._luck:
            self._life_s -= self.running * duration_s
            if self._life_s < 0:
                self.trip(machines=1)
                self._life_s = self._draw_life_s()

    def _draw_life_s(self) -> float:
        return self._luck.expovariate(1 / self._item.mtbf_s) if self._luck and self._item.mtbf_s else math.inf


class Machine(Breakable):
    """Follows a setpoint. Its governor may use its whole range, unless a reserve is commanded."""

    def __init__(self, key: DeviceKey, model: Model[Any], size: int, luck: random.Random | None) -> None:
        super().__init__(key, model.asset, size, luck)
        self.model = model
        self.asset = model.asset
        self.rating_kw = size * self.asset.rating_kw
        self.power_kw = 0.0
        self.measured_kw: float | None = None
        """The power of the real machine that this one stands in for."""
        self.jolt_share = 1.0
        """The share of its power that is left after the trips since the last tick."""
        self.ranges = self._ranges()
        self.local = self._defaults()
        """What it does where no command is in force."""
        self.commands: dict[Point, float] = {}
        self._expiries_s: dict[Point, float] = {}

    def _ranges(self) -> dict[Point, tuple[float, float]]:
        """The commands that it takes, each with its lowest and highest value."""
        asset, low_kw, high_kw = self.asset, -self.rating_kw, 0.0
        if isinstance(asset, Storage):
            low_kw, high_kw = -self.size * asset.charge_kw, self.size * asset.discharge_kw
        elif isinstance(asset, Connection):
            low_kw, high_kw = -self.model.site.export_max_kw(asset), self.rating_kw
        elif isinstance(asset, Converter) and asset.sign > 0:
            low_kw, high_kw = 0.0, self.rating_kw
        reserve = (0.0, high_kw - low_kw)
        return {Point.SETPOINT: (low_kw, high_kw), Point.RESERVE_UP: reserve, Point.RESERVE_DOWN: reserve}

    def _defaults(self) -> dict[Point, float]:
        low_kw, high_kw = self.ranges[Point.SETPOINT]
        reserve_kw = 0.0 if isinstance(self.asset, Dump | Flexible) else high_kw - low_kw
        setpoint_kw = low_kw if isinstance(self.asset, Flexible) else 0.0
        return {Point.SETPOINT: setpoint_kw, Point.RESERVE_UP: reserve_kw, Point.RESERVE_DOWN: reserve_kw}

    def command(self, point: Point, value: float | None, expires_s: float | None) -> None:
        """Take a command, held within its range. None withdraws it."""
        self._expiries_s.pop(point, None)
        if value is None:
            self.commands.pop(point, None)
        elif point in self.ranges and not math.isnan(value):
            self.commands[point] = clip(value, *self.ranges[point])
        if expires_s and point in self.commands:
            self._expiries_s[point] = expires_s

    def wanted(self, point: Point) -> float:
        return self.commands.get(point, self.local[point])

    def trip(self, repair_s: float | None = None, machines: int | None = None) -> None:
        before = self.running
        super().trip(repair_s, machines)
        self.jolt_share *= self.running / before if before else 1.0

    def age(self, duration_s: float) -> None:
        super().age(duration_s)
        for point, left_s in list(self._expiries_s.items()):
            self._expiries_s[point] = left_s - duration_s
            if left_s < duration_s:
                self.command(point, None, None)

    def order(self) -> Order:
        if isinstance(self.asset, Connection):
            # The larger grid gives whatever the site lacks, whatever is commanded.
            return Order(self.running, self.wanted(Point.SETPOINT), -math.inf, math.inf)
        return self._around(self.wanted(Point.SETPOINT))

    def read(self) -> dict[Point, float]:
        commands = self.local | self.commands
        state = {Point.RUNNING: float(self.running > 0), Point.FAULT: float(self.size > 0 and not self.working)}
        return {Point.POWER: self.power_kw} | state | commands

    def _around(self, setpoint_kw: float) -> Order:
        share = self.running / self.size if self.running else 0.0
        low_kw, high_kw = setpoint_kw - self.wanted(Point.RESERVE_DOWN), setpoint_kw + self.wanted(Point.RESERVE_UP)
        return Order(self.running, share * setpoint_kw, share * low_kw, share * high_kw, may_idle=True)


class Switched(Machine):
    """One generator or converter: it takes time to start and to stop, and its setpoint follows its ramp."""

    asset: Converter
    on = False
    refuses = False
    """It takes the start command, but never comes on."""
    on_for_s = 0.0
    _changing_s = 0.0
    _setpoint_kw = 0.0

    def _ranges(self) -> dict[Point, tuple[float, float]]:
        return super()._ranges() | {Point.RUN: (0.0, 1.0)}

    def _defaults(self) -> dict[Point, float]:
        return super()._defaults() | {Point.RUN: 0.0, Point.SETPOINT: self.asset.sign * self.asset.min_kw}

    @property
    def running(self) -> int:
        if self.measured_kw is not None:
            return int(self.measured_kw != 0)
        return self.working if self.on else 0

    def trip(self, repair_s: float | None = None, machines: int | None = None) -> None:
        super().trip(repair_s, machines)
        self.on, self._changing_s = False, 0.0

    def age(self, duration_s: float) -> None:
        super().age(duration_s)
        wanted_on = bool(self.wanted(Point.RUN) and self.working and (self.on or not self.refuses))
        self._changing_s = 0.0 if wanted_on == self.on else self._changing_s + duration_s
        if self._changing_s >= (STOP_S if self.on else self.asset.start_delay_s or START_S):
            self.on, self._changing_s = wanted_on, 0.0
        self.on_for_s = self.on_for_s + duration_s if self.on else 0.0

    def follow(self, duration_s: float) -> None:
        """Move towards the setpoint as fast as the ramp allows."""
        most_kw = (self.asset.ramp_kw_per_s or math.inf) * duration_s
        change_kw = clip(self.wanted(Point.SETPOINT) - self._setpoint_kw, -most_kw, most_kw)
        self._setpoint_kw = self._setpoint_kw + change_kw if self.on else 0.0

    def order(self) -> Order:
        return self._around(self._setpoint_kw)


class Limited(Machine):
    """A load, PV or wind: it takes or gives what its series says, up to a limit."""

    available_kw = 0.0

    def _ranges(self) -> dict[Point, tuple[float, float]]:
        return {Point.LIMIT: (0.0, NO_LIMIT_KW if isinstance(self.asset, Load) else self.rating_kw)}

    def _defaults(self) -> dict[Point, float]:
        return {Point.LIMIT: self.ranges[Point.LIMIT][1]}

    def see(self, series_kw: float) -> None:
        """Take this device's share of the asset's series."""
        own_kw = series_kw * self.running / self.asset.count if self.running else 0.0
        self.available_kw = own_kw if isinstance(self.asset, Load) else max(own_kw, 0.0)

    def order(self) -> Order:
        limit_kw = self.wanted(Point.LIMIT)
        held_kw = self.available_kw if limit_kw == self.ranges[Point.LIMIT][1] else min(limit_kw, self.available_kw)
        power_kw = held_kw if isinstance(self.asset, Renewable) else -held_kw
        return Order(self.running, power_kw, power_kw, power_kw, withheld_kw=self.available_kw - held_kw)

    def read(self) -> dict[Point, float]:
        return super().read() | {Point.AVAILABLE: self.available_kw, Point.SLEEPING: 0.0}


def machine_for(key: DeviceKey, model: Model[Any], size: int, luck: random.Random | None) -> Machine:
    if isinstance(model.asset, Converter):
        return Switched(key, model, size, luck)
    return (Limited if isinstance(model.asset, Load | Renewable) else Machine)(key, model, size, luck)
