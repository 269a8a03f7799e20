"""Answers that need neither a forecast nor a solver: a plan for a failed cycle, and the state to leave behind."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.limits import limits_of
from ems.daemon.fleet import Fleet, good
from ems.daemon.meters import Meters
from ems.daemon.sequence import CARRYING, COMING, Machine, Phase
from grid.plan import Plan, Setpoint
from grid.readings import DeviceKey, Point
from grid.site import Asset, Connection, Converter, Dump, Flexible, Load, Renewable, Site, Storage
from grid.state import Measurement

Commands = dict[DeviceKey, dict[Point, float]]
MARGIN = 1.2  # generators for this many times the load


def safe_plan(site: Site, meters: Meters, previous: Plan | None) -> Plan:
    """Stop nothing, start generators until they could carry the load alone, and let every unit use its whole range."""
    setpoints = {}
    for name, asset in site.assets.items():
        seen = meters.now[name]
        present = Setpoint(seen.running, seen.power_kw or 0.0)
        setpoints[name] = _safe_setpoint(site, asset, seen, previous.setpoints[name] if previous else present)
    for names in meters.islands:
        generators = {
            name: asset for name in names if isinstance(asset := site.assets[name], Converter) and asset.sign > 0
        }
        short_kw = MARGIN * _load_kw(site, names, meters.now)
        short_kw -= sum(meters.now[name].running * asset.max_kw for name, asset in generators.items())
        for name, asset in sorted(generators.items(), key=lambda entry: entry[1].cost_per_kwh):
            seen, running = meters.now[name], meters.now[name].running
            while short_kw > 0 and running < seen.available:
                running, short_kw = running + 1, short_kw - asset.max_kw
            setpoints[name] = Setpoint(running, running * asset.min_kw, running * (asset.max_kw - asset.min_kw))
    return Plan(setpoints)


def _load_kw(site: Site, names: tuple[str, ...], now: Mapping[str, Measurement]) -> float:
    """What the island's loads take beyond what its connections can bring. An unknown load needs every generator."""
    loads_kw = [now[name].power_kw for name in names if isinstance(site.assets[name], Load)]
    tied = [name for name in names if isinstance(site.assets[name], Connection) and now[name].available]
    if None in loads_kw:
        return 0.0 if tied else float("inf")
    return -sum(kw or 0.0 for kw in loads_kw) - sum(site.assets[name].rating_kw for name in tied)


def _safe_setpoint(site: Site, asset: Asset, seen: Measurement, previous: Setpoint) -> Setpoint:
    count = seen.available
    if isinstance(asset, Storage):
        return Setpoint(count, 0.0, count * asset.discharge_kw, count * asset.charge_kw)
    if isinstance(asset, Connection):
        return Setpoint(count, 0.0, count * asset.import_limit_kw, count * site.export_max_kw(asset))
    if isinstance(asset, Dump):
        return Setpoint(count, 0.0, 0.0, count * asset.max_kw)
    if isinstance(asset, Renewable):
        power_kw = max(0.0, seen.power_kw or 0.0)
        return Setpoint(count, power_kw, max(0.0, count * asset.rated_kw - power_kw), power_kw)
    return replace(previous, starting=0)


def parting_commands(site: Site, fleet: Fleet, meters: Meters, sent_kw: Mapping[DeviceKey, float]) -> Commands:
    """Leave each device as its `on_exit` says, with its governor free, so that the plant holds without us."""
    commands: Commands = {}
    for name, asset in site.assets.items():
        way, ranges = on_exit(asset), limits_of(site, name).commands
        for key, points in meters.devices(name).items():
            present_kw = sent_kw.get(key, good(points, Point.POWER) or 0.0)
            if isinstance(asset, Converter):
                commands[key] = _leave_machine(fleet.of[name][key.machine], way, present_kw)
            elif Point.LIMIT in ranges:
                commands[key] = {} if way == "hold" else {Point.LIMIT: ranges[Point.LIMIT][way == "run"]}
            else:
                low_kw, high_kw = ranges[Point.SETPOINT] if meters.usable.get(key) else (0.0, 0.0)
                running_kw = low_kw if isinstance(asset, Flexible | Dump) else present_kw
                power_kw = min(max({"hold": present_kw, "run": running_kw, "stop": 0.0}[way], low_kw), high_kw)
                commands[key] = governed(power_kw, low_kw, high_kw)
    for names in meters.islands:
        _hand_over(site, names, commands, sent_kw)
    return commands


def on_exit(asset: Asset) -> str:
    if asset.sequence and asset.sequence.on_exit:
        return asset.sequence.on_exit
    if isinstance(asset, Storage) or (isinstance(asset, Converter) and asset.sign < 0):
        return "stop"
    return "run" if isinstance(asset, Flexible) else "hold"


def governed(power_kw: float, low_kw: float, high_kw: float) -> dict[Point, float]:
    """A setpoint, and the range that the device's own governor may use around it."""
    up_kw, down_kw = max(0.0, high_kw - power_kw), max(0.0, power_kw - low_kw)
    return {Point.SETPOINT: power_kw, Point.RESERVE_UP: up_kw, Point.RESERVE_DOWN: down_kw}


def _leave_machine(machine: Machine, way: str, present_kw: float) -> dict[Point, float]:
    asset = machine.asset
    if machine.phase is Phase.UNKNOWN:
        return {}
    runs = machine.phase in CARRYING | COMING if way == "hold" else way == "run" and machine.available
    if not runs:
        return {Point.RUN: 0.0} | governed(0.0, 0.0, 0.0)
    power_kw = asset.sign * min(max(abs(present_kw), asset.min_kw), asset.max_kw)
    span = (asset.min_kw, asset.max_kw) if asset.sign > 0 else (power_kw, power_kw)
    return {Point.RUN: 1.0} | governed(power_kw, *span)


def _hand_over(site: Site, names: tuple[str, ...], commands: Commands, sent_kw: Mapping[DeviceKey, float]) -> None:
    """Give the generators what the others let go of, lest the frequency stay off nominal."""
    moved = {key: points for key, points in commands.items() if key.asset in names and Point.SETPOINT in points}
    freed_kw = sum(sent_kw.get(key, 0.0) - points[Point.SETPOINT] for key, points in moved.items())
    side = Point.RESERVE_UP if freed_kw > 0 else Point.RESERVE_DOWN
    generators = [points for key, points in moved.items() if isinstance(site.assets[key.asset], Converter)]
    room_kw = sum(points[side] for points in generators)
    for points in generators if room_kw else ():
        power_kw = points[Point.SETPOINT]
        shift_kw = max(-1.0, min(1.0, freed_kw / room_kw)) * points[side]
        points |= governed(
            power_kw + shift_kw, power_kw - points[Point.RESERVE_DOWN], power_kw + points[Point.RESERVE_UP]
        )
