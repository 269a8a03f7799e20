"""The electric buses and their lines. Each island is balanced as one bus; an LP steps in only if a line overloads."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grid.network import flow_factors, incidence, islands
from grid.site import Line, Site
from simulator.physics.balance import balance, reserve_suffices, slack_kw
from simulator.physics.base import Port, Rank, clip

# In a mesh, sparing one kW of load can take many kW of other moves, so the last resorts cost far more.
LAST_RESORT_COST = 1e3
SURPLUS_COST = LAST_RESORT_COST * Rank.SHED
FLOW_COST = 1e-3  # keeps power from circling in a transport model


class Flows(NamedTuple):
    lines_kw: dict[str, float]
    surplus_kw: dict[str, float]


class Network:
    """The network with one set of lines out."""

    def __init__(self, site: Site, ports: Mapping[str, Sequence[Port]], lines_out: frozenset[str]) -> None:
        self._site = site
        self._ports = {bus: ports[bus] for bus in site.electric_buses}
        self._lines = {name: line for name, line in site.lines.items() if name not in lines_out}
        self.islands = {buses: [port for bus in buses for port in ports[bus]] for buses in islands(site, lines_out)}
        if site.lines:
            self._factors = flow_factors(site, lines_out)
            self._ends = incidence(site, site.electric_buses)
            self._limits_kw = np.array([line.limit_kw * (1 + 1e-6) + 1e-6 for line in site.lines.values()])

    def balance(self, planned_kw: Mapping[str, float]) -> Flows:
        """Set the power of every port. A transport model keeps to the `planned_kw` of its lines where it can."""
        surplus_kw = dict.fromkeys(self._ports, 0.0)
        for buses, ports in self.islands.items():
            if left_kw := balance(ports):
                # It stays where it arises.
                excess_kw = [max(sum(port.power_kw for port in self._ports[bus]), 0.0) for bus in buses]
                total_kw = sum(excess_kw) or 1.0
                surplus_kw.update({bus: left_kw * kw / total_kw for bus, kw in zip(buses, excess_kw, strict=True)})
        if not self._site.lines:
            return Flows({}, surplus_kw)
        injected_kw = [sum([port.power_kw for port in ports]) - surplus_kw[bus] for bus, ports in self._ports.items()]
        lines_kw = self._carry(injected_kw, planned_kw)
        return self._redispatch() if lines_kw is None else Flows(lines_kw, surplus_kw)

    def is_stable(self, flows: Flows) -> bool:
        """Whether some choice within the allocated reserve balances every bus within the line limits."""
        if not all(map(reserve_suffices, self.islands.values())):
            return False
        if not self._lines:
            return True
        chosen_kw: dict[Port, float] = {}
        for ports in self.islands.values():
            chosen_kw |= _nearest_within_reserve(ports)
        injected_kw = [sum([chosen_kw[port] for port in ports]) for ports in self._ports.values()]
        return self._carry(injected_kw, flows.lines_kw) is not None or self._can_balance()

    def _carry(self, injected_kw: list[float], near_kw: Mapping[str, float]) -> dict[str, float] | None:
        """The flows that these injections cause, or None if a line overloads."""
        if self._site.has_reactances:
            flows_kw = self._factors @ injected_kw
        else:
            base_kw = np.array([near_kw.get(name, 0.0) if name in self._lines else 0.0 for name in self._site.lines])
            flows_kw = base_kw + self._factors @ (injected_kw - base_kw @ self._ends)
        if (np.abs(flows_kw) > self._limits_kw).any():
            return None
        return dict(zip(self._site.lines, flows_kw.tolist(), strict=True))

    def _redispatch(self) -> Flows:
        """Balance in the same order of ranks, within the line limits."""
        program = _Program(
            self._lines, {bus: sum(port.start_kw for port in ports) for bus, ports in self._ports.items()}
        )
        moves = []
        for bus, ports in self._ports.items():
            program.add(bus, -1, np.inf, SURPLUS_COST)
            for port in ports:
                port.power_kw = port.start_kw
                for sign, offers in ((1, port.ups), (-1, port.downs)):
                    for rank, size_kw in offers:
                        cost = rank * (LAST_RESORT_COST if rank >= Rank.SHED else 1)
                        moves.append((port, sign, program.add(bus, sign, size_kw, cost)))
        program.solve()
        for port, sign, move in moves:
            port.power_kw += sign * move.solution_value()
        lines_kw = dict.fromkeys(self._site.lines, 0.0) | program.flows_kw()
        injected_kw = np.array([sum(port.power_kw for port in ports) for ports in self._ports.values()])
        left_kw = (injected_kw - np.array(list(lines_kw.values())) @ self._ends).tolist()
        return Flows(
            lines_kw, {bus: kw if abs(kw) > 1e-7 else 0.0 for bus, kw in zip(self._ports, left_kw, strict=True)}
        )

    def _can_balance(self) -> bool:
        program = _Program(self._lines, {bus: sum(port.low_kw for port in ports) for bus, ports in self._ports.items()})
        misses = []
        for bus, ports in self._ports.items():
            program.add(bus, 1, sum(port.high_kw - port.low_kw for port in ports), 0.0)
            misses += [program.add(bus, sign, np.inf, LAST_RESORT_COST) for sign in (1, -1)]
        program.solve()
        return bool(sum(miss.solution_value() for miss in misses) <= sum(map(slack_kw, self.islands.values())))


def _nearest_within_reserve(ports: Sequence[Port]) -> dict[Port, float]:
    """A balanced choice within the reserve, near the powers that the ports really have."""
    chosen_kw = {port: clip(port.power_kw, port.low_kw, port.high_kw) for port in ports}
    excess_kw = sum(chosen_kw.values())
    room_kw = {port: (port.low_kw if excess_kw > 0 else port.high_kw) - kw for port, kw in chosen_kw.items()}
    total_kw = sum(room_kw.values())
    share = min(-excess_kw / total_kw, 1.0) if total_kw else 0.0
    return {port: kw + share * room_kw[port] for port, kw in chosen_kw.items()}


class _Program:
    """An LP with one balance for each bus, and the lines between them."""

    def __init__(self, lines: Mapping[str, Line], fixed_kw: Mapping[str, float]) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolve gains nothing on so small an LP, and gives up on bounds that are only rounding errors wide.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._balances = {bus: solver.Constraint(-kw, -kw) for bus, kw in fixed_kw.items()}
        self._flows = {}
        angles = {bus: solver.NumVar(-np.inf, np.inf, "") for bus in fixed_kw}
        largest_reactance = max((line.reactance or 0.0 for line in lines.values()), default=0.0)
        for name, line in lines.items():
            forth, back = (self.add(line.to_bus, sign, line.limit_kw, FLOW_COST) for sign in (1, -1))
            self._balances[line.from_bus].SetCoefficient(forth, -1)
            self._balances[line.from_bus].SetCoefficient(back, 1)
            self._flows[name] = forth, back
            if line.reactance:
                drop = solver.Constraint(0, 0)
                reactance = line.reactance / largest_reactance
                terms = (forth, reactance), (back, -reactance), (angles[line.from_bus], -1), (angles[line.to_bus], 1)
                for variable, factor in terms:
                    drop.SetCoefficient(variable, factor)

    def add(self, bus: str, sign: int, most_kw: float, cost: float) -> Any:
        """A variable from zero to `most_kw` that feeds (+1) or drains (-1) a bus."""
        variable = self._solver.NumVar(0.0, max(most_kw, 0.0), "")
        self._balances[bus].SetCoefficient(variable, sign)
        self._solver.Objective().SetCoefficient(variable, cost)
        return variable

    def solve(self) -> None:
        # Shedding and surplus make every case feasible, so a failure here is a fault of ours.
        if (status := self._solver.Solve()) != self._solver.OPTIMAL:
            raise RuntimeError(f"the simulator's power flow failed with status {status}")

    def flows_kw(self) -> dict[str, float]:
        return {name: forth.solution_value() - back.solution_value() for name, (forth, back) in self._flows.items()}
