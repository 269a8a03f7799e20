"""Answers that need neither a forecast nor a solver: a plan for a failed cycle, and the state to leave behind."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from drivers.limits import limits_of
from ems.daemon.balance import Range, within
from ems.daemon.fleet import Fleet, good
from ems.daemon.instructions import Instructions
from ems.daemon.meters import Meters
from ems.daemon.sequence import CARRYING, COMING, Machine
from grid.plan import Plan, Setpoint
from grid.readings import DeviceKey, Point
from grid.site import Asset, Connection, Converter, Dump, Flexible, Load, Renewable, Site, Storage
from grid.state import Measurement

Commands = dict[DeviceKey, dict[Point, float]]
MARGIN = 1.2  # generators for this many times the load
_UP = COMING | CARRYING


def governed(power_kw: float, low_kw: float, high_kw: float) -> dict[Point, float]:
    """A setpoint, and the range that the device's own governor may use around it."""
    up_kw, down_kw = max(0.0, high_kw - power_kw), max(0.0, power_kw - low_kw)
    return {Point.SETPOINT: power_kw, Point.RESERVE_UP: up_kw, Point.RESERVE_DOWN: down_kw}


def safe_plan(
    site: Site, fleet: Fleet, meters: Meters, instructions: Instructions, previous: Plan | None, now_s: float
) -> Plan:
    """Start generators until they could carry the load alone, stop none, and let every unit use its whole range."""
    setpoints = {}
    more = set(_generators_to_start(site, fleet, meters, instructions, now_s))
    for name, asset in site.assets.items():
        seen = meters.now[name]
        before = previous.setpoints[name] if previous else Setpoint(seen.running, seen.power_kw or 0.0)
        if isinstance(asset, Converter) and asset.sign > 0 and site.is_electric(asset.bus):
            keys = [key for key in fleet.keys(name) if not instructions.withdraws(key)]
            count = sum(key in more or fleet.of[name][key.machine].phase in _UP for key in keys)
            setpoints[name] = Setpoint(count, count * asset.min_kw, count * (asset.max_kw - asset.min_kw))
        else:
            setpoints[name] = _safe_setpoint(site, asset, seen, before)
    return Plan(setpoints)


def parting_commands(
    site: Site,
    fleet: Fleet,
    meters: Meters,
    instructions: Instructions,
    sent_kw: Mapping[DeviceKey, float],
    now_s: float,
) -> Commands:
    """Leave each device as its `on_exit` says, with its governor free, so that the plant holds without us."""
    commands: Commands = {}
    # No poll follows to correct a store's setpoint, so it must last for a control step.
    lasting = {name: meters.lasting_kw(name, site.step_s) for name in site.assets}
    more = set(_generators_to_start(site, fleet, meters, instructions, now_s))
    for name, asset in site.assets.items():
        ranges = limits_of(site, name).commands
        for key, points in meters.devices(name).items():
            way = _stated_way(asset) or ("run" if key in more else _usual_way(asset))
            way = "hold" if way == "run" and instructions.withdraws(key) else way
            present_kw = sent_kw.get(key, good(points, Point.POWER) or 0.0)
            if isinstance(asset, Converter):
                commands[key] = _leave_machine(fleet.of[name][key.machine], way, present_kw)
            elif Point.LIMIT in ranges:
                commands[key] = {} if way == "hold" else {Point.LIMIT: ranges[Point.LIMIT][way == "run"]}
            else:
                low_kw, high_kw = ranges[Point.SETPOINT] if meters.usable.get(key) else (0.0, 0.0)
                running_kw = low_kw if isinstance(asset, Flexible | Dump) else present_kw
                power_kw = {"hold": present_kw, "run": running_kw, "stop": 0.0}[way]
                power_kw = within(within(power_kw, (low_kw, high_kw)), lasting[name])
                span = (power_kw, power_kw) if isinstance(asset, Flexible) else (low_kw, high_kw)
                commands[key] = governed(power_kw, *span)
    for names in meters.islands:
        if not _connections(site, meters, names):
            moved = {key: points for key, points in commands.items() if key.asset in names and Point.SETPOINT in points}
            _keep_balance(site, moved, sent_kw, lasting)
    return commands


