"""Which generators run: as few as serve the load and hold the reserve, the cheapest first."""

import math

from optimizer.rules.area import Area
from optimizer.rules.machines import MachineUnit
from optimizer.rules.merit import SMALL_KW
from optimizer.rules.reserve import DOWN, UP, Reserve

FULL_ENOUGH = 0.02  # cycle charging aims at its stop level, and forecast errors leave it a little short


def commit(area: Area, reserve: Reserve) -> None:
    """Choose the running machines of one area, and dispatch it."""
    # Among equals, a machine that runs stays on, and a small one starts before a large one.
    generators = [machine for machine in area.machines if not machine.asset.output]
    generators.sort(key=lambda machine: (round(machine.price, 9), not machine.before, machine.asset.max_kw))
    free = [machine for machine in generators if not machine.asset.rule]
    ruled = [machine for machine in generators if machine.asset.rule and machine.asset.rule.run != "off"]
    followers = [machine for machine in free if not machine.asset.heat]

    _look_ahead(area, reserve, free)
    _cycle_charge(area, followers)
    area.dispatch()
    _start_for_load(area, free + ruled)
    _stop_unfed(area)
    _start_for_price(area, followers)
    _ease_for_reserve(area, reserve)
    _start_for_reserve(area, reserve, free)
    if reserve.fixed:
        _raise_for_reserve(area, reserve, generators)
    _stop_unfed(area)
    for machine in followers:
        machine.rule_on = machine.cycling and machine.running > 0


def _look_ahead(area: Area, reserve: Reserve, generators: list[MachineUnit]) -> None:
    """Warm up the machines that will be needed, and do not stop one that could not be back in time."""
    step_s = area.step.site.step_s
    leads = [machine.asset.delay_steps(step_s) + math.ceil(machine.asset.min_down_s / step_s) for machine in generators]
    if not any(leads):
        return
    net_kw = area.coming_net_load_kw(area.buses) + reserve.usual_kw() - area.import_kw()
    cheaper_kw = 0.0
    for machine, lead in zip(generators, leads, strict=True):
        delay = machine.asset.delay_steps(step_s)
        needed = []
        for steps in (delay + 1, max(lead, delay + 1)):
            stored_kw = sum(store.lasting_kw(steps) for store in area.stores)
            needed.append(machine.machines_for(float(net_kw[:steps].max()) - stored_kw - cheaper_kw))
        if delay:
            machine.want(needed[0])
        if lead > 1:
            machine.want(min(needed[1], machine.before))
        cheaper_kw += machine.most_soon * machine.asset.setpoint_max_kw


def _cycle_charge(area: Area, generators: list[MachineUnit]) -> None:
    """A generator that has started runs hard until the stores reach their stop level, or PV and wind take over."""
    rules = area.step.site.rules
    if rules.strategy != "cycle_charging" or not area.electric or area.net_load_kw <= 0:
        return
    level = area.level()
    if level is None or level >= min(rules.stop_level, *(s.store.max_level for s in area.stores)) - FULL_ENOUGH:
        return
    for store in area.stores:
        store.cycle_level = rules.stop_level
    for machine in generators:
        machine.cycling = True
    usable = [machine for machine in generators if machine.most_soon]
    charging = [machine for machine in usable if machine.seen.rule_on] or (usable if level < rules.start_level else [])
    if charging:
        charging[0].want(1)


