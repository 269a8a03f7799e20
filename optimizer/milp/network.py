"""Buses and lines."""

from collections.abc import Collection

from grid.network import loops
from grid.site import Connection, Converter, Storage
from optimizer.linear import Linear, total
from optimizer.milp import prices
from optimizer.milp.assets import Models
from optimizer.milp.assets.base import ZERO
from optimizer.milp.frame import Frame, Resort


class Flows:
    """One state of the lines: each flow within its limit and, with reactances, no angle left around any loop."""

    def __init__(self, frame: Frame, size: int, lines_out: Collection[str]) -> None:
        site = frame.site
        lines = {name: line for name, line in site.lines.items() if name not in lines_out}
        self.flow_kw = {name: frame.variable(-line.limit_kw, line.limit_kw, size) for name, line in lines.items()}
        leaving: dict[str, list[Linear]] = {bus: [] for bus in site.buses}
        for name, line in lines.items():
            leaving[line.from_bus].append(self.flow_kw[name])
            leaving[line.to_bus].append(-self.flow_kw[name])
        self.outflow_kw = {bus: total(flows_kw) for bus, flows_kw in leaving.items()}
        if site.has_reactances:
            for loop in loops(lines):
                drops = (self.flow_kw[name] * (way * (lines[name].reactance or 0.0)) for name, way in loop.items())
                frame.require(total(drops).equals(0.0))


def balance_buses(frame: Frame, models: Models, flows: Flows) -> dict[str, Linear]:
    """At each bus, all power in equals the flow out. Returns the surplus that nothing can take, by bus."""
    entering: dict[str, list[Linear]] = {bus: [] for bus in frame.site.buses}
    for model in models.values():
        for bus, power_kw in ((model.asset.bus, model.power_kw), *model.flows_kw.items()):
            entering[bus].append(power_kw)
    surplus_kw = {}
    for bus, powers_kw in entering.items():
        surplus_kw[bus] = _surplus_kw(frame, bus) if powers_kw else ZERO
        frame.require(total(powers_kw).equals(flows.outflow_kw[bus] + surplus_kw[bus]))
        _back_fuel(frame, models, bus)
    return surplus_kw


def balance_while_off(frame: Frame, models: Models) -> None:
    """For the share of a period in which no optional machine runs, the others meet the demand for what those make.

    Whole machines satisfy this anyway. Without it a tenth of one could follow a small load all day at the efficiency of
    full load, and the search would need ten times the nodes to rule that out.
    """
    carrier_of = frame.site.buses
    machines = frame.site.of_kind(Converter)
    made = {name: {carrier_of[bus] for bus in machines[name].least_output_kw} for name in frame.periods.optional}
    for carrier in sorted(set().union(*made.values())):
        makers = [name for name in made if carrier in made[name]]
        off = frame.program.variable(frame.size, high=1.0)
        frame.require(off + total(models[name].running for name in makers) >= 1.0)
        others = [m for name, m in models.items() if name not in makers]
        supplies_kw = [m.supplied_while(off) for m in others if carrier_of[m.asset.bus] == carrier]
        supplies_kw += [kw for m in others for bus, kw in m.products_kw.items() if carrier_of[bus] == carrier]
        frame.require(total(supplies_kw) >= 0.0)


def _surplus_kw(frame: Frame, bus: str) -> Linear:
    if frame.site.is_electric(bus):
        return frame.imbalance(prices.SURPLUS)
    return frame.imbalance(prices.VENTED, resort=Resort.VENT)


def _back_fuel(frame: Frame, models: Models, bus: str) -> None:
    """What the bus's stores and connections can give covers what the machines on it may call for."""
    calls_kw = [m.fuel_call_kw for m in models.values() if m.asset.other_buses.get("input") == bus]
    suppliers = [m for m in models.values() if m.asset.bus == bus and isinstance(m.asset, Storage | Connection)]
    if any(call_kw is not ZERO for call_kw in calls_kw):
        frame.require(total(calls_kw) <= total(m.power_kw + m.up_kw for m in suppliers))