def _generators_to_start(
    site: Site, fleet: Fleet, meters: Meters, instructions: Instructions, now_s: float
) -> Iterator[DeviceKey]:
    """The cheapest that are free to start, until each island could do without its stores, PV and wind."""
    for names in meters.islands:
        generators = {key: m for key, m in fleet if key.asset in names and m.asset.sign > 0 and m.available}
        generators = {key: machine for key, machine in generators.items() if not instructions.withdraws(key)}
        short_kw = MARGIN * _load_kw(site, meters, names)
        short_kw -= sum(machine.asset.max_kw for machine in generators.values() if machine.phase in _UP)
        for key, machine in sorted(generators.items(), key=lambda entry: entry[1].asset.cost_per_kwh):
            rested = machine.running or not machine.timer_left_s(now_s)
            if short_kw > 0 and rested and machine.phase not in _UP:
                short_kw -= machine.asset.max_kw
                yield key


def _connections(site: Site, meters: Meters, names: tuple[str, ...]) -> list[Asset]:
    return [
        site.assets[name] for name in names if isinstance(site.assets[name], Connection) and meters.now[name].available
    ]


def _load_kw(site: Site, meters: Meters, names: tuple[str, ...]) -> float:
    """What the island's loads take beyond what its connections can bring. An unknown load needs every generator."""
    loads_kw = [meters.now[name].power_kw for name in names if isinstance(site.assets[name], Load)]
    import_kw = sum(connection.rating_kw for connection in _connections(site, meters, names))
    if None in loads_kw:
        return 0.0 if import_kw else math.inf
    return -sum(kw or 0.0 for kw in loads_kw) - import_kw


def _safe_setpoint(site: Site, asset: Asset, seen: Measurement, before: Setpoint) -> Setpoint:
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
    return replace(before, starting=0)


def _stated_way(asset: Asset) -> str | None:
    return asset.sequence.on_exit if asset.sequence else None


def _usual_way(asset: Asset) -> str:
    takes_power = isinstance(asset, Flexible) or (isinstance(asset, Converter) and asset.sign < 0)
    return "stop" if takes_power or isinstance(asset, Storage) else "hold"


def _leave_machine(machine: Machine, way: str, present_kw: float) -> dict[Point, float]:
    asset = machine.asset
    if machine.left_alone:
        return {}
    if not (machine.phase in _UP if way == "hold" else way == "run" and machine.available):
        return {Point.RUN: 0.0} | governed(0.0, 0.0, 0.0)
    power_kw = asset.sign * within(abs(present_kw), (asset.min_kw, asset.max_kw))
    span = (asset.min_kw, asset.max_kw) if asset.sign > 0 else (power_kw, power_kw)
    return {Point.RUN: 1.0} | governed(power_kw, *span)


def _keep_balance(
    site: Site, commands: Commands, sent_kw: Mapping[DeviceKey, float], lasting: Mapping[str, Range]
) -> None:
    """Give the generators under load what the others let go of, and leave with the stores what they cannot take."""
    freed_kw = sum(sent_kw.get(key, 0.0) - points[Point.SETPOINT] for key, points in commands.items())
    upward = freed_kw > 0
    assets = {key: site.assets[key.asset] for key in commands if key in sent_kw}
    generators = [key for key, asset in assets.items() if isinstance(asset, Converter)]
    stores = [key for key, asset in assets.items() if isinstance(asset, Storage) and not _stated_way(asset)]
    for takers in (generators, stores):
        rooms_kw = {key: _room_kw(commands[key], upward, lasting[key.asset]) for key in takers}
        total_kw = sum(rooms_kw.values())
        share = max(-1.0, min(1.0, freed_kw / total_kw)) if total_kw else 0.0
        freed_kw -= share * total_kw
        for key, room_kw in rooms_kw.items():
            _move(commands[key], commands[key][Point.SETPOINT] + share * room_kw)


def _room_kw(points: Mapping[Point, float], upward: bool, lasting: Range) -> float:
    """How far a setpoint may move, within its governor's range and what its store can keep up."""
    power_kw = points[Point.SETPOINT]
    farthest_kw = power_kw + (points[Point.RESERVE_UP] if upward else -points[Point.RESERVE_DOWN])
    return abs(within(farthest_kw, lasting) - power_kw)


def _move(points: dict[Point, float], to_kw: float) -> None:
    """Change a setpoint, and keep the range of its governor."""
    power_kw = points[Point.SETPOINT]
    points.update(governed(to_kw, power_kw - points[Point.RESERVE_DOWN], power_kw + points[Point.RESERVE_UP]))
