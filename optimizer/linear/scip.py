"""The full MILP solver, for programs too hard for the short search."""

from dataclasses import replace

import numpy as np
from ortools.linear_solver import pywraplp

from optimizer.linear.program import Matrix
from optimizer.linear.search import Gap, Solution, SolveError

_SETTINGS = "limits/absgap = {gap}\nnumerics/feastol = 1e-7\nseparating/maxroundsroot = 5\npresolving/maxrestarts = 0\n"


def solve_with_scip(matrix: Matrix, gap: Gap, time_limit_s: float, known: Solution | None) -> Solution | None:
    """Improve on `known`, if there is one. Returns None if the program has no solution."""
    status, found = _run(matrix, gap, time_limit_s, known) if time_limit_s > 0 else (None, None)
    if found and (known is None or found.proven or found.cost <= known.cost):
        return found
    if known:
        return replace(known, proven=False)
    if status == pywraplp.Solver.INFEASIBLE:
        return None
    late = status in (None, pywraplp.Solver.NOT_SOLVED)
    raise SolveError("no solution within the time limit" if late else f"SCIP ended with status {status}")


def _run(matrix: Matrix, gap: Gap, time_limit_s: float, known: Solution | None) -> tuple[int, Solution | None]:
    solver = pywraplp.Solver.CreateSolver("SCIP")
    variables = [solver.NumVar(*bounds, "") for bounds in zip(matrix.low.tolist(), matrix.high.tolist(), strict=True)]
    for column in matrix.integers:
        variables[column].SetInteger(True)
    rows = [solver.Constraint(*row) for row in zip(matrix.row_low.tolist(), matrix.row_high.tolist(), strict=True)]
    for row, column, entry in zip(matrix.rows.tolist(), matrix.columns.tolist(), matrix.entries.tolist(), strict=True):
        rows[row].SetCoefficient(variables[column], entry)
    for variable, cost in zip(variables, matrix.cost.tolist(), strict=True):
        solver.Objective().SetCoefficient(variable, cost)
    for one, other in matrix.exclusive:
        side = solver.BoolVar("")
        solver.Add(sum(variables[column] for column in one) <= float(matrix.high[one].sum()) * side)
        solver.Add(sum(variables[column] for column in other) <= float(matrix.high[other].sum()) * (1 - side))
    if known:
        solver.SetHint(variables, known.x.tolist())

    solver.SetTimeLimit(max(1, int(time_limit_s * 1000)))
    solver.SetSolverSpecificParametersAsString(_SETTINGS.format(gap=gap.absolute))
    settings = pywraplp.MPSolverParameters()
    settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, gap.when_hard)
    status = solver.Solve(settings)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return status, None
    x = np.array([variable.solution_value() for variable in variables])
    return status, Solution(x, solver.Objective().Value(), proven=status == solver.OPTIMAL)
