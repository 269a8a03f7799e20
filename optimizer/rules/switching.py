"""Machines that follow a rule of their own, or the demand for their heat or product, rather than the load."""

import math
from collections.abc import Mapping

from grid.site.rules import Rule
from optimizer.rules.area import Area
from optimizer.rules.machines import MachineUnit
from optimizer.rules.merit import TINY_KW

TANK_LEVEL = 0.5  # where machines without a rule keep a tank: as much room for a surplus as content for a peak


def switched_on(level: float, on_level: float, off_level: float, was_on: bool) -> bool:
    """Hysteresis: the side changes at the two levels, and holds between them."""
    sign = 1 if on_level > off_level else -1
    return sign * level > sign * off_level if was_on else sign * level >= sign * on_level


def share_fuel(area: Area) -> None:
    """Share what this bus can give among the machines that burn it: those that must run, those that do, the rest."""
    burners = [machine for machine in area.visitors if machine.asset.input in area.buses]
    left_kw = area.supply_kw()
    price = min((grid.price for grid in area.connections if grid.high_kw), default=0.0)
    for machine in burners:
        machine.price += price * machine.far_side_kw(1, machine.asset.max_kw) / (machine.asset.max_kw or 1.0)
    granted_kw = dict.fromkeys((machine.name for machine in burners), 0.0)
    for machine, count in [(m, m.least) for m in burners] + [(m, m.bound) for m in burners if m.bound > m.least]:
        left_kw += granted_kw[machine.name]
        granted_kw[machine.name] = max(granted_kw[machine.name], machine.least_fuel_kw(count, left_kw))
        left_kw -= granted_kw[machine.name]
    left_kw = max(0.0, left_kw - area.load_kw)
    for machine in sorted(burners, key=lambda machine: (not machine.before, machine.price)):
        asset = machine.asset
        soon = 0 if asset.rule and asset.rule.run == "off" else machine.most_soon
        worst_kw = max(machine.fuel_for_kw(1, kw) / kw for kw in (asset.min_kw or 1.0, asset.max_kw or 1.0))
        more_kw = min(left_kw, max(0.0, worst_kw * soon * asset.max_kw - granted_kw[machine.name]))
        machine.limit_to_fuel(granted_kw[machine.name] + more_kw)
        left_kw -= more_kw


def feed(area: Area, homes: Mapping[str, Area]) -> None:
    """Switch the machines that bring heat or a product to this bus. Those without a rule follow its demand."""
    room_kw = area.intake_kw()
    wanted_kw = area.net_load_kw
    if area.load_kw > 0 and _is_round_trip(area):  # topping the tank up would burn fuel for the fuel cell to waste
        wanted_kw -= area.supply_kw() - area.import_kw()
    elif area.load_kw > 0:
        wanted_kw += sum(store.towards_kw(TANK_LEVEL) for store in area.stores)
    feeders = [(machine, *_yields(machine, area.buses[0])) for machine in area.visitors]
    for machine, least, most in sorted(feeders, key=lambda feeder: (not feeder[0].asset.rule, feeder[0].price)):
        if not most:
            continue
        machine.product_room_kw = min(machine.product_room_kw, max(0.0, room_kw) / least if least else math.inf)
        if machine.asset.rule:
            follow_rule(machine, machine.asset.rule, homes[machine.bus])
        elif wanted_kw > TINY_KW and (area.buses[0] == machine.asset.output or not machine.asset.output):
            _run_at(machine, wanted_kw / most)
            machine.firm_kw = machine.ruled_kw
        power_kw = min(max(machine.ruled_kw, machine.floor_kw(machine.running)), machine.running * machine.asset.max_kw)
        room_kw -= power_kw * least
        wanted_kw -= power_kw * most


def _is_round_trip(area: Area) -> bool:
    """Whether electricity fills this bus, and is made from it too."""
    assets = [one.asset for one in area.visitors if area.step.site.is_electric(one.bus) and one.seen.available]
    return any(asset.output in area.buses for asset in assets) and any(asset.input in area.buses for asset in assets)


def follow_rule(machine: MachineUnit, rule: Rule, home: Area) -> None:
    step = home.step
    machine.rule_on = rule.run != "off" and _within_hours(rule, home)
    if rule.store is not None and rule.on_level is not None and rule.off_level is not None:
        owner = step.site.store_of(rule.store)
        level_kwh, capacity_kwh = step.state.assets[owner].level_kwh, step.site.assets[owner].stored_kwh
        machine.rule_on &= level_kwh is not None and capacity_kwh > 0
        if machine.rule_on and level_kwh is not None:
            level = round(level_kwh / capacity_kwh, 9)
            machine.rule_on = switched_on(level, rule.on_level, rule.off_level, machine.seen.rule_on)
    if not machine.seen.rule_on:
        sun_kw = sum(plant.high_kw for plant in home.renewables if plant.asset.type == "pv")
        machine.rule_on &= sun_kw >= rule.needs_sun_kw
    if machine.rule_on:
        each_kw = machine.asset.min_kw if rule.run == "minimum" else machine.asset.setpoint_max_kw
        _run_at(machine, machine.seen.available * each_kw, machine.seen.available)


def convert_surplus(area: Area) -> None:
    """Start machines without a rule, such as an electrolyser, on the surplus that the stores cannot take."""
    spare_kw = -area.net_load_kw - sum(store.charge_kw for store in area.stores)
    for machine in area.machines:
        if machine.asset.output and not machine.asset.rule:
            usable_kw = min(spare_kw, machine.product_room_kw)
            machine.want(min(machine.machines_for(usable_kw), _fitting(machine, usable_kw)))
            spare_kw -= min(usable_kw, machine.running * machine.asset.setpoint_max_kw)


def _run_at(machine: MachineUnit, power_kw: float, count: int | None = None) -> None:
    """Run at this power, or at the minimum if that is more, as far as something can take the heat or product."""
    count = min(machine.machines_for(power_kw) if count is None else count, _fitting(machine, machine.product_room_kw))
    machine.want(count)
    machine.ruled_kw = min(power_kw, machine.product_room_kw) if count else 0.0


def _fitting(machine: MachineUnit, power_kw: float) -> int:
    """How many machines at their minimum stay within `power_kw`."""
    if power_kw <= TINY_KW:
        return 0
    return int(
        min(machine.seen.available, power_kw / machine.asset.min_kw + 1e-9 if machine.asset.min_kw else math.inf)
    )


def _yields(machine: MachineUnit, bus: str) -> tuple[float, float]:
    """The least and the most that each kW of the machine brings to `bus`."""
    asset = machine.asset
    made = machine.far_side_kw(1, asset.max_kw) / asset.max_kw if asset.output == bus and asset.max_kw else 0.0
    return (
        (made + asset.heat.least_ratio, made + asset.heat.ratio)
        if asset.heat and asset.heat.bus == bus
        else (made, made)
    )


def _within_hours(rule: Rule, home: Area) -> bool:
    local = home.step.state.time.astimezone(home.step.site.zone)
    time_s = local.hour * 3600 + local.minute * 60 + local.second
    if rule.from_s < rule.until_s:
        return rule.from_s <= time_s < rule.until_s
    return time_s >= rule.from_s or time_s < rule.until_s
