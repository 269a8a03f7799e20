"""The loss of one machine from a plan."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats
from grid.errors import InputError
from grid.network import islands
from grid.plan import Plan
from grid.site import Connection, Load, Site, Storage
from grid.site.section import choose_from
from optimizer.frequency.swing import Area, Responder, swing

DURATION_S = 60.0
_NOISE_KW = 1e-6


@dataclass(frozen=True)
class Trip:
    """The course of the frequency after a loss."""

    lost_kw: float
    """Into the bus, so negative if the machine was taking power."""
    nadir_hz: float
    """0 after a blackout."""
    peak_hz: float
    final_hz: float
    rocof_hz_per_s: float
    """The rate of change at the first instant, without its sign. Infinite if nothing is left to form the grid."""
    stages_shed: int
    blackout: bool
    time_s: Floats
    frequency_hz: Floats
    response_kw: Floats
    shed_kw: Floats


def trip(site: Site, plan: Plan, name: str, lines_out: Collection[str] = (), duration_s: float = DURATION_S) -> Trip:
    """Lose one machine of the asset `name` and follow the frequency."""
    check_trippable(site, name)
    if not plan.setpoints[name].running:
        running = [other for other in losable(site, plan) if plan.setpoints[other].power_kw]
        fix = f"trip {' or '.join(running[:10])}, or change the load with --set" if running else "set a higher load"
        raise InputError(name, "no machine of this asset runs in the plan", fix)
    lost_kw, nominal_hz = machine_kw(plan, name), site.frequency_hz
    buses = next(buses for buses in islands(site, lines_out) if site.assets[name].bus in buses)
    area = area_without(site, plan, name, buses)
    if area is None:
        held = [(time_s, nominal_hz, lost_kw, 0.0, 0) for time_s in (0.0, duration_s)]
        course, rocof, blackout = np.array(held), 0.0, False
    elif not area.mass_kws_per_hz:
        dark = [(0.0, nominal_hz, 0.0, 0.0, 0), (0.0, 0.0, 0.0, 0.0, 0), (duration_s, 0.0, 0.0, 0.0, 0)]
        course, rocof, blackout = np.array(dark), math.inf, True
    else:
        course, rocof = np.array(list(swing(area, lost_kw, duration_s))), abs(lost_kw) / area.mass_kws_per_hz
        blackout = area.has_collapsed(float(course[-1, 1]))
    time_s, frequency_hz, response_kw, shed_kw, stages = course.T
    return Trip(
        lost_kw=lost_kw,
        nadir_hz=0.0 if blackout else float(frequency_hz.min()),
        peak_hz=float(frequency_hz.max()),
        final_hz=0.0 if blackout else float(frequency_hz[-1]),
        rocof_hz_per_s=rocof,
        stages_shed=int(stages[-1]),
        blackout=blackout,
        time_s=time_s,
        frequency_hz=frequency_hz,
        response_kw=response_kw,
        shed_kw=shed_kw,
    )


def check_trippable(site: Site, name: str) -> None:
    """Raise an InputError unless `name` is an asset on an electric bus."""
    electric = [other for other, asset in site.assets.items() if site.is_electric(asset.bus)]
    if name not in electric:
        cause = "it is not on an electric bus" if name in site.assets else "the site has no such asset"
        raise InputError(name, cause, choose_from(name, electric))


def losable(site: Site, plan: Plan) -> list[str]:
    """The assets with a running machine on an electric bus, loads aside."""
    assets = ((name, site.assets[name]) for name, setpoint in plan.setpoints.items() if setpoint.running)
    return [name for name, asset in assets if site.is_electric(asset.bus) and not isinstance(asset, Load)]


def machine_kw(plan: Plan, name: str) -> float:
    return plan.setpoints[name].power_kw / plan.setpoints[name].running


def area_without(site: Site, plan: Plan, lost: str, buses: Collection[str]) -> Area | None:
    """What is left on `buses` without one machine of `lost`. None if a grid connection still holds the frequency."""
    nominal_hz = site.frequency_hz
    responders = []
    rotating_kws = forming_kws = load_kw = 0.0
    for name, setpoint in plan.setpoints.items():
        asset, left = site.assets[name], setpoint.running - (name == lost)
        if asset.bus not in buses or not setpoint.running:
            continue
        if isinstance(asset, Connection) and left:
            return None
        if isinstance(asset, Load):
            load_kw -= setpoint.power_kw * left
        governor, rating_kw, share = site.dynamics.governor(asset), asset.rating_kw * left, left / setpoint.running
        up_kw, down_kw = setpoint.reserve_up_kw * share, setpoint.reserve_down_kw * share
        if rating_kw and up_kw + down_kw > _NOISE_KW:
            responders.append(Responder(rating_kw / governor.droop / nominal_hz, governor.lag_s, up_kw, down_kw))
        idle_turbine = asset.type == "pumped_storage" and abs(setpoint.power_kw) + up_kw + down_kw <= _NOISE_KW
        rotating_kws += 0.0 if idle_turbine else governor.inertia_s * rating_kw
        if isinstance(asset, Storage) and not idle_turbine:
            forming_kws += governor.forming_inertia_s * rating_kw
        if name == lost and asset.response and (battery_kw := asset.response.battery_kw):
            battery = governor._replace(lag_s=site.dynamics.battery_lag_s)
            stiffness = battery_kw / battery.droop / nominal_hz
            responders.append(Responder(stiffness, battery.lag_s, battery_kw, battery_kw, takes_over=True))
            forming_kws += battery.forming_inertia_s * battery_kw
    return Area(nominal_hz, 2 * (rotating_kws or forming_kws) / nominal_hz, tuple(responders), load_kw, site.dynamics)
