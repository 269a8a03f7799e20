"""The linear program that decides one sample: can the buses be balanced within the line limits?"""

from collections.abc import Collection
from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp

from grid.arrays import Floats
from grid.site import Site

_INFINITY = float("inf")
# The matrix is well scaled as it is, and with GLOP's own scaling some warm starts end as ABNORMAL.
_FROM_LAST_BASIS = "use_preprocessing: false use_scaling: false use_dual_simplex: true"
_AFRESH = "use_preprocessing: true use_scaling: true use_dual_simplex: false"


class BalanceLp:
    """Minimises the power that is missing or left over, summed over the buses. Built once; only bounds change."""

    def __init__(self, site: Site) -> None:
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString(_FROM_LAST_BASIS)
        self._limits_kw = [line.limit_kw for line in site.lines.values()]
        self._lines: tuple[frozenset[int], float] = (frozenset(), 1.0)
        balances = {bus: solver.Constraint(0, 0) for bus in site.electric_buses}
        self._balances = list(balances.values())
        self._injections = [self._variable(0, 0, {balance: 1}) for balance in self._balances]
        self._missing = [self._variable(0, _INFINITY, {balance: 1}, cost=1) for balance in self._balances]
        for balance in self._balances:
            self._variable(0, _INFINITY, {balance: -1}, cost=1)
        self._flows = [
            self._variable(-line.limit_kw, line.limit_kw, {balances[line.from_bus]: -1, balances[line.to_bus]: 1})
            for line in site.lines.values()
        ]
        self._laws = self._flow_laws(site) if site.has_reactances else []

    def _variable(self, low: float, high: float, terms: dict[Any, float], cost: float = 0) -> Any:
        variable = self._solver.NumVar(low, high, "")
        for constraint, coefficient in terms.items():
            constraint.SetCoefficient(variable, coefficient)
        self._solver.Objective().SetCoefficient(variable, cost)
        return variable

    def _flow_laws(self, site: Site) -> list[Any]:
        """reactance * flow = the difference of the angles."""
        angles = {bus: self._variable(-_INFINITY, _INFINITY, {}) for bus in site.electric_buses}
        typical = float(np.median([line.reactance or 1.0 for line in site.lines.values()]))
        return [
            self._solver.Add((line.reactance or 1.0) / typical * flow == angles[line.from_bus] - angles[line.to_bus])
            for line, flow in zip(site.lines.values(), self._flows, strict=True)
        ]

    def set_lines(self, out: Collection[int], loading: float = 1.0) -> None:
        """Take these lines out, by position in the site file, and let the others carry this share of their limit."""
        out, (was_out, was_loading) = frozenset(out), self._lines
        for index in sorted(out ^ was_out) if loading == was_loading else range(len(self._flows)):
            limit_kw = 0.0 if index in out else loading * self._limits_kw[index]
            self._flows[index].SetBounds(-limit_kw, limit_kw)
            if self._laws:
                self._laws[index].SetBounds(*((-_INFINITY, _INFINITY) if index in out else (0, 0)))
        self._lines = (out, loading)

    def imbalance_kw(self, low_kw: Floats, high_kw: Floats) -> float:
        """Solve with each bus free to inject from `low_kw` to `high_kw`."""
        for injection, low, high in zip(self._injections, low_kw.tolist(), high_kw.tolist(), strict=True):
            injection.SetBounds(low, max(low, high))
        if self._solver.Solve() != self._solver.OPTIMAL:
            self._solver.SetSolverSpecificParametersAsString(_AFRESH)
            status = self._solver.Solve()
            self._solver.SetSolverSpecificParametersAsString(_FROM_LAST_BASIS)
            if status != self._solver.OPTIMAL:
                raise RuntimeError(f"the stability check's linear program ended with status {status}")
        return float(self._solver.Objective().Value())

    def injections_kw(self) -> Floats:
        return np.array([injection.solution_value() for injection in self._injections])

    def missing_kw(self) -> float:
        return float(sum(missing.solution_value() for missing in self._missing))

    def prices(self) -> Floats:
        """By bus, how much the imbalance grows with each kW more that is injected there: from -1 to 1."""
        return -np.array([balance.dual_value() for balance in self._balances])
