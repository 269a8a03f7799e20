"""A replay's totals, worked out from its columns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ems.replays.indicators import autarky, capacity_loss, self_consumption
from ems.replays.recorder import Columns, flow_columns
from grid.arrays import Floats
from grid.forecasts import Timeline
from grid.site import Connection, Converter, Flexible, Load, Renewable, Site, Storage
from grid.units import YEAR_S

FORMAT = 1
Figures = dict[str, Any]


def summarise(site: Site, timeline: Timeline, columns: Columns, alarms: Mapping[str, int]) -> Figures:
    assets = {name: _asset(site, name, timeline, columns) for name in site.assets}
    load_kwh, unserved_kwh, curtailed_kwh = (
        _kwh(site, columns[key]) for key in ("load_kw", "unserved_kw", "curtailed_kw")
    )
    costs = {
        "operating_cost": float(columns["cost"].sum()),
        "demand_charges": _total(assets, "demand_charges"),
        "annuities": _total(assets, "annuity"),
    }
    gaps = {key: int(np.count_nonzero(~np.isfinite(values))) for key, values in timeline.values.items()}
    return {
        "format": FORMAT,
        "site": site.name,
        "currency": site.currency,
        "timezone": site.timezone,
        "start": timeline.start.isoformat(),
        "end": timeline.time(timeline.steps).isoformat(),
        "step_s": site.step_s,
        "steps": timeline.steps,
        "load_kwh": load_kwh,
        "unserved_kwh": unserved_kwh,
        "curtailed_kwh": curtailed_kwh,
        **costs,
        "lcoe_per_kwh": sum(costs.values()) / (load_kwh - unserved_kwh) if load_kwh > unserved_kwh else None,
        "target": site.reserve.target,
        "stability": float(columns["stability"].mean()),
        "stable_share": float(columns["stable"].mean()),
        "unstable_steps": int(np.count_nonzero(columns["stable"] == 0)),
        "fallback_steps": int(columns["fallback"].sum()),
        **_exchange(site, columns),
        "fuel_kwh": _total(assets, "fuel_kwh"),
        "co2_kg": _total(assets, "co2_kg"),
        "alarms": dict(sorted(alarms.items())),
        "gaps": {key: steps for key, steps in gaps.items() if steps},
        "assets": assets,
        "lines": {name: _line(site, name, columns[f"{name}.flow_kw"]) for name in site.lines},
        "carriers": {carrier: _balance(site, carrier, columns) for carrier in dict.fromkeys(site.buses.values())},
    }


def _kwh(site: Site, power_kw: Floats) -> float:
    return float(power_kw.sum()) * site.step_h + 0.0


def _total(assets: Mapping[str, Figures], key: str) -> float:
    return float(sum(figures.get(key, 0.0) for figures in assets.values()))


def _asset(site: Site, name: str, timeline: Timeline, columns: Columns) -> Figures:
    asset, power_kw = site.assets[name], columns[f"{name}.power_kw"]
    duration_s = timeline.steps * site.step_s
    figures: Figures = {
        "type": asset.type,
        "bus": asset.bus,
        "carrier": site.buses[asset.bus],
        "count": asset.count,
        "energy_kwh": _kwh(site, power_kw),
        "given_kwh": _kwh(site, np.maximum(power_kw, 0)),
        "taken_kwh": _kwh(site, np.maximum(-power_kw, 0)),
        "annuity": asset.annual_cost * duration_s / YEAR_S,
    }
    for key, total in (("cost", float), ("starts", int), ("failures", int)):
        figures[key] = total(np.sum(columns.get(f"{name}.{key}", 0)))
    for key in ("series", "unserved", "curtailed", "spilled", "fuel"):
        if f"{name}.{key}_kw" in columns:
            figures[f"{key}_kwh"] = _kwh(site, columns[f"{name}.{key}_kw"])
    if isinstance(asset, Converter):
        figures["running_h"] = _kwh(site, columns[f"{name}.running"])
        figures["co2_kg"] = asset.co2_kg_per_kwh * figures.get("fuel_kwh", abs(figures["energy_kwh"]))
        figures["flows"] = {
            bus: {"column": f"{name}.{key}", "carrier": site.buses[bus], "kwh": _kwh(site, columns[f"{name}.{key}"])}
            for bus, key in flow_columns(asset).items()
        }
    elif isinstance(asset, Connection):
        figures["peak_import_kw"], figures["peak_export_kw"] = _peak_kw(power_kw), _peak_kw(-power_kw)
        figures["demand_charges"] = asset.demand_charge_per_kw and (
            asset.demand_charge_per_kw * _monthly_peaks_kw(site, timeline, power_kw)
        )
        figures["co2_kg"] = asset.co2_kg_per_kwh * figures["given_kwh"]
    elif isinstance(asset, Storage) and not asset.reservoir:
        figures |= _store(site, name, asset, columns, duration_s)
    elif isinstance(asset, Flexible):
        figures["missed_kwh"] = _missed_kwh(site, asset, timeline, power_kw)
    return figures


def _missed_kwh(site: Site, load: Flexible, timeline: Timeline, power_kw: Floats) -> float:
    """What the load still needed when a window closed, over the windows that lie wholly within the replay."""
    missed_kwh, end = 0.0, timeline.time(timeline.steps)
    for window in load.windows(timeline.start, end, site.zone):
        if timeline.start <= window.opens and window.closes <= end:
            first, last = ((edge - timeline.start).total_seconds() / site.step_s for edge in window)
            missed_kwh += max(load.count * load.energy_kwh + _kwh(site, power_kw[int(first) : math.ceil(last)]), 0.0)
    return missed_kwh


def _peak_kw(power_kw: Floats) -> float:
    return float(power_kw.max(initial=0.0)) + 0.0


def _monthly_peaks_kw(site: Site, timeline: Timeline, power_kw: Floats) -> float:
    """The sum of the highest import of each local calendar month."""
    peaks_kw: dict[tuple[int, int], float] = {}
    for index, import_kw in enumerate(power_kw.tolist()):
        local = timeline.time(index).astimezone(site.zone)
        peaks_kw[local.year, local.month] = max(import_kw, peaks_kw.get((local.year, local.month), 0.0))
    return sum(peaks_kw.values())


def _store(site: Site, name: str, store: Storage, columns: Columns, duration_s: float) -> Figures:
    """Levels and ageing. Calendar and cycle ageing are compared, not added."""
    units = [unit for unit in site.of_kind(Storage) if site.store_of(unit) == name]
    discharged_kwh = sum(_kwh(site, np.maximum(columns[f"{unit}.power_kw"], 0)) for unit in units)
    cycles = discharged_kwh / store.capacity_kwh if store.capacity_kwh else 0.0
    losses = capacity_loss(duration_s, store.calendar_life_s), capacity_loss(cycles, store.cycle_life)
    return {
        "capacity_kwh": store.capacity_kwh,
        "start_level_kwh": store.level * store.capacity_kwh,
        "end_level_kwh": float(columns[f"{name}.level_kwh"][-1]),
        "full_cycles": cycles,
        "calendar_ageing": losses[0],
        "cycle_ageing": losses[1],
        "capacity_loss": max((loss for loss in losses if loss is not None), default=None),
    }


def _line(site: Site, name: str, flow_kw: Floats) -> Figures:
    line = site.lines[name]
    return {"from": line.from_bus, "to": line.to_bus, "limit_kw": line.limit_kw, "peak_kw": _peak_kw(np.abs(flow_kw))}


def _exchange(site: Site, columns: Columns) -> Figures:
    """How far the site lives on its own electricity."""
    net_kw = np.zeros(len(columns["time"]))
    consumed_kwh = generated_kwh = renewable_kwh = primary_kwh = 0.0
    for name, asset in site.assets.items():
        if not site.is_electric(asset.bus):
            continue
        energy_kwh = _kwh(site, columns[f"{name}.power_kw"])
        if isinstance(asset, Connection):
            net_kw += columns[f"{name}.power_kw"]
        elif isinstance(asset, Load | Flexible) or (isinstance(asset, Converter) and asset.output):
            consumed_kwh -= energy_kwh
        elif isinstance(asset, Renewable | Converter):
            generated_kwh += energy_kwh
            renewable_kwh += energy_kwh if isinstance(asset, Renewable) else 0.0
            primary_kwh += 0.0 if asset.type == "fuel_cell" else energy_kwh  # it gives back what was stored
    import_kwh, export_kwh = _kwh(site, np.maximum(net_kw, 0)), _kwh(site, np.maximum(-net_kw, 0))
    return {
        "import_kwh": import_kwh,
        "export_kwh": export_kwh,
        "peak_import_kw": _peak_kw(net_kw),
        "peak_export_kw": _peak_kw(-net_kw),
        "autarky": autarky(consumed_kwh, import_kwh),
        "self_consumption": self_consumption(generated_kwh, export_kwh),
        "renewable_share": renewable_kwh / (primary_kwh + import_kwh) if primary_kwh + import_kwh > 0 else None,
    }


def _balance(site: Site, carrier: str, columns: Columns) -> Figures:
    """What went into and out of the buses of one carrier. Supplied less used less surplus is the error."""
    buses = [bus for bus in site.buses if site.buses[bus] == carrier]
    here = [name for name, asset in site.assets.items() if asset.bus in buses]
    flows_kw = [columns[f"{name}.power_kw"] for name in here]
    for name, asset in site.assets.items():
        flows_kw += [columns[f"{name}.{key}"] for bus, key in flow_columns(asset).items() if bus in buses]
    supplied_kwh = sum(_kwh(site, np.maximum(flow_kw, 0)) for flow_kw in flows_kw)
    used_kwh = sum(_kwh(site, np.maximum(-flow_kw, 0)) for flow_kw in flows_kw)
    surplus_kwh = sum(_kwh(site, columns[f"{bus}.surplus_kw"]) for bus in buses)
    return {
        "buses": buses,
        "supplied_kwh": supplied_kwh,
        "used_kwh": used_kwh,
        "surplus_kwh": surplus_kwh,
        "unserved_kwh": sum(_kwh(site, columns[key]) for name in here if (key := f"{name}.unserved_kw") in columns),
        "error_kwh": supplied_kwh - used_kwh - surplus_kwh,
    }
