"""The fast loop's logic: readings in, commands out. It does no I/O and reads no clock."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from ems.daemon.balance import Balancer, Band, Gains
from ems.daemon.bands import BandMaker
from ems.daemon.failsafe import Commands, governed, parting_commands
from ems.daemon.fleet import Fleet, Readings, good, label
from ems.daemon.instructions import Instructions
from ems.daemon.meters import Meters
from ems.daemon.sequence import CARRYING, COMING, TURNING, Machine, Phase
from grid.plan import Alarm, Plan
from grid.readings import DeviceKey, Point
from grid.site import Connection, Converter, Flexible, Load, Renewable, Site
from grid.state import Observation

Stuck = Mapping[DeviceKey, Mapping[Point, float | None]]


class FastLoop:
    """Call `read` and then `commands` at every poll; `observe` and later `follow` for every decision."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.fleet = Fleet(site)
        self.meters = Meters(site, self.fleet)
        self.instructions = Instructions()
        self.plan: Plan | None = None
        self.sent_kw: dict[DeviceKey, float] = {}
        """Each device's setpoint, or the limit of PV, wind or a load."""
        self.reserve_used = 0.0
        """The largest share of any island's upward or downward reserve that is in use."""
        self._maker = BandMaker(site, self.fleet, self.meters, self.sent_kw)
        self._balancers: dict[tuple[str, ...], Balancer] = {}
        self._stuck: Stuck = {}
        self._planned_for: dict[str, str] = {}
        self._observed: dict[str, str] = {}
        self._kept_on: set[DeviceKey] = set()
        self._commanding = False
        self._now_s: float | None = None
        self._dt_s = 0.0

    def read(self, readings: Readings, stuck: Stuck, now_s: float, commanding: bool) -> None:
        self._dt_s = 0.0 if self._now_s is None else now_s - self._now_s
        self._now_s, self._stuck = now_s, stuck
        if commanding != self._commanding:
            self._commanding = commanding
            self.plan, self.reserve_used = None, 0.0
            self.sent_kw.clear()
            self._balancers.clear()
            self._kept_on.clear()
        self.fleet.read(readings, now_s, commanding and self.plan is not None)
        self.meters.read(readings, self.instructions, self.sent_kw, self._dt_s)

    def present_kw(self) -> dict[str, float]:
        """What each load takes and each PV or wind plant could give at this moment, where that is known."""
        return {name: seen.series_kw for name, seen in self.meters.now.items() if seen.series_kw is not None}

    def observe(self, time: datetime) -> tuple[Observation, float]:
        """All that was measured since the previous observation, and the time that this covers."""
        observation, elapsed_s = self.meters.take(time)
        assets = dict(observation.assets)
        for name in {key.asset for key in self._stuck if self._is_stuck(key)}:
            held_kw = self._held_kw(name)
            assets[name] = replace(assets[name], stale=True, held_kw=held_kw)
        return replace(observation, assets=assets), elapsed_s

    def deciding(self) -> None:
        """Note the situation for which the next plan is being made."""
        self._observed = self._situation()

    def follow(self, plan: Plan, now_s: float) -> None:
        self.plan, self._planned_for, self.reserve_used = plan, self._observed, 0.0
        self.fleet.assign(plan, self.instructions, now_s)

    def changes(self) -> list[str]:
        """In plain words, what is no longer as the latest decision took it to be."""
        now, then = self._situation(), self._planned_for
        found = [f"{name} {news}" for name, news in now.items() if then.get(name) != news]
        found += [f"{name} is back" for name in then if name not in now]
        if self._commanding and self.plan:
            unasked = [key for key, machine in self.fleet if machine.wanted and key not in self.fleet.chosen]
            found += [f"{label(self.site, key)} runs unasked" for key in unasked]
        return found

    def commands(self, now_s: float) -> Commands:
        """What every device should be told now. In shadow mode, and before the first plan: nothing."""
        if self.plan is None or not self._commanding:
            return {}
        commands: Commands = {}
        self._balancers = {names: self._balancers.get(names) or self._new_balancer() for names in self.meters.islands}
        self.reserve_used = 0.0
        self._kept_on.clear()
        settled = not self.changes()
        for names in self.meters.islands:
            self._run_island(self.plan, names, settled, now_s, commands)
        for name, asset in self.site.assets.items():
            if not self.site.is_electric(asset.bus):
                self._run_other_carrier(self.plan, name, now_s, commands)
        for key, machine in self.fleet:
            self._switch(key, machine, commands)
        for key in filter(self._is_stuck, commands):
            del commands[key][Point.SETPOINT]  # the refused one stays in force, so that we learn when it is taken
        return {key: points for key, points in commands.items() if key in self.meters.readings}

    def parting_commands(self) -> Commands:
        """The safe state. Nothing, if the plant was never commanded."""
        if self.plan is None or not self._commanding:
            return {}
        return parting_commands(self.site, self.fleet, self.meters, self.sent_kw)

    def alarms(self, now_s: float) -> Iterator[Alarm]:
        yield from self.fleet.alarms(now_s)
        for key in self._kept_on:
            name = label(self.site, key)
            yield Alarm("kept_running", f"{name} should stop, but nothing else can carry its load.", name)
        for name in self.meters.lines_out:
            yield Alarm("line_out", f"The line {name} is out.", name)
        for name, seen in self.meters.now.items():
            asset = self.site.assets[name]
            if not asset.devices and asset.count and name not in self.meters.inferred:
                yield Alarm("no_device", f"{name} has no device, so it is neither read nor commanded.", name, "info")
            elif seen.stale and not isinstance(asset, Load):
                yield Alarm("stale", f"The readings of {name} are stale, so no reserve is counted on it.", name)
            elif name not in self.fleet.of and (failed := self.meters.failed(name)):
                yield Alarm("machine_failed", f"{name} reports a fault on {failed} of {asset.count} machines.", name)

    def _situation(self) -> dict[str, str]:
        """Whatever is out of the ordinary, by machine, asset or line."""
        situation = dict.fromkeys(self.meters.lines_out, "is out")
        for name, seen in self.meters.now.items():
            count = self.site.assets[name].count
            if seen.stale:
                situation[name] = "has gone silent"
            elif name not in self.fleet.of and seen.available < count:
                situation[name] = f"has {seen.available} of {count} machines available"
        for key, machine in self.fleet:
            if machine.phase in (Phase.FAILED, Phase.LOCKED_OUT):
                situation[label(self.site, key)] = machine.cause
            elif not machine.available:
                situation[label(self.site, key)] = "has gone silent"
        situation |= {f"the setpoint of {label(self.site, k)}": "is stuck" for k in self._stuck if self._is_stuck(k)}
        return situation

    def _is_stuck(self, key: DeviceKey) -> bool:
        machines = self.fleet.of.get(key.asset)
        return Point.SETPOINT in self._stuck.get(key, {}) and (not machines or machines[key.machine].phase in CARRYING)

    def _stuck_kw(self, key: DeviceKey) -> float:
        """The setpoint that the device says it holds, or else what it gives, or else the last that we know it had."""
        known_kw = (self._stuck[key][Point.SETPOINT], good(self.meters.readings[key], Point.POWER))
        return next((kw for kw in known_kw if kw is not None), self.sent_kw.get(key, 0.0))

    def _held_kw(self, name: str) -> float | None:
        """The power of an asset none of whose working devices takes a setpoint."""
        machines = self.fleet.of.get(name)
        keys = [key for key in self.meters.devices(name) if not machines or machines[key.machine].phase in CARRYING]
        return sum(map(self._stuck_kw, keys)) if all(map(self._is_stuck, keys)) else None

    def _new_balancer(self) -> Balancer:
        return Balancer(Gains(self.site.dynamics.secondary_time_s, self.site.dynamics.secondary_gain))

    def _run_island(self, plan: Plan, names: tuple[str, ...], settled: bool, now_s: float, commands: Commands) -> None:
        assets = self.site.assets
        machines = {DeviceKey(name, i): m for name in names for i, m in enumerate(self.fleet.of.get(name, ()))}
        generators = {key: machine for key, machine in machines.items() if machine.asset.sign > 0}
        coming = any(
            key in self.fleet.needed and m.wanted and m.phase is not Phase.LOADED for key, m in generators.items()
        )
        for key, machine in machines.items():
            if key in generators:
                machine.steer(now_s, settled and not coming and self._may_unload(plan, key, machine, names, now_s))
            elif not (coming and machine.wanted):  # a machine that takes power waits for the generators
                machine.steer(now_s, self._timer_allows(key, machine, now_s))
        handover = coming or any(not m.wanted and m.phase in CARRYING for m in generators.values())

        units: list[Band] = []
        weather: list[Band] = []
        for name in names:
            if isinstance(assets[name], Load):
                self._limit_load(plan, name, coming, commands)
            else:
                (weather if isinstance(assets[name], Renewable) else units).extend(
                    self._bands(plan, name, handover, now_s)
                )
        tied = any(isinstance(assets[name], Connection) and self.meters.now[name].available for name in names)
        frequency_hz = None if tied else self.meters.frequency_hz(names)
        curtails = any(plan.setpoints[band.key.asset].withheld_kw > 0 for band in weather)
        balancer = self._balancers[names]
        below_hz = None if frequency_hz is None else self.site.frequency_hz - frequency_hz
        balancer.share(units, weather, curtails and not handover, below_hz, self._dt_s)
        used = max(balancer.used_up, balancer.used_down)
        self.reserve_used = max(self.reserve_used, used)
        for band in units:
            self._send(band, used >= 1 or not settled, commands)
        for band in weather:
            self._limit_plant(band, commands)

    def _run_other_carrier(self, plan: Plan, name: str, now_s: float, commands: Commands) -> None:
        """Heat, gas and hydrogen follow the plan, and their stores take up the difference by themselves."""
        for index, machine in enumerate(self.fleet.of.get(name, ())):
            machine.steer(now_s, self._timer_allows(DeviceKey(name, index), machine, now_s))
        asset = self.site.assets[name]
        if isinstance(asset, Load):
            self._limit_load(plan, name, False, commands)
            return
        for band in self._bands(plan, name, False, now_s):
            band.sent_kw = band.planned_kw
            if isinstance(asset, Renewable):
                band.sent_kw = band.planned_kw if plan.setpoints[name].withheld_kw > 0 else band.high_kw
                self._limit_plant(band, commands)
            else:
                self._send(band, not isinstance(asset, Converter), commands)

    def _bands(self, plan: Plan, name: str, handover: bool, now_s: float) -> list[Band]:
        asset = self.site.assets[name]
        bands = self._maker.bands(name, plan.setpoints[name], handover, now_s)
        for band in bands:
            if self._is_stuck(band.key):
                band.planned_kw = band.low_kw = band.high_kw = band.sent_kw = self._stuck_kw(band.key)
            if band.high_kw > band.low_kw:
                rating_kw = asset.rating_kw * self.meters.usable.get(band.key, 1)
                band.stiffness_kw_per_hz = rating_kw / (
                    self.site.dynamics.governor(asset).droop * self.site.frequency_hz
                )
        return bands

    def _timer_allows(self, key: DeviceKey, machine: Machine, now_s: float) -> bool:
        return not machine.timer_left_s(now_s) or self.instructions.withdraws(key)

    def _may_unload(self, plan: Plan, key: DeviceKey, machine: Machine, names: tuple[str, ...], now_s: float) -> bool:
        """Whether the machine has run long enough, and the units that stay can carry what it carries."""
        if machine.wanted or machine.phase not in TURNING or not self._timer_allows(key, machine, now_s):
            return False
        room_kw = 0.0
        for name in names:
            asset, machines = self.site.assets[name], self.fleet.of.get(name)
            for band in [] if isinstance(asset, Load) else self._bands(plan, name, True, now_s):
                own = machines[band.key.machine] if machines else None
                if own and (own is machine or own.phase is Phase.UNLOADING):
                    room_kw -= band.present_kw
                elif isinstance(asset, Renewable):
                    room_kw += max(0.0, band.planned_kw - band.present_kw)
                else:
                    room_kw += band.high_kw - band.present_kw
        if room_kw < 0 and machine.phase is Phase.LOADED:
            self._kept_on.add(key)
        return room_kw >= 0

    def _send(self, band: Band, free: bool, commands: Commands) -> None:
        """The setpoint stays within the reserve. Once that is spent or the plan is outdated, governors are `free`."""
        low_kw, high_kw = band.low_kw, band.high_kw
        asset, seen = self.site.assets[band.key.asset], self.meters.now[band.key.asset]
        machine = self.fleet.of[band.key.asset][band.key.machine] if isinstance(asset, Converter) else None
        silent = seen.stale and machine is None
        regulates = not isinstance(asset, Flexible) and (machine is None or machine.asset.sign > 0)
        if regulates and (free or silent or (machine and machine.phase is not Phase.LOADED)):
            low_kw, high_kw = self._maker.whole_range(band.key)
        self.sent_kw[band.key] = band.sent_kw
        if machine and machine.phase is not Phase.UNLOADING:
            machine.setpoint_kw = band.sent_kw
        commands[band.key] = governed(band.sent_kw, low_kw, high_kw)

    def _limit_plant(self, band: Band, commands: Commands) -> None:
        asset = self.site.assets[band.key.asset]
        heard = self.meters.usable.get(band.key) and not self.meters.now[band.key.asset].stale
        withdrawn = self.instructions.withdraws(band.key) and not self.meters.usable.get(band.key)
        if isinstance(asset, Renewable) and asset.curtailable and (heard or withdrawn):
            self.sent_kw[band.key] = band.sent_kw
            commands[band.key] = {Point.LIMIT: band.sent_kw}

    def _limit_load(self, plan: Plan, name: str, coming: bool, commands: Commands) -> None:
        """Shed at once, but restore only when the generators for it carry load."""
        key, setpoint = DeviceKey(name), plan.setpoints[name]
        limit_kw = -setpoint.power_kw if setpoint.withheld_kw > 1e-6 else math.inf
        if Point.LIMIT in self.meters.readings.get(key, {}):
            self.sent_kw[key] = min(limit_kw, self.sent_kw.get(key, math.inf)) if coming else limit_kw
            commands[key] = {Point.LIMIT: self.sent_kw[key]}

    def _switch(self, key: DeviceKey, machine: Machine, commands: Commands) -> None:
        if machine.phase is Phase.UNKNOWN:
            return
        if key not in commands:
            self.sent_kw.pop(key, None)
            machine.setpoint_kw = 0.0
            commands[key] = governed(0.0, 0.0, 0.0)
        commands[key][Point.RUN] = float(machine.phase in COMING | TURNING)
