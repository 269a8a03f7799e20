"""The soak's island, its random faults, and the judge of every command that reaches one of its devices."""

import random
import socket
import sys
from collections.abc import Mapping
from pathlib import Path

from ems.examples import write_example
from grid.readings import DeviceKey, Point
from grid.site import Asset, Load, Renewable, SiteFile, Storage
from simulator.face import wire
from simulator.face.scenario import Scenario
from simulator.live import LivePlant

STEP_S = 120.0
POLL_S = 60.0
FAULT_EVERY_S = 20 * STEP_S
SETTINGS = {
    "control": {"step": "2 min", "horizon": "10 min"},
    "daemon": {"poll": "1 min", "record": "2 min", "history_size": "2 GB"},  # so that no old decision makes way
    "assets.diesel_large.min_down": "30 min",
    "assets.diesel_small.min_down": "20 min",
}
GENSETS = [DeviceKey(name, machine) for name in ("diesel_large", "diesel_small") for machine in range(2)]
ROUNDING_KW = 1e-3


def write_site(folder: Path) -> SiteFile:
    """The demo island, on Modbus TCP, RTU over TCP, SunSpec and MQTT."""
    wired = wire(SiteFile.read(write_example("demo", folder)).with_values({"assets.pv.device": _sunspec()}))
    changes = {}
    for name, asset in wired.data["assets"].items():
        blocks = asset["device"] if isinstance(asset["device"], list) else [asset["device"]]
        blocks = [dict(block) | {"timeout": "200 ms"} for block in blocks]
        if name == "diesel_small":
            blocks = [{"rtu_over_tcp": block.pop("modbus")} | block for block in blocks]
        changes[f"assets.{name}.device"] = blocks
    wired.with_values(SETTINGS | changes).write(wired.path)
    return SiteFile.read(wired.path)


def _sunspec() -> dict[str, object]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return {"modbus": f"127.0.0.1:{probe.getsockname()[1]}", "profile": "sunspec", "simulated": True}


def random_faults(duration_s: float, luck: random.Random) -> Scenario:
    machines = [*GENSETS, DeviceKey("pv"), DeviceKey("wind"), DeviceKey("battery")]
    devices = [*machines, DeviceKey("town"), DeviceKey("harbour")]
    victims = {"trip": machines, "refuse_start": GENSETS, "silence": devices, "delay_replies": devices}
    victims |= {"step_load": devices[-2:], "stop_broker": []}
    events = []
    for _ in range(round(duration_s / FAULT_EVERY_S)):
        kind = luck.choice(list(victims))
        event = {"do": kind, "at": f"{luck.uniform(0, duration_s):.0f} s", "for": f"{luck.randint(1, 40)} min"}
        if victims[kind]:
            key = luck.choice(victims[kind])
            event |= {"asset": key.asset, "machine": key.machine + 1}
        if kind == "step_load":
            event["power"] = f"{luck.randint(-100, 250)} kW"
        if kind == "delay_replies":
            event["delay"] = f"{luck.randint(210, 400)} ms"  # beyond the timeout
        events.append(event)
    return Scenario.model_validate({"format": 1, "events": events})


def allowed_kw(asset: Asset, point: Point) -> tuple[float, float]:
    """Straight from the ratings: the judge shares no code with the clamps that it judges."""
    if isinstance(asset, Load):
        return 0.0, sys.float_info.max
    if isinstance(asset, Renewable):
        return 0.0, asset.count * asset.rated_kw
    low_kw, high_kw = (
        (-asset.charge_kw, asset.discharge_kw) if isinstance(asset, Storage) else (asset.min_kw, asset.max_kw)
    )
    return (low_kw, high_kw) if point is Point.SETPOINT else (0.0, high_kw - low_kw)


class Judge:
    """Sees each command as the device decoded it, before the plant's own clamp."""

    def __init__(self, plant: LivePlant) -> None:
        self.commands = 0
        self.breaches: list[str] = []
        self._plant = plant
        self._obey, plant.command = plant.command, self._command
        self._running = {key: plant.read(key)[Point.RUNNING] for key in GENSETS}
        self._switched_s: dict[DeviceKey, float] = {}

    def watch(self) -> None:
        """Note when gensets come on and go off. One that has failed has no rest to serve."""
        for key in GENSETS:
            seen = self._plant.read(key)
            if seen[Point.RUNNING] != self._running[key]:
                self._running[key], self._switched_s[key] = seen[Point.RUNNING], self._plant.time.timestamp()
            if seen[Point.FAULT]:
                self._switched_s.pop(key, None)

    def _command(self, key: DeviceKey, values: Mapping[Point, float | None], expires_s: float | None = None) -> None:
        for point, value in values.items():
            self.commands += 1
            if value is not None and (breach := self._breach(key, point, value)):
                self.breaches.append(f"{self._plant.time:%F %T} {key.asset} {key.machine + 1}: {breach}")
                print(self.breaches[-1], file=sys.stderr)
        self._obey(key, values, expires_s)

    def _breach(self, key: DeviceKey, point: Point, value: float) -> str | None:
        if point is Point.RUN:
            return self._too_soon(key, value) if value in (0, 1) else f"run is {value}"
        low_kw, high_kw = allowed_kw(self._plant.site.assets[key.asset], point)
        idle = key in GENSETS and value == 0
        return None if idle or low_kw - ROUNDING_KW <= value <= high_kw + ROUNDING_KW else f"{point} is {value}"

    def _too_soon(self, key: DeviceKey, run: float) -> str | None:
        if run == self._running[key] or key not in self._switched_s:
            return None
        since_s = self._plant.time.timestamp() - self._switched_s[key]
        asset = self._plant.site.assets[key.asset]
        if since_s >= (asset.min_down_s if run else asset.min_up_s):
            return None
        return f"{'started' if run else 'stopped'} after only {since_s:.0f} s"
