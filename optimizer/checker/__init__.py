"""A second opinion on every plan before it is dispatched. It shares no code with the policies that it checks."""

import math
from collections.abc import Callable
from typing import Any

from grid.forecasts import Forecast
from grid.plan import Plan, Setpoint
from grid.site import Connection, Converter, Dump, Flexible, Load, Pv, Site, Storage, Wind
from grid.state import State
from optimizer.checker import assets, machines, network, stores
from optimizer.checker.review import Review

__all__ = ["objections"]

_CHECKS: dict[type, Callable[[Review, str, Any, Setpoint], None]] = {
    Load: assets.check_load,
    Pv: assets.check_renewable,
    Wind: assets.check_renewable,
    Dump: assets.check_dump,
    Connection: assets.check_connection,
    Flexible: assets.check_flexible,
    Converter: machines.check_machines,
    Storage: stores.check_unit,
}


def objections(site: Site, state: State, forecast: Forecast, plan: Plan) -> list[str]:
    """One sentence for each limit that the first step of `plan` breaks; none if it may be dispatched."""
    if malformed := _malformed(site, plan):
        return malformed
    review = Review(site, state, forecast, plan)
    for name, asset in site.assets.items():
        setpoint, kind = plan.setpoints[name], type(asset)
        assets.check_common(review, name, setpoint, switched=kind is Converter)
        _CHECKS[kind](review, name, asset, setpoint)
    stores.check_levels(review)
    machines.check_fuel(review)
    network.check_balances(review)
    network.check_lines(review)
    network.check_shares(review)
    return review.found


def _malformed(site: Site, plan: Plan) -> list[str]:
    """Faults after which no limit can be tested. NaN in particular would pass every comparison."""
    if plan.setpoints.keys() != site.assets.keys():
        odd = sorted(plan.setpoints.keys() ^ site.assets.keys())
        return [f"{name}: {'it has no setpoint' if name in site.assets else 'there is no such asset'}" for name in odd]
    found = [f"{name}: there is no such line" for name in plan.line_flows_kw if name not in site.lines]
    found += [f"{bus}: there is no such bus" for bus in plan.surplus_kw if bus not in site.buses]
    for name, point in plan.setpoints.items():
        total = point.power_kw + point.reserve_up_kw + point.reserve_down_kw + point.withheld_kw
        if point.flows_kw:
            total += sum(point.flows_kw.values())
            if not point.flows_kw.keys() <= set(site.assets[name].other_buses.values()):
                found.append(f"{name}: it has a flow at a bus that it is not connected to")
        if not math.isfinite(total):
            found.append(f"{name}: its setpoint is not a finite number")
        if point.running % 1 or point.starting % 1:
            found.append(f"{name}: it does not run a whole number of machines")
    shortfalls = plan.reserve_short_up_kw + plan.reserve_short_down_kw + sum(plan.energy_short_kwh.values())
    if not math.isfinite(shortfalls + sum(plan.line_flows_kw.values()) + sum(plan.surplus_kw.values())):
        found.append("a line flow, surplus or shortfall is not a finite number")
    return found
