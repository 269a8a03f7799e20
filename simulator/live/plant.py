"""The live plant, without sockets or a clock of its own."""

import math
import random
from collections.abc import Mapping
from datetime import datetime, timedelta

from grid.errors import InputError
from grid.forecasts import Timeline
from grid.readings import DeviceKey, Point
from grid.site import Asset, Converter, Load, Site
from grid.site.section import choose_from
from grid.units import HOUR_S
from simulator.live.governor import Governor
from simulator.live.island import Island
from simulator.live.local import run_island, run_thermostats
from simulator.live.machines import Breakable, Limited, Machine, Switched, machine_for
from simulator.physics.base import Span
from simulator.physics.storage import StorageModel
from simulator.physics.system import System
from simulator.series import EndlessSeries

LONGEST_TICK_S = 60.0
LOCAL_CYCLE_S = 5.0


class LivePlant:
    """Machines that take commands, as their devices would. It starts out carrying its load.

    Its own controller runs it for as long as no `run` or `setpoint_kw` command is in force. With `outages` off,
    nothing fails unless it is tripped.
    """

    def __init__(self, site: Site, timeline: Timeline, start: datetime, seed: int = 0, outages: bool = True) -> None:
        self.site = site
        self.time = start
        self.unserved_kwh = self.curtailed_kwh = self.load_kwh = 0.0
        """Totals since the start, over all carriers."""
        self.series = EndlessSeries(timeline)

        def luck(key: DeviceKey) -> random.Random | None:
            return random.Random(f"{seed}/{key.asset}/{key.machine}") if outages else None

        sizes = {
            DeviceKey(name, index): size
            for name, asset in site.assets.items()
            for index, size in enumerate(device_sizes(asset))
        }
        self._system = System(site, [key.asset for key in sizes])
        self._machines = {
            key: machine_for(key, model, size, luck(key))
            for (key, size), model in zip(sizes.items(), self._system.models, strict=True)
        }
        keys = {name: DeviceKey(name) for name in site.lines}
        self._lines = {key: Breakable(key, site.lines[name], 1, luck(key)) for name, key in keys.items()}
        self._governors = [
            Governor(machine)
            for machine in self._machines.values()
            if machine.model.electric and not isinstance(machine.asset, Load)
        ]
        self._islands: dict[tuple[str, ...], Island] = {}
        self._island_of: dict[str, Island] = {}
        self._load_steps_kw: dict[str, float] = {}
        self._flows_kw: Mapping[str, float] = {}
        self._local_in_s = 0.0
        self._come_alive()

    @property
    def keys(self) -> list[DeviceKey]:
        """Every machine, or group of machines behind one device, and every line."""
        return [*self._machines, *self._lines]

    @property
    def commanded(self) -> bool:
        """Whether an energy manager is in charge."""
        return any(Point.RUN in m.commands or Point.SETPOINT in m.commands for m in self._machines.values())

    def frequency_hz(self, bus: str | None = None) -> float:
        """At an electric bus, by default the first. Zero in a blackout."""
        return self._island_of[bus or self.site.electric_buses[0]].frequency_hz

    def largest_kw(self, key: DeviceKey) -> float:
        """More than the device will ever report, for the choice of a scale factor."""
        if key in self._lines:
            return 2 * self.site.lines[key.asset].limit_kw
        machine = self._machines[key]
        if isinstance(machine.asset, Load):
            return 4 * float(abs(self.series.values[key.asset]).max())
        return 2 * max(abs(kw) for ends in machine.ranges.values() for kw in ends)

    def advance(self, duration_s: float) -> None:
        """Let time pass. Any duration is stable."""
        ticks = math.ceil(duration_s / LONGEST_TICK_S)
        for _ in range(ticks):
            tick_s = duration_s / ticks
            for part in (*self._machines.values(), *self._lines.values()):
                part.age(tick_s)
            self._tick(tick_s)

    def read(self, key: DeviceKey) -> dict[Point, float]:
        """All that the device could report, with the commands that it follows."""
        if key in self._lines:
            return {
                Point.POWER: self._flows_kw.get(key.asset, 0.0),
                Point.RUNNING: float(self._lines[key].working),
                Point.FAULT: float(not self._lines[key].working),
                Point.FREQUENCY: self.frequency_hz(self.site.lines[key.asset].from_bus),
            }
        machine = self._machines[key]
        readings = machine.read()
        readings[Point.FREQUENCY] = self.frequency_hz(machine.asset.bus if machine.model.electric else None)
        if isinstance(machine.model, StorageModel):
            readings[Point.LEVEL] = machine.model.store.level
        return readings

    def command(self, key: DeviceKey, values: Mapping[Point, float | None], expires_s: float | None = None) -> None:
        """Give commands, which hold for `expires_s` or for good. None withdraws one; points it lacks are ignored."""
        if key in self._machines:
            for point, value in values.items():
                self._machines[key].command(point, value, expires_s)

    def measure(self, key: DeviceKey, power_kw: float) -> None:
        """Hold a machine at the power that its real counterpart has."""
        self._machines[key].measured_kw = power_kw

    def trip(self, name: str, machine: int = 0, repair_s: float | None = None) -> None:
        """Fail a machine or line now. It is repaired after `repair_s`, by default its `mttr`."""
        self._part(name, machine).trip(repair_s)

    def repair(self, name: str, machine: int = 0) -> None:
        """Mend a machine or line now, also one that refused to start."""
        part = self._part(name, machine)
        part.repair()
        if isinstance(part, Switched):
            part.refuses = False

    def refuse_start(self, name: str, machine: int = 0, refuses: bool = True) -> None:
        """Let a machine take start commands, but never come on."""
        part = self._part(name, machine)
        if not isinstance(part, Switched):
            raise InputError("", f"{name} is not started and stopped", "name a generator or a converter")
        part.refuses = refuses

    def step_load(self, name: str, change_kw: float) -> None:
        """Add to a load's demand, at once and from now on. A negative change takes away."""
        load = self._part(name, 0)
        if not isinstance(load, Machine) or not isinstance(load.asset, Load):
            raise InputError("", f"{name} is not a load", "name an asset of type load")
        self._load_steps_kw[name] = self._load_steps_kw.get(name, 0.0) + change_kw
        for island in self._islands.values():
            island.jolt(load, change_kw)

    def _part(self, name: str, machine: int) -> Breakable:
        key = DeviceKey(name, machine)
        if part := self._machines.get(key) or self._lines.get(key):
            return part
        if count := sum(known.asset == name for known in self.keys):
            raise InputError("", f"{name} has no machine {machine + 1}", f"count its devices from 1 to {count}")
        raise InputError("", f"there is no asset or line {name!r}", choose_from(name, (key.asset for key in self.keys)))

    def _come_alive(self) -> None:
        """Let the local controller commit machines, then dispatch them, all in no time."""
        for _ in range(3):
            self._islands.clear()
            self._local_in_s = 0.0
            self._tick(0.0)

    def _tick(self, duration_s: float) -> None:
        """Run the physics up to the end of a tick. One of no duration finds the state of rest."""
        self.time += timedelta(seconds=duration_s)
        values = self.series.at(self.time)
        for name, change_kw in self._load_steps_kw.items():
            values[name] = max(values[name] + change_kw, 0.0)
        machines = list(self._machines.values())
        for machine in machines:
            if machine.measured_kw is not None and isinstance(machine.asset, Load):
                values[machine.key.asset] = -machine.measured_kw
        for machine in machines:
            if isinstance(machine, Limited):
                machine.see(values[machine.key.asset])
        network = self._system.network(frozenset(key.asset for key, line in self._lines.items() if not line.working))
        if network.islands.keys() != self._islands.keys():
            self._regroup(list(network.islands))
        self._control_locally(duration_s)

        span = Span(self.time - timedelta(seconds=duration_s), max(duration_s, 1e-6), values)
        self._system.offer([machine.order() for machine in machines], span)
        for machine in machines:
            if machine.measured_kw is not None:
                machine.model.port.hold(machine.measured_kw)
        for island in self._islands.values():
            island.run(duration_s or LONGEST_TICK_S, at_rest=not duration_s)
        self._flows_kw = self._system.balance(network, {}).lines_kw
        hours = duration_s / HOUR_S
        for machine, outcome in zip(machines, self._system.settle(span), strict=True):
            machine.power_kw = outcome.power_kw
            self.unserved_kwh += outcome.unserved_kw * hours
            self.curtailed_kwh += outcome.curtailed_kw * hours
            if isinstance(machine.asset, Load):
                self.load_kwh += values[machine.key.asset] * hours

    def _control_locally(self, duration_s: float) -> None:
        self._local_in_s -= duration_s
        machines = list(self._machines.values())
        if self.commanded:
            for machine in machines:
                if isinstance(machine, Limited):
                    machine.local[Point.LIMIT] = machine.ranges[Point.LIMIT][1]
        elif self._local_in_s <= 0:
            self._local_in_s = LOCAL_CYCLE_S
            run_thermostats(machines)
            for island in self._islands.values():
                run_island(island)
        for machine in machines:
            if isinstance(machine, Switched):
                if not duration_s:
                    machine.on = bool(machine.wanted(Point.RUN))
                machine.follow(duration_s or math.inf)

    def _regroup(self, groups: list[tuple[str, ...]]) -> None:
        parents = dict(self._island_of) if self._islands else {}
        self._islands = {}
        for buses in groups:
            governors = [governor for governor in self._governors if governor.port.bus in buses]
            loads = [m for m in self._machines.values() if isinstance(m.asset, Load) and m.asset.bus in buses]
            island = self._islands[buses] = Island(self.site, governors, loads)
            if parents:
                island.inherit([parents[bus] for bus in buses])
            self._island_of.update(dict.fromkeys(buses, island))


def device_sizes(asset: Asset) -> list[int]:
    """The number of machines behind each of the asset's devices, whether or not it has any yet."""
    one_by_one = isinstance(asset, Converter) or len(asset.devices) > 1
    return [1] * asset.count if one_by_one else [asset.count]