def _start_for_load(area: Area, generators: list[MachineUnit]) -> None:
    """A machine that a full line keeps from the load is not started."""
    for machine in generators:
        while area.unmet_kw > SMALL_KW and machine.running < machine.most:
            before, unmet_kw = machine.running, area.unmet_kw
            machine.running = min(machine.most, before + max(1, machine.machines_for(unmet_kw) // 2))
            area.dispatch()
            if area.unmet_kw > unmet_kw - SMALL_KW:
                machine.running = before
                area.dispatch()
                break
    lacking_kw = area.unmet_kw
    for machine in generators:
        if lacking_kw > SMALL_KW and machine.running == machine.most < machine.most_soon:
            more = min(machine.machines_for(lacking_kw), machine.most_soon - machine.running)
            machine.want(machine.running + more)
            lacking_kw -= more * machine.asset.setpoint_max_kw


def _stop_unfed(area: Area) -> None:
    """A machine that takes power stops, whatever its timers, when the loads leave it less than its minimum."""
    takers = [machine for machine in area.machines if machine.asset.output]
    while unfed := [m for m in takers if -m.power_kw < m.running * m.asset.min_kw - SMALL_KW]:
        machine = next((taker for taker in takers if taker.running > taker.least), unfed[-1])
        machine.running = machine.most = machine.most_soon = machine.running - 1
        area.dispatch()


def _start_for_price(area: Area, generators: list[MachineUnit]) -> None:
    """Start generators that cost less than the import that they would replace."""
    for machine in generators:
        dearer_kw = sum(max(0.0, grid.power_kw) for grid in area.connections if grid.price > machine.price)
        if dearer_kw > max(machine.asset.min_kw, SMALL_KW):
            machine.want(machine.running + max(1, machine.machines_for(dearer_kw) - 1))
            area.dispatch()


def _ease_for_reserve(area: Area, reserve: Reserve) -> None:
    """A machine that takes power which it could do without leaves the reserve alone."""
    for machine in area.machines:
        if machine.power_kw < 0 and (short_kw := reserve.allocate(UP)) > SMALL_KW:
            machine.product_room_kw = min(machine.product_room_kw, max(machine.firm_kw, -machine.power_kw - short_kw))
            area.dispatch()


def _start_for_reserve(area: Area, reserve: Reserve, generators: list[MachineUnit]) -> None:
    """Start machines until the reserve is held, or else keep the fewest that came closest. None may cause a surplus."""
    short_kw = least_short_kw = reserve.allocate(UP)
    if short_kw <= SMALL_KW:
        return
    best = [machine.running for machine in generators]
    surplus_kw, unmet_kw = sum(area.surplus_kw.values()) + SMALL_KW, area.unmet_kw + SMALL_KW
    for machine in generators:
        while short_kw > SMALL_KW and machine.running < machine.most:
            before = machine.running
            machine.running = min(machine.most, before + max(1, machine.machines_for(short_kw) // 4))
            area.dispatch()
            if sum(area.surplus_kw.values()) > surplus_kw or area.unmet_kw > unmet_kw:
                machine.running = before
                break
            if (short_kw := reserve.allocate(UP)) < least_short_kw - SMALL_KW:
                least_short_kw, best = short_kw, [machine.running for machine in generators]
    for machine, running in zip(generators, best, strict=True):
        machine.running = running
    _stop_idle(area, reserve, generators, least_short_kw)


def _stop_idle(area: Area, reserve: Reserve, generators: list[MachineUnit], short_kw: float) -> None:
    """On a network, take back the starts whose reserve the lines cannot bring to where it is needed."""
    area.dispatch()
    for machine in generators if len(area.buses) > 1 else ():
        while machine.running > max(machine.least, machine.soon):
            unmet_kw, power_kw = area.unmet_kw, machine.power_kw
            if power_kw > (machine.running - 1) * machine.asset.setpoint_max_kw:
                break
            machine.running -= 1
            area.dispatch()
            if area.unmet_kw > unmet_kw + SMALL_KW or reserve.allocate(UP) > short_kw + SMALL_KW:
                machine.running += 1
                area.dispatch()
                break


def _raise_for_reserve(area: Area, reserve: Reserve, generators: list[MachineUnit]) -> None:
    """Where downward reserve is short, let generators displace PV and wind, so that they have room to go down."""
    short_kw = lacking_kw = reserve.allocate(DOWN)
    if short_kw <= SMALL_KW:
        return
    short_kw += reserve.allocate(UP)
    for machine in generators:
        more_kw = min(lacking_kw, machine.room_kw(UP))
        machine.raised_kw = machine.power_kw + more_kw
        lacking_kw -= more_kw
    area.dispatch()
    if reserve.allocate(DOWN) + reserve.allocate(UP) > short_kw - SMALL_KW:
        for machine in generators:
            machine.raised_kw = 0.0
        area.dispatch()
