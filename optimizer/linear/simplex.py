"""The linear relaxation, in OR-Tools' GLOP, started from the previous basis."""

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from grid.arrays import Floats
from optimizer.linear.program import Matrix

# Presolve and scaling would cost more than the few pivots from a warm basis; Program scales its own numbers.
_SETTINGS = "use_preprocessing:false use_scaling:false use_dual_simplex:true"


class NumericalError(Exception):
    """GLOP could neither solve the program nor show that it has no solution."""


class Simplex:
    """Holds one program in the solver, and passes on only the numbers that changed."""

    def __init__(self, matrix: Matrix, time_limit_s: float) -> None:
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString(_SETTINGS)
        solver.SetTimeLimit(max(1, int(time_limit_s * 1000)))
        self._objective = solver.Objective()
        self._variables = [solver.NumVar(0, 0, "") for _ in matrix.low]
        self._constraints = [solver.Constraint(0, 0, "") for _ in matrix.row_high]
        self._entries, self._row_high = np.zeros_like(matrix.entries), np.full_like(matrix.row_high, np.nan)
        self._low, self._high, self._cost = (np.zeros_like(matrix.low) for _ in range(3))

    def load(self, matrix: Matrix) -> None:
        """Take the entries, row bounds and costs. `solve` takes the column bounds."""
        variables, constraints = self._variables, self._constraints
        changed = np.flatnonzero(matrix.entries != self._entries)
        for row, column, entry in _at(changed, matrix.rows, matrix.columns, matrix.entries):
            constraints[row].SetCoefficient(variables[column], entry)
        changed = np.flatnonzero(matrix.row_high != self._row_high)
        for row, low, high in _at(changed, None, matrix.row_low, matrix.row_high):
            constraints[row].SetBounds(low, high)
        for column, cost in _at(np.flatnonzero(matrix.cost != self._cost), None, matrix.cost):
            self._objective.SetCoefficient(variables[column], cost)
        self._entries, self._row_high, self._cost = matrix.entries, matrix.row_high, matrix.cost

    def solve(self, low: Floats, high: Floats) -> float:
        """The least cost within these bounds; infinite if there is no solution."""
        changed = np.flatnonzero((low != self._low) | (high != self._high))
        for column, lowest, highest in _at(changed, None, low, high):
            self._variables[column].SetBounds(lowest, highest)
        self._low, self._high = low, high
        status = self._solver.Solve()
        if status == pywraplp.Solver.INFEASIBLE:
            return np.inf
        if status != pywraplp.Solver.OPTIMAL:
            raise NumericalError(f"GLOP ended with status {status}")
        return float(self._objective.Value())

    def values(self) -> Floats:
        response = linear_solver_pb2.MPSolutionResponse()  # a message that is filled again never frees its memory
        self._solver.FillSolutionResponseProto(response)
        return np.fromiter(response.variable_value, float, len(self._variables))


def _at(indices: np.ndarray, *arrays: np.ndarray | None) -> zip:  # type: ignore[type-arg]
    """Plain Python numbers from each array at `indices`; None stands for the indices themselves."""
    return zip(*((indices if array is None else array[indices]).tolist() for array in arrays), strict=True)
