"""The daemon's state and recent past as plain data, for the dashboard, the API and the metrics."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from ems.daemon.fleet import Points, faulty, good, label
from ems.history.store import History
from ems.terminal import plain
from grid.errors import InputError
from grid.readings import COMMANDS, DeviceKey, Point, Quality
from grid.site import Converter, Storage
from grid.units import DAY_S

if TYPE_CHECKING:
    from ems.daemon.cycles import Decided
    from ems.daemon.daemon import Daemon

FORMAT = 1
MAX_PAST_S = 31 * DAY_S
MAX_POINTS = 2000
MAX_EVENTS = 100


def snapshot(daemon: "Daemon") -> dict[str, Any]:
    site, fast, latest, totals = daemon.site, daemon.fast, daemon.latest, daemon.totals
    health = daemon.devices.health()
    state = {
        "format": FORMAT,
        "site": {"name": site.name, "timezone": site.timezone, "currency": site.currency, "step_s": site.step_s},
        "time": daemon.clock.now(),
        "speed": daemon.clock.speed,
        "mode": daemon.mode,
        "may_control": daemon.may_control,
        "simulated": daemon.trip is not None,
        "healthy": daemon.healthy,
        "steps": daemon.steps,
        "frequency_hz": fast.meters.frequency_hz(fast.meters.islands[0]),
        "nominal_hz": site.frequency_hz,
        "reserve_used": fast.dispatcher.reserve_used,
        "target": {"site": site.reserve.target, "operator": fast.instructions.target},
        "assets": {name: _asset(daemon, name) for name in fast.meters.now},
        "lines": {name: _line(daemon, name) for name in site.lines},
        "decision": latest and _decision(latest),
        "outlook": latest and _outlook(latest, site.step_s),
        "totals": asdict(totals) | {"renewable_share": totals.renewable_share},
        "devices": [{"asset": key.asset, "machine": key.machine + 1} | asdict(one) for key, one in health.items()],
        "alarms": [entry.as_json() for entry in daemon.alarms.standing()],
    }
    result: dict[str, Any] = plain(state)
    return result


def recent_past(history: History, now: datetime, duration_s: float, points: int) -> dict[str, Any]:
    """At most `points` evenly spread readings as columns, and the newest events first."""
    if not 0 < duration_s <= MAX_PAST_S or not 0 < points <= MAX_POINTS:
        raise InputError("", "this is too much or too little", f"ask for up to 31 days in up to {MAX_POINTS} points")
    start = now - timedelta(seconds=duration_s)
    found = (history.latest("readings", start + (index + 1) * (now - start) / points) for index in range(points))
    rows = {record.time: record.data for record in found if record and record.time >= start}
    columns: dict[str, Any] = {"times": list(rows), "frequency_hz": [row["frequency_hz"] for row in rows.values()]}
    for kind in ("power_kw", "level_kwh", "running"):
        names = dict.fromkeys(name for row in rows.values() for name in row[kind])
        columns[kind] = {name: [row[kind].get(name) for row in rows.values()] for name in names}
    events = [
        {"time": event.time} | event.data for event in history.newest("events", MAX_EVENTS) if event.time >= start
    ]
    result: dict[str, Any] = plain(columns | {"events": events})
    return result


def _asset(daemon: "Daemon", name: str) -> dict[str, Any]:
    site, meters = daemon.site, daemon.fast.meters
    asset, seen = site.assets[name], meters.now[name]
    planned = daemon.latest.cycle.decision.plan.setpoints[name] if daemon.latest else None
    capacity_kwh = site.assets[site.store_of(name)].stored_kwh
    devices = meters.devices(name)
    keys = daemon.fast.fleet.keys(name) if isinstance(asset, Converter) else list(devices)
    machines = [_machine(daemon, key, devices.get(key, {})) for key in keys]
    qualities = [Quality(machine["quality"]) for machine in machines] or [Quality.MISSING]
    return {
        "type": asset.type,
        "bus": asset.bus,
        "carrier": site.buses[asset.bus],
        "count": asset.count,
        "rating_kw": asset.rating_kw,
        "available": seen.available,
        "running": seen.running,
        "power_kw": seen.power_kw,
        "available_kw": seen.series_kw,
        "level": seen.level_kwh / capacity_kwh if capacity_kwh and seen.level_kwh is not None else None,
        "level_kwh": seen.level_kwh,
        "capacity_kwh": capacity_kwh if isinstance(asset, Storage) else None,
        "stale": seen.stale,
        "quality": "inferred" if name in meters.inferred else max(qualities, key=list(Quality).index),
        "plan": planned and asdict(planned),
        "machines": machines,
    }


def _machine(daemon: "Daemon", key: DeviceKey, points: Points) -> dict[str, Any]:
    fast, now_s = daemon.fast, daemon.clock.monotonic_s()
    measured = [reading for point, reading in points.items() if point not in COMMANDS]
    shown = points.get(Point.POWER) or next(iter(measured), None)
    quality = shown.quality if shown else Quality.MISSING
    told = {
        "number": key.machine + 1,
        "label": label(daemon.site, key) if len(daemon.site.assets[key.asset].devices) != 1 else key.asset,
        "state": "failed" if faulty(points) else "running" if quality is Quality.GOOD else "unknown",
        "order": fast.instructions.orders.get(key, "auto"),
        "power_kw": shown.value if shown and Point.POWER in points else None,
        "setpoint_kw": fast.dispatcher.sent_kw.get(key),
        "level": good(points, Point.LEVEL),
        "quality": quality,
        "age_s": max(0.0, (daemon.clock.now() - shown.time).total_seconds()) if shown and shown.time else None,
    }
    if machines := fast.fleet.of.get(key.asset):
        machine = machines[key.machine]
        told |= {"state": machine.phase, "run_s": machine.run_s, "timer_left_s": machine.timer_left_s(now_s)}
    return told


def _line(daemon: "Daemon", name: str) -> dict[str, Any]:
    line = daemon.site.lines[name]
    flow_kw = daemon.latest.cycle.decision.plan.line_flows_kw.get(name) if daemon.latest else None
    ends = {"from": line.from_bus, "to": line.to_bus, "limit_kw": line.limit_kw}
    return ends | {"planned_kw": flow_kw, "out": name in daemon.fast.meters.lines_out}


def _decision(latest: "Decided") -> dict[str, Any]:
    decision = latest.cycle.decision
    stability = decision.stability
    risks = [{"label": r.label, "risk": r.total, "share": stability.share(r)} for r in stability.risks[:5] if r.total]
    return {
        "time": latest.at,
        "step": decision.time,
        "reasons": latest.reasons,
        "why": latest.why,
        "policy": decision.policy,
        "fallback": decision.fallback,
        "stability": {"value": stability.value, "low": stability.low, "high": stability.high},
        "target": decision.target,
        "risks": risks,
        "cost_per_h": decision.cost_per_h,
        "unserved_kw": decision.unserved_kw,
        "took_s": latest.took_s,
    }


def _outlook(latest: "Decided", step_s: float) -> dict[str, Any]:
    forecast, outlook = latest.cycle.forecast, latest.cycle.decision.plan.outlook
    return {
        "start": latest.cycle.decision.time,
        "step_s": step_s,
        "power_kw": outlook.power_kw,
        "running": outlook.running,
        "level_kwh": outlook.level_kwh,
        "forecast": forecast.values,
        "bands_kw": {name: {"low": low, "high": high} for name, (low, high) in forecast.bands_kw.items()},
        "notes": forecast.notes,
    }
