"""From devices' readings to what is known of each asset."""

import math
import statistics
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from ems.daemon.balance import AT_LIMIT
from ems.daemon.fleet import Fleet, Points, Readings, faulty, good
from ems.daemon.instructions import Instructions
from ems.daemon.sequence import CARRYING, IDLE_SHARE, Phase
from grid.arrays import Floats
from grid.network import flow_factors, islands
from grid.readings import DeviceKey, Point
from grid.site import Asset, Connection, Converter, Load, Renewable, Site, Storage
from grid.state import Measurement, Observation
from grid.units import HOUR_S

Stuck = Mapping[DeviceKey, Mapping[Point, float | None]]

OVERLOAD = 1.05  # of a line's limit: beyond what meters and the DC flow may be off by
LEAST_COVER = 0.5  # of a period must be measured for it to have a mean
MOST_HELD_BACK = 0.1  # of a period; the hidden values are the high ones, so the rest would teach too little
DARK_SHARE = 0.9  # of the nominal frequency, below which loads do not get what they ask for
DEAD_SHARE = 0.5  # of the nominal frequency, below which no machine keeps a bus alive


@dataclass(slots=True)
class _Mean:
    integral: float = 0.0
    known_s: float = 0.0

    def add(self, value: float | None, dt_s: float) -> None:
        if value is not None:
            self.integral += value * dt_s
            self.known_s += dt_s

    def over(self, elapsed_s: float) -> float | None:
        return self.integral / self.known_s if self.known_s >= LEAST_COVER * elapsed_s > 0 else None


