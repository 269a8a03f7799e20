"""Turns a plan and the latest readings into a command for every device."""

import math
from collections.abc import Iterable

from drivers.profile import bind_devices
from ems.daemon.balance import Balancer, Band, Gains
from ems.daemon.bands import BandMaker
from ems.daemon.failsafe import Commands, governed
from ems.daemon.fleet import Fleet
from ems.daemon.instructions import Instructions
from ems.daemon.meters import Meters
from ems.daemon.sequence import CARRYING, COMING, LEAVING, TURNING, Machine, Phase
from grid.plan import Plan
from grid.readings import DeviceKey, Point
from grid.site import Connection, Converter, Flexible, Load, Renewable, Site, Storage
from grid.site.points import Conversion

DEADBAND = 0.002  # of a machine's rating: a smaller change is not worth a write


class Dispatcher:
    """One lasts for as long as the daemon is in control without a break."""

    def __init__(self, site: Site, fleet: Fleet, meters: Meters) -> None:
        self._site = site
        self._fleet = fleet
        self._meters = meters
        self.sent_kw: dict[DeviceKey, float] = {}
        """Each device's setpoint, or the limit of PV, wind or a load."""
        self.reserve_used = 0.0
        """The largest share of any island's upward or downward reserve that is in use."""
        self.waiting = False
        """Whether generators are still on their way to where the plan wants them."""
        self.kept_on: set[DeviceKey] = set()
        """Machines that should stop, but whose load nothing else can carry."""
        self._maker = BandMaker(site, fleet, meters, self.sent_kw)
        self._wearing = _wearing_devices(site)
        self._balancers: dict[tuple[str, ...], Balancer] = {}
        self._commands: Commands = {}

    def commands(self, plan: Plan, instructions: Instructions, current: bool, now_s: float, dt_s: float) -> Commands:
        """`current` is whether the plant is still as the plan took it to be."""
        gains = Gains(self._site.dynamics.secondary_time_s, self._site.dynamics.secondary_gain)
        self._balancers = {names: self._balancers.get(names) or Balancer(gains) for names in self._meters.islands}
        self._commands, self.reserve_used, self.waiting, self.kept_on = {}, 0.0, False, set()
        self._plan, self._instructions, self._now_s = plan, instructions, now_s
        for names in self._meters.islands:
            self._run_island(names, current, dt_s)
        for name, asset in self._site.assets.items():
            if not self._site.is_electric(asset.bus):
                self._run_other_carrier(name)
        for key, machine in self._fleet:
            self._switch(key, machine)
        for key in self._commands.keys() & self._meters.held_kw.keys():
            del self._commands[key][Point.SETPOINT]  # the refused one stays in force, so that we learn when it is taken
        return {key: points for key, points in self._commands.items() if key in self._meters.readings}

    def _run_island(self, names: tuple[str, ...], current: bool, dt_s: float) -> None:
        site, meters = self._site, self._meters
        coming, handover = self._steer(names, current)
        tied = any(isinstance(site.assets[name], Connection) and meters.now[name].available for name in names)
        frequency_hz = None if tied else meters.frequency_hz(names)
        below_hz = None if frequency_hz is None else site.frequency_hz - frequency_hz
        # A plan that cannot see what supplies the island would shed a load that is being served.
        may_shed = not self._blind(names) or (below_hz or 0.0) > site.dynamics.shedding.below_hz / 2
        units: list[Band] = []
        weather: list[Band] = []
        for name in names:
            if isinstance(site.assets[name], Load):
                self._limit_load(name, may_shed, may_restore=not coming)
            else:
                (weather if isinstance(site.assets[name], Renewable) else units).extend(self._bands(name, handover))
        curtails = any(self._plan.setpoints[band.key.asset].withheld_kw > 0 for band in weather)
        balancer = self._balancers[names]
        balancer.share(units, weather, curtails and not handover, below_hz, dt_s)
        used = max(balancer.used_up, balancer.used_down)
        self.reserve_used = max(self.reserve_used, used)
        for band in units:
            self._send(band, free=used >= 1 or not current)
        for band in weather:
            self._limit_plant(band)

    def _steer(self, names: tuple[str, ...], current: bool) -> tuple[bool, bool]:
        """Move the machines on. Return whether generators are yet to come, and whether any come or go."""
        machines = {key: machine for key, machine in self._fleet if key.asset in names}
        generators = {key: machine for key, machine in machines.items() if machine.asset.sign > 0}
        coming = any(m.wanted and m.phase is not Phase.LOADED for k, m in generators.items() if k in self._fleet.needed)
        for key, machine in machines.items():
            may_stop = not machine.wanted and machine.phase in TURNING and self._timer_allows(key, machine)
            if key in generators:
                machine.steer(self._now_s, may_stop and current and not coming and self._can_spare(key, names))
            elif not (coming and machine.wanted):  # a machine that takes power waits for the generators
                machine.steer(self._now_s, may_stop)
        self.waiting |= coming or any(machine.phase in LEAVING for machine in generators.values())
        going = any(not machine.wanted and machine.phase in CARRYING for machine in generators.values())
        silent = [key for key in self._silent_stores(names) if self.sent_kw.get(key, 0.0) > 0]
        return coming, coming or going or not all(self._can_spare(key, names) for key in silent)

    def _silent_stores(self, names: tuple[str, ...]) -> list[DeviceKey]:
        stale = [
            name for name in names if isinstance(self._site.assets[name], Storage) and self._meters.now[name].stale
        ]
        return [key for name in stale for key in self._meters.devices(name)]

    def _blind(self, names: tuple[str, ...]) -> bool:
        """Whether a unit that the plan does not count on may be giving power."""
        unheard = (m for key, m in self._fleet if key.asset in names and m.silent and not m.available)
        return bool(self._silent_stores(names)) or any(machine.asset.sign > 0 for machine in unheard)

    def _run_other_carrier(self, name: str) -> None:
        """Heat, gas and hydrogen follow the plan, and their stores take up the difference by themselves."""
        asset = self._site.assets[name]
        for index, machine in enumerate(self._fleet.of.get(name, ())):
            machine.steer(self._now_s, self._timer_allows(DeviceKey(name, index), machine))
        if isinstance(asset, Load):
            self._limit_load(name, may_shed=True, may_restore=True)
            return
        for band in self._bands(name, handover=False):
            if isinstance(asset, Renewable):
                band.sent_kw = band.planned_kw if self._plan.setpoints[name].withheld_kw > 0 else band.high_kw
                self._limit_plant(band)
            else:
                band.sent_kw = band.planned_kw
                self._send(band, free=not isinstance(asset, Converter))

    def _bands(self, name: str, handover: bool) -> list[Band]:
        site, asset = self._site, self._site.assets[name]
        bands = self._maker.bands(name, self._plan.setpoints[name], handover, self._now_s)
        for band in bands:
            if band.key in self._meters.held_kw:
                held_kw = self._meters.held_kw[band.key]
                if isinstance(asset, Storage) and band.measured_kw is not None:
                    held_kw = sorted((0.0, band.measured_kw, held_kw))[1]  # near full or empty, it falls short of that
                band.planned_kw = band.low_kw = band.high_kw = band.sent_kw = held_kw
            if band.high_kw > band.low_kw:
                rating_kw = asset.rating_kw * self._meters.usable.get(band.key, 1)
                band.stiffness_kw_per_hz = rating_kw / (site.dynamics.governor(asset).droop * site.frequency_hz)
            band.moves = band.key not in self._wearing
        return bands

    def _timer_allows(self, key: DeviceKey, machine: Machine) -> bool:
        return not machine.timer_left_s(self._now_s) or self._instructions.withdraws(key)

    def _can_spare(self, leaving: DeviceKey, names: tuple[str, ...]) -> bool:
        """Whether the units that stay can carry what this one and the machines already unloading carry."""
        room_kw = 0.0
        for name in names:
            asset, machines = self._site.assets[name], self._fleet.of.get(name)
            if isinstance(asset, Load):
                continue
            for band in self._maker.bands(name, self._plan.setpoints[name], True, self._now_s):
                if band.key == leaving or (machines and machines[band.key.machine].phase is Phase.UNLOADING):
                    room_kw -= max(0.0, band.present_kw)
                elif isinstance(asset, Renewable):
                    room_kw += max(0.0, band.planned_kw - band.present_kw)
                elif band.key not in self._meters.held_kw:
                    room_kw += band.high_kw - band.present_kw
        if room_kw < 0:
            self.kept_on.add(leaving)
        return room_kw >= 0

    def _send(self, band: Band, free: bool) -> None:
        """The setpoint stays within the reserve. Once that is spent or the plan is outdated, governors are `free`."""
        key, span = band.key, (band.low_kw, band.high_kw)
        asset = self._site.assets[key.asset]
        machine = self._fleet.of[key.asset][key.machine] if isinstance(asset, Converter) else None
        unsure = machine.phase is not Phase.LOADED or machine.silent if machine else self._meters.now[key.asset].stale
        regulates = machine.asset.sign > 0 if machine else not isinstance(asset, Flexible)
        if regulates and (free or unsure):
            span = self._maker.whole_range(key)
        power_kw = self._steadied(band)
        if machine and machine.phase is not Phase.UNLOADING:
            machine.setpoint_kw = power_kw
        self._commands[key] = governed(power_kw, *span)

    def _steadied(self, band: Band) -> float:
        """Note and return the value to send: the one before, if that is near enough."""
        before_kw = self.sent_kw.get(band.key, math.nan)
        near = abs(band.sent_kw - before_kw) <= DEADBAND * self._site.assets[band.key.asset].rating_kw
        if not (near and band.low_kw <= before_kw <= band.high_kw):
            self.sent_kw[band.key] = band.sent_kw
        return self.sent_kw[band.key]

    def _limit_plant(self, band: Band) -> None:
        key, asset, usable = band.key, self._site.assets[band.key.asset], self._meters.usable.get(band.key)
        heard = usable and not self._meters.now[key.asset].stale
        if isinstance(asset, Renewable) and asset.curtailable and (heard or self._instructions.withdraws(key)):
            if key in self._wearing and not self._plan.setpoints[key.asset].withheld_kw > 0:
                band.sent_kw = self._maker.whole_range(key)[1]
            self._commands[key] = {Point.LIMIT: self._steadied(band)}

    def _limit_load(self, name: str, may_shed: bool, may_restore: bool) -> None:
        key, setpoint = DeviceKey(name), self._plan.setpoints[name]
        limit_kw = -setpoint.power_kw if setpoint.withheld_kw > 1e-6 else math.inf
        if Point.LIMIT in self._meters.readings.get(key, {}):
            before_kw = self.sent_kw.get(key, math.inf)
            self.sent_kw[key] = limit_kw if (may_shed if limit_kw < before_kw else may_restore) else before_kw
            self._commands[key] = {Point.LIMIT: self.sent_kw[key]}

    def _switch(self, key: DeviceKey, machine: Machine) -> None:
        if machine.left_alone:
            return
        if key not in self._commands:
            self.sent_kw.pop(key, None)
            loads_at_once = machine.phase is Phase.STARTING and not machine.settings.warm_up_s
            machine.setpoint_kw = machine.asset.sign * machine.asset.min_kw if loads_at_once else 0.0
            # It may come on between two polls, and should then help at once.
            high_kw = machine.asset.max_kw if loads_at_once and machine.asset.sign > 0 else machine.setpoint_kw
            self._commands[key] = governed(machine.setpoint_kw, machine.setpoint_kw, high_kw)
        self._commands[key][Point.RUN] = float(machine.phase in COMING | TURNING)


def _wearing_devices(site: Site) -> set[DeviceKey]:
    """Those whose setpoint or limit is a persistent register. They get the plan's value, and no corrections."""
    found = set()
    for binding in bind_devices(site):
        specs: Iterable[tuple[Point, Conversion]] = (*binding.registers.items(), *binding.topics.items())
        if any(spec.persistent for point, spec in specs if point in (Point.SETPOINT, Point.LIMIT)):
            found.add(binding.key)
    return found
