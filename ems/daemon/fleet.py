"""The site's switched machines: which of them a plan's counts mean, and what is remembered of them."""

from collections.abc import Iterator, Mapping
from typing import Any

from ems.daemon.instructions import Instructions
from ems.daemon.sequence import COMING, IDLE_SHARE, TURNING, Machine, Phase, Signs
from grid.plan import Alarm, Plan
from grid.readings import DeviceKey, Point, Reading
from grid.site import Converter, Site

Points = Mapping[Point, Reading]
Readings = Mapping[DeviceKey, Points]
MAX_SAVED_S = 1e9  # stands for "long ago" in JSON


def good(points: Points, point: Point) -> float | None:
    reading = points.get(point)
    return reading.good if reading else None


def faulty(points: Points) -> bool:
    """A fault stands until the device itself takes it back."""
    return bool(Point.FAULT in points and points[Point.FAULT].value)


def label(site: Site, key: DeviceKey) -> str:
    """A machine's name for people, who count from 1."""
    several = key.asset in site.assets and site.assets[key.asset].count > 1
    return f"{key.asset} {key.machine + 1}" if several else key.asset


class Fleet:
    """A `Machine` for every generator and converter."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.of = {
            name: [Machine(asset) for _ in range(asset.count)] for name, asset in site.of_kind(Converter).items()
        }
        self.chosen: set[DeviceKey] = set()
        self.needed: set[DeviceKey] = set()
        """Those `chosen` machines that should carry load in this step, and not just warm up for a later one."""
        self._ran_before: dict[DeviceKey, bool | None] = {}

    def __iter__(self) -> Iterator[tuple[DeviceKey, Machine]]:
        for name, machines in self.of.items():
            for index, machine in enumerate(machines):
                yield DeviceKey(name, index), machine

    def keys(self, name: str) -> list[DeviceKey]:
        return [DeviceKey(name, index) for index in range(len(self.of[name]))]

    def read(self, readings: Readings, now_s: float, commanded: bool) -> None:
        for key, machine in self:
            machine.read(_signs(readings.get(key, {}), machine.asset), now_s, commanded)
            # A machine that is not as it was left may have switched only a moment ago.
            if not machine.silent and key in self._ran_before and self._ran_before.pop(key) is not machine.running:
                machine.switched_s = now_s

    def assign(self, plan: Plan, instructions: Instructions, now_s: float) -> None:
        """Choose the machines for the plan's counts."""
        self.chosen.clear()
        self.needed.clear()
        for name, machines in self.of.items():
            setpoint = plan.setpoints[name]
            keys = [DeviceKey(name, index) for index, machine in enumerate(machines) if machine.available]
            keys = [key for key in keys if not instructions.withdraws(key)]
            keys.sort(key=lambda key: (not instructions.forces_on(key), *_claim(machines[key.machine], now_s)))
            self.needed.update(keys[: setpoint.running])
            self.chosen.update(keys[: setpoint.running + setpoint.starting])
        for key, machine in self:
            machine.wanted, machine.withdrawn = key in self.chosen, instructions.withdraws(key)

    def alarms(self, now_s: float) -> Iterator[Alarm]:
        for key, machine in self:
            name = label(self._site, key)
            if machine.phase is Phase.LOCKED_OUT:
                message = f"{name} {machine.cause}, and is locked out after {machine.failures} failures in a row."
                yield Alarm("locked_out", message, name, "critical")
            elif machine.phase is Phase.FAILED:
                yield Alarm("machine_failed", f"{name} {machine.cause}.", name)
            elif machine.will_not_stop(now_s):
                yield Alarm("will_not_stop", f"{name} was told to stop, but has not reported doing so.", name)

    def export(self, now_s: float) -> dict[str, list[dict[str, Any]]]:
        saved: dict[str, list[dict[str, Any]]] = {name: [] for name in self.of}
        for key, machine in self:
            saved[key.asset].append(
                {
                    "running": self._ran_before.get(key, machine.running),
                    "switched_s": min(MAX_SAVED_S, now_s - machine.switched_s),
                    "run_s": machine.run_s,
                    "failures": machine.failures,
                    "locked_out": machine.cause if machine.phase is Phase.LOCKED_OUT else None,
                }
            )
        return saved

    def restore(self, saved: Mapping[str, list[dict[str, Any]]], down_s: float, now_s: float) -> None:
        """Go on from what `export` gave. A machine that it does not list counts as just started or just stopped."""
        for key, machine in self:
            self._ran_before[key] = None
            for entry in saved.get(key.asset, [])[key.machine : key.machine + 1]:
                self._ran_before[key] = entry["running"]
                machine.switched_s = now_s - entry["switched_s"] - down_s
                machine.run_s, machine.failures = entry["run_s"], entry["failures"]
                if entry["locked_out"]:
                    machine.phase, machine.cause = Phase.LOCKED_OUT, entry["locked_out"]


def _signs(points: Points, asset: Converter) -> Signs:
    power_kw, running = good(points, Point.POWER), good(points, Point.RUNNING)
    if Point.RUNNING not in points and power_kw is not None:
        running = abs(power_kw) > IDLE_SHARE * asset.max_kw
    return Signs(None if running is None else bool(running), faulty(points), power_kw)


def _claim(machine: Machine, now_s: float) -> tuple[int, float, bool, float]:
    """Sorts first the machine that should run: one that is up, that its timer holds on, and with the fewest hours."""
    left_s = machine.timer_left_s(now_s)
    if machine.phase in TURNING | COMING:
        standing = {Phase.LOADED: 0, Phase.LOADING: 1, Phase.UNLOADING: 2, Phase.STARTING: 4}.get(machine.phase, 3)
        return standing, -left_s, not machine.silent, machine.run_s
    if machine.phase is Phase.STOPPING:
        return 6, 0.0, False, machine.run_s
    return 5, left_s, machine.failures > 0, machine.run_s
