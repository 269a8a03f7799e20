"""One step of the rule policy, from the units' offers to a plan."""

from collections.abc import Callable
from typing import Any

from grid.forecasts import Forecast
from grid.network import islands
from grid.plan import Plan
from grid.site import Connection, Converter, Dump, Flexible, Load, Pv, Site, Storage, Wind
from grid.state import State
from optimizer.rules import switching
from optimizer.rules.area import Area
from optimizer.rules.commitment import commit
from optimizer.rules.machines import MachineUnit
from optimizer.rules.merit import notable
from optimizer.rules.reserve import DOWN, UP, Reserve
from optimizer.rules.stores import StoreUnit
from optimizer.rules.units import ConnectionUnit, DumpUnit, FlexibleUnit, LoadUnit, RenewableUnit, Step, Unit
from optimizer.rules.wires import Wires

_UNITS: dict[type, Callable[[Step, str, Any], Unit[Any]]] = {
    Load: LoadUnit,
    Pv: RenewableUnit,
    Wind: RenewableUnit,
    Dump: DumpUnit,
    Connection: ConnectionUnit,
    Flexible: FlexibleUnit,
    Converter: MachineUnit,
    Storage: StoreUnit,
}


def plan_by_rules(site: Site, state: State, forecast: Forecast) -> Plan:
    """A plan for this step that keeps every limit. It needs no solver, so there is always one."""
    step = Step(site, state, forecast)
    units = [_UNITS[type(asset)](step, name, asset) for name, asset in site.assets.items()]
    _share_stores([unit for unit in units if isinstance(unit, StoreUnit)])
    wires = Wires(site, state.lines_out)
    areas = [Area(step, buses, units, wires) for buses in (*islands(site, state.lines_out), *_other_buses(site, units))]
    reserves = [Reserve(area) for area in areas]
    _apply_own_rules(areas)
    for area, reserve in zip(areas, reserves, strict=True):
        reserve.keep_energy()
        commit(area, reserve)
    short_kw = {way: sum(reserve.allocate(way) for reserve in reserves) for way in (UP, DOWN)}
    return Plan(
        setpoints={unit.name: unit.setpoint() for unit in units},
        line_flows_kw={name: sum(area.wires.flows_kw[i] for area in areas) for i, name in enumerate(site.lines)},
        surplus_kw={bus: kw for area in areas for bus, kw in area.surplus_kw.items() if notable(kw)},
        reserve_short_up_kw=notable(short_kw[UP]),
        reserve_short_down_kw=notable(short_kw[DOWN]),
        energy_short_kwh={unit.name: unit.short_kwh for unit in units if notable(unit.short_kwh)},
    )


def _share_stores(stores: list[StoreUnit]) -> None:
    fellows: dict[str, list[StoreUnit]] = {}
    for store in stores:
        fellows.setdefault(store.owner, []).append(store)
    for store in stores:
        store.share_with(fellows[store.owner])


def _other_buses(site: Site, units: list[Unit[Any]]) -> list[tuple[str]]:
    """The buses of other carriers, each before those that its machines reach: heat before the boiler's gas.

    Where machines form a loop there is no such order, and those that close the loop stay off.
    """
    waiting = [bus for bus in site.buses if not site.is_electric(bus)]
    machines = [unit for unit in units if isinstance(unit, MachineUnit) and unit.bus in waiting]
    ordered = []
    while waiting:
        reaching = {bus: [unit for unit in machines if unit.bus in waiting and bus in unit.flows] for bus in waiting}
        bus = min(waiting, key=lambda bus: sum(unit.most_soon for unit in reaching[bus]))
        for machine in reaching[bus]:
            machine.running = machine.least = machine.most = machine.most_soon = 0
        waiting.remove(bus)
        ordered.append((bus,))
    return ordered


def _apply_own_rules(areas: list[Area]) -> None:
    homes = {bus: area for area in areas for bus in area.buses}
    others = [area for area in areas if area.visitors]
    for area in others:
        switching.share_fuel(area)
    for area in others:
        switching.feed(area, homes)
    for area in areas:
        for machine in area.machines:
            if machine.asset.rule and not machine.asset.output and not machine.asset.heat:
                switching.follow_rule(machine, machine.asset.rule, area)
        switching.convert_surplus(area)
        for store in area.stores:
            if store.asset.rule and store.asset.rule.charging == "peak_shaving":
                # A battery beside its own PV sees only that bus, as a home's does.
                at_home = any(plant.bus == store.bus for plant in area.renewables)
                store.shave(-area.coming_net_load_kw((store.bus,) if at_home else area.buses))
