"""The real daemon on the simulated plant, without sockets or waiting."""

import textwrap
from collections import defaultdict
from datetime import UTC, datetime

import numpy as np

from drivers.profile import bind_devices
from ems.daemon.daemon import Daemon
from ems.demo.clock import SteppedClock
from grid.forecasts import Timeline
from grid.readings import DeviceKey, Point, Quality, Reading
from grid.site import SiteFile
from simulator.face import wire
from simulator.live import LivePlant

START = datetime(2025, 3, 3, 12, tzinfo=UTC)
ISLAND = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
assets:
  town: {type: load, error: 2 %}
  cheap: {type: generator, min: 100 kW, max: 500 kW, cost: 0.2 /kWh, running_cost: 10 /h, min_up: 1 h, min_down: 1 h}
  dear: {type: generator, count: 2, min: 50 kW, max: 400 kW, cost: 0.3 /kWh, running_cost: 10 /h}
"""


def site_file(text, folder, **options):
    """A site with a simulated device for every machine."""
    return wire(SiteFile.parse("format: 1\n" + textwrap.dedent(text), folder / "site.yaml"), **options)


def steady(site, **values_kw):
    values = {key: np.full(4, float(signal)) for key, signal in site.signals.items() if isinstance(signal, float)}
    return Timeline(START, site.step_s, 4, values | {name: np.full(4, float(kw)) for name, kw in values_kw.items()})


class Wires:
    """In the place of `drivers.Devices`."""

    def __init__(self, site, plant, clock):
        self.plant, self.clock = plant, clock
        self.points = {binding.key: {*binding.registers, *binding.topics} for binding in bind_devices(site)}
        self.silent = set()
        self.deaf = {}  # the setpoint that a device keeps
        self.released = set()
        self.written = defaultdict(list)
        self._readings = {
            key: dict.fromkeys(self.points[key], Reading(None, None, Quality.MISSING)) for key in self.points
        }

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        pass

    async def poll(self):
        for key, points in self.points.items():
            if key in self.silent:
                self._readings[key] = {
                    p: Reading(r.value, r.time, Quality.STALE) for p, r in self._readings[key].items()
                }
            else:
                values = self.plant.read(key)
                self._readings[key] = {
                    p: Reading(values[p], self.clock.now(), Quality.GOOD) for p in points & values.keys()
                }

    async def wait_ready(self, timeout_s):
        await self.poll()

    async def flush(self, wait_s=0):
        return True

    def readings(self):
        return dict(self._readings)

    def command(self, key, values):
        self.written[key].append(dict(values))
        if key not in self.silent:
            self.plant.command(key, values | ({Point.SETPOINT: self.deaf[key]} if key in self.deaf else {}))

    def stuck(self):
        return {key: {Point.SETPOINT: kw} for key, kw in self.deaf.items()}

    def release(self, key=None):
        self.released.add(key)

    def wear(self):
        return {}

    def restore_wear(self, wear):
        pass

    def alarms(self):
        return []

    def health(self):
        return {}


class Rig:
    """`async with Rig(tmp_path) as rig: await rig.run(60)`. Entering it again is a restart on the same plant."""

    def __init__(self, folder, text=ISLAND, *, control=True, poll_s=5.0, change=None, **values_kw):
        self.file = site_file(text, folder).with_values({"daemon.record": "1 min", **(change or {})})
        self.site = self.file.site()
        self.control, self.poll_s = control, poll_s
        self.clock = SteppedClock(START, 1.0)
        self.plant = LivePlant(self.site, steady(self.site, **(values_kw or {"town": 300})), START, outages=False)
        self.wires = Wires(self.site, self.plant, self.clock)
        self.decided = []

    async def __aenter__(self):
        self.daemon = Daemon(self.file, control=self.control, clock=self.clock)
        self.daemon.devices = self.wires
        self.daemon.listeners.append(self.decided.append)
        await self.daemon.__aenter__()
        await self.daemon.tick()
        await self.daemon.decided()
        return self

    async def __aexit__(self, *_):
        await self.daemon.__aexit__()

    def wait(self, duration_s):
        self.plant.advance(duration_s)
        self.clock.elapsed_s += duration_s

    async def run(self, duration_s, each=None, poll_s=None):
        for _ in range(round(duration_s / (poll_s or self.poll_s))):
            self.wait(poll_s or self.poll_s)
            await self.daemon.tick()
            await self.daemon.decided()
            if each:
                each()

    def read(self, asset, point=Point.POWER, machine=0):
        """What the plant truly does."""
        return self.plant.read(DeviceKey(asset, machine))[point]

    def running(self, asset):
        return [bool(self.read(asset, Point.RUNNING, index)) for index in range(self.site.assets[asset].count)]

    def alarms(self):
        return {(entry.alarm.code, entry.alarm.subject) for entry in self.daemon.alarms.standing()}

    @property
    def plan(self):
        return self.daemon.latest.cycle.decision.plan.setpoints