class Meters:
    """Keeps the latest measurement of every asset, and the means since the last `take`."""

    def __init__(self, site: Site, fleet: Fleet) -> None:
        self._site = site
        self._fleet = fleet
        self.readings: Readings = {}
        self.now: dict[str, Measurement] = {}
        self.usable: dict[DeviceKey, int] = {}
        """For each device of an asset that is not switched, the machines behind it that a plan may use."""
        self.held_kw: dict[DeviceKey, float] = {}
        """The setpoints of working devices that take no other."""
        self.inferred: set[str] = set()
        self.lines_out: frozenset[str] = frozenset()
        self.islands = self._group()
        """The names of the assets on each island."""
        self._flow_factors: Floats | None = None
        self._held_back: set[str] = set()
        self._sent_kw: Mapping[DeviceKey, float] = {}
        self._begin()

    def read(
        self,
        readings: Readings,
        stuck: Stuck,
        instructions: Instructions,
        sent_kw: Mapping[DeviceKey, float],
        dt_s: float,
    ) -> None:
        """`sent_kw` are our setpoints and limits, for devices that do not read theirs back."""
        self.readings, self._sent_kw, self._held_back = readings, sent_kw, set()
        lines_out = frozenset(key.asset for key in readings if key.asset in self._site.lines and faulty(readings[key]))
        if lines_out != self.lines_out:
            self.lines_out = lines_out
            self.islands, self._flow_factors = self._group(), None
        for name, asset in self._site.assets.items():
            measure = self._measure_machines if isinstance(asset, Converter) else self._measure
            self.now[name] = measure(name, instructions)
        self._note_stuck(stuck)
        self.inferred = set()
        for names in self.islands:
            self._complete_loads(names)
        self._elapsed_s += dt_s
        for name, seen in self.now.items():
            self._power[name].add(seen.power_kw, dt_s)
            self._series[name].add(seen.series_kw, dt_s)
            self._held_back_s[name] += dt_s * (name in self._held_back)

    def take(self, time: datetime) -> tuple[Observation, float]:
        """The observation with means since the previous one, and the time that they cover."""
        elapsed_s, assets = self._elapsed_s, dict(self.now)
        for name, seen in self.now.items() if elapsed_s else ():
            hidden = self._held_back_s[name] > MOST_HELD_BACK * elapsed_s
            series_kw = None if hidden else self._series[name].over(elapsed_s)
            assets[name] = replace(seen, mean_power_kw=self._power[name].over(elapsed_s), series_kw=series_kw)
        for name in {key.asset for key in self.held_kw}:
            working = [key for key in self.devices(name) if self._works(key)]
            whole = all(key in self.held_kw for key in working)
            held_kw = sum(self.held_kw[key] for key in working) if whole else None
            assets[name] = replace(assets[name], stale=assets[name].stale or not whole, held_kw=held_kw)
        self._begin()
        return Observation(time, assets, self.lines_out), elapsed_s

    def present_kw(self) -> dict[str, float]:
        """What each load takes and each PV or wind plant could give at this moment, where that is known."""
        return {name: seen.series_kw for name, seen in self.now.items() if seen.series_kw is not None}

    def overloaded(self) -> list[str]:
        """The lines that the measured powers load beyond their limits, where physics leaves the flows no choice."""
        site = self._site
        meshed = len(site.lines) - len(self.lines_out) > len(site.electric_buses) - len(self.islands)
        powers_kw = {name: self.now[name].power_kw for names in self.islands for name in names}
        if not site.lines or (meshed and not site.has_reactances) or None in powers_kw.values():
            return []
        if self._flow_factors is None:
            self._flow_factors = flow_factors(site, self.lines_out)
        injected_kw = dict.fromkeys(site.electric_buses, 0.0)
        for name, power_kw in powers_kw.items():
            injected_kw[site.assets[name].bus] += power_kw or 0.0
        flows_kw = zip(site.lines.items(), self._flow_factors @ list(injected_kw.values()), strict=True)
        return [name for (name, line), flow_kw in flows_kw if abs(flow_kw) > OVERLOAD * line.limit_kw]

    def frequency_hz(self, names: Collection[str]) -> float | None:
        """The median of the devices that are on the bus. A machine at rest shows its own frequency, not the grid's.

        So does an inverter that sleeps or stands by: 0 Hz counts only where nothing shows the bus to be alive.
        """
        found = []
        for name in names:
            for key, points in self.devices(name).items():
                if self._works(key) and (value := good(points, Point.FREQUENCY)) is not None:
                    found.append(value)
        if live := [value for value in found if value > DEAD_SHARE * self._site.frequency_hz]:
            return statistics.median(live)
        return statistics.median(found) if found and not any(map(self._supplies, names)) else None

    def devices(self, name: str) -> dict[DeviceKey, Points]:
        asset = self._site.assets[name]
        keys = (DeviceKey(name, index) for index in range(min(len(asset.devices), asset.count)))
        return {key: self.readings.get(key, {}) for key in keys}

    def failed(self, name: str) -> int:
        """The machines of an asset whose device reports a fault."""
        devices = self.devices(name)
        return sum(map(faulty, devices.values())) * self._site.assets[name].count // max(len(devices), 1)

    def lasting_kw(self, name: str, duration_s: float = 0.0) -> tuple[float, float]:
        """The setpoints with which a device's store is neither beyond full nor beyond empty at the next poll.

        A `duration_s` that is longer than a poll takes its place.
        The machines on a store share its room and its content by their ratings. Other assets have no such bounds.
        """
        site, asset, owner = self._site, self._site.assets[name], self._site.store_of(name)
        store, level_kwh = site.assets[owner], self.now[owner].level_kwh
        if not isinstance(asset, Storage) or not isinstance(store, Storage) or level_kwh is None:
            return -math.inf, math.inf
        units = [unit for other, unit in site.of_kind(Storage).items() if site.store_of(other) == owner]
        in_kw = sum(unit.count * unit.charge_kw * unit.charge_efficiency for unit in units)
        out_kw = sum(unit.count * unit.discharge_kw / unit.discharge_efficiency for unit in units)
        machines = asset.count if len(asset.devices) == 1 else 1
        duration_h = max(duration_s, site.daemon.poll_s) / HOUR_S
        room_kw = max(0.0, store.max_level * store.capacity_kwh - level_kwh) / duration_h
        content_kw = max(0.0, level_kwh - store.min_level * store.capacity_kwh) / duration_h
        low_kw = -room_kw * machines * asset.charge_kw / (in_kw or 1.0)
        high_kw = content_kw * machines * asset.discharge_kw / (out_kw or 1.0)
        return low_kw, high_kw if store.inflow is None else math.inf

    def _supplies(self, name: str) -> bool:
        return (self.now[name].power_kw or 0.0) > IDLE_SHARE * self._site.assets[name].rating_kw > 0

    def _works(self, key: DeviceKey) -> bool:
        machines = self._fleet.of.get(key.asset)
        return machines[key.machine].phase in CARRYING if machines else not faulty(self.readings.get(key, {}))

    def _note_stuck(self, stuck: Stuck) -> None:
        """Such a device is taken to stay where it says it is, or else at what it gives."""
        self.held_kw = {}
        for key, held in stuck.items():
            if Point.SETPOINT in held and self._works(key):
                known_kw = (held[Point.SETPOINT], good(self.readings[key], Point.POWER), self._sent_kw.get(key))
                self.held_kw[key] = next((kw for kw in known_kw if kw is not None), 0.0)

    def _begin(self) -> None:
        self._elapsed_s = 0.0
        self._power = {name: _Mean() for name in self._site.assets}
        self._series = {name: _Mean() for name in self._site.assets}
        self._held_back_s = dict.fromkeys(self._site.assets, 0.0)

    def _group(self) -> list[tuple[str, ...]]:
        groups = (set(buses) for buses in islands(self._site, self.lines_out))
        return [tuple(name for name, asset in self._site.assets.items() if asset.bus in buses) for buses in groups]

    def _measure_machines(self, name: str, instructions: Instructions) -> Measurement:
        devices = self.devices(name)
        available = running = 0
        stale, powers_kw = False, []
        for index, machine in enumerate(self._fleet.of[name]):
            key = DeviceKey(name, index)
            points = devices.get(key, {})
            power_kw = good(points, Point.POWER)
            at_rest = not machine.running and not machine.silent
            powers_kw.append(0.0 if power_kw is None and at_rest else power_kw)
            if machine.available and not instructions.withdraws(key):
                available += 1
                if machine.phase in (Phase.LOADING, Phase.LOADED):
                    running += 1
                    stale |= machine.silent or (Point.POWER in points and power_kw is None)
        return Measurement(available, running, _total(powers_kw), stale=stale)

    def _measure(self, name: str, instructions: Instructions) -> Measurement:
        """Silent devices count as unavailable while others of the asset answer. If none does, the asset is stale."""
        asset, devices = self._site.assets[name], self.devices(name)
        working = {}
        for key, points in devices.items():
            machines = range(asset.count) if len(devices) == 1 else [key.machine]
            working[key] = (
                0 if faulty(points) else sum(not instructions.withdraws(DeviceKey(name, i)) for i in machines)
            )
        heard = {key: count for key, count in working.items() if count and _complete(asset, devices[key])}
        self.usable |= {key: (heard or working).get(key, 0) for key in devices}
        if not devices:
            # Without a device the asset can only do what it does by itself.
            if not asset.count:
                return Measurement(0, 0, 0.0, series_kw=0.0 if isinstance(asset, Renewable) else None)
            idle = sum(instructions.withdraws(DeviceKey(name, index)) for index in range(asset.count))
            count = asset.count - idle if isinstance(asset, Load | Renewable | Connection) else 0
            return Measurement(count, count, None if count else 0.0, stale=count > 0 and isinstance(asset, Renewable))
        available = sum((heard or working).values())
        return Measurement(
            available,
            available,
            _total([_power_kw(points) for points in devices.values()]),
            series_kw=self._series_kw(name, heard) if isinstance(asset, Load | Renewable) else None,
            level_kwh=self._level_kwh(name, heard or devices) if isinstance(asset, Storage) else None,
            stale=bool(available and not heard),
        )

    def _level_kwh(self, name: str, keys: Collection[DeviceKey]) -> float | None:
        store = self._site.assets[self._site.store_of(name)]
        levels = [level for key in keys if (level := good(self.readings.get(key, {}), Point.LEVEL)) is not None]
        return min(1.0, max(0.0, statistics.fmean(levels))) * store.stored_kwh if levels else None

    def _series_kw(self, name: str, heard: Mapping[DeviceKey, int]) -> float | None:
        """What all machines could give, or the load would take, judged by the devices that are not held back."""
        asset, found_kw = self._site.assets[name], []
        for key in heard:
            points = self.readings[key]
            value_kw = good(points, Point.AVAILABLE)
            if value_kw is None and (power_kw := good(points, Point.POWER)) is not None:
                value_kw = -power_kw if isinstance(asset, Load) else power_kw
                if self._is_limited(key, value_kw):
                    self._held_back.add(name)
                    continue
            if value_kw is not None:
                found_kw.append(max(0.0, value_kw))
        if found_kw:
            self._held_back.discard(name)
        return statistics.fmean(found_kw) * len(asset.devices) if found_kw else None

    def _is_limited(self, key: DeviceKey, power_kw: float) -> bool:
        points, asset = self.readings[key], self._site.assets[key.asset]
        limit_kw = good(points, Point.LIMIT)
        if limit_kw is None and Point.LIMIT in points:
            limit_kw = self._sent_kw.get(key)
        rated_kw = asset.count * asset.rating_kw / len(asset.devices) or float("inf")
        return limit_kw is not None and limit_kw < AT_LIMIT * rated_kw and power_kw >= AT_LIMIT * limit_kw

    def _complete_loads(self, names: tuple[str, ...]) -> None:
        """Infer the one load that has no reading from the balance, and forget what loads take in a blackout."""
        loads = [name for name in names if isinstance(self._site.assets[name], Load)]
        unknown = [name for name in names if self.now[name].power_kw is None]
        if len(unknown) == 1 and unknown[0] in loads:
            name = unknown[0]
            demand_kw = max(0.0, sum(self.now[other].power_kw or 0.0 for other in names))
            shed = demand_kw >= AT_LIMIT * self._sent_kw.get(DeviceKey(name), float("inf"))
            self.now[name] = Measurement(1, 1, -demand_kw, series_kw=None if shed else demand_kw)
            self.inferred.add(name)
        frequency_hz = self.frequency_hz(names)
        if frequency_hz is not None and frequency_hz < DARK_SHARE * self._site.frequency_hz:
            for name in loads:
                if good(self.readings.get(DeviceKey(name), {}), Point.AVAILABLE) is None:
                    self.now[name] = replace(self.now[name], series_kw=None)


def _complete(asset: Asset, points: Points) -> bool:
    """Whether the device has given all that control needs of it."""
    needed = [Point.POWER, Point.LEVEL] if isinstance(asset, Storage) else [Point.POWER]
    heard = any(reading.good is not None for reading in points.values())
    return heard and all(good(points, point) is not None for point in needed if point in points)


def _power_kw(points: Points) -> float | None:
    power_kw = good(points, Point.POWER)
    return 0.0 if power_kw is None and good(points, Point.FAULT) else power_kw


def _total(parts: list[float | None]) -> float | None:
    return None if None in parts else sum(part or 0.0 for part in parts)
